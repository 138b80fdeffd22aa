"""Three spectra, one set of random numbers, and stick-breaking weights that share out a line between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import param
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.models.nonstationary.sticks import pitman_yor_shapes, stick_weights
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState
from fgp_explorer.teaching.demos.fields import SIDE, bar_heights, coefficients_of, power_of, torus

WAVES = torus(1000, 2 * SIDE)
PLACES = np.linspace(0, SIDE, 501)
CYCLES = WAVES.numbers[0] / 2


class ManySpectraSettings(DemoSettings):
    first_border = param.Integer(
        default=35, bounds=(0, 100), label="First break", doc="Where component 1 takes half of the stick."
    )
    second_border = param.Integer(
        default=70, bounds=(0, 100), label="Second break", doc="Where component 2 takes half of what is left."
    )
    softness = param.Number(
        default=5.0, bounds=(0.5, 30), step=0.5, label="Softness", doc="The distance over which each η falls by 1."
    )
    discount = param.Number(
        default=0.0,
        bounds=(0, 0.9),
        step=0.05,
        label="Discount",
        doc="Pitman-Yor's. Each component then takes less than half at its break, and leaves more to later ones.",
    )
    short_range = controls.range_(1.0, 0.5, 9, "Shortest range")
    model: Any = param.Selector(
        default="blend",
        objects=["blend", "mixture"],
        label="Model",
        doc="blend averages the components by their weights. mixture picks one at each place.",
    )
    shared = param.Boolean(default=True, label="One Y for all", doc="Off, each component has its own random numbers.")
    seed = controls.seed(2)

    @property
    def ranges(self) -> Array:
        return np.geomspace(self.short_range, 9.0, 3)

    def shares(self, count: int) -> Array:
        """What each of the first Pitman-Yor sticks takes, on average, of what is left."""
        taken, left = pitman_yor_shapes(self.discount, np.arange(count))
        return np.asarray(taken / (taken + left))

    def weights_at(self, places: Array) -> Array:
        slopes = (np.array([[self.first_border], [self.second_border]]) - places) / self.softness
        return stick_weights(slopes + ndtri(self.shares(2))[:, None])

    def in_explorer(self) -> ExplorerState:
        """A map whose range changes from west to east as this line's does."""
        local = np.exp(np.log(self.ranges) @ self.weights_at(np.arange(5, SIDE, 10))).round(1)
        painted = [[range_] * 10 for range_ in local.tolist()]
        simulation = SimulationSettings.of("painted", range_map=painted, seed=self.seed, layout="grid", points=4096)
        return simulation, FitSettings(kernel="se", model=self.model, components=3, discount=self.discount or None)


@dataclass(frozen=True, eq=False)
class Combined:
    """The spectra are at `CYCLES`, and the rest at `PLACES`."""

    spectra: Array
    components: Array
    weights: Array
    field: Array
    variance: Array


def combine(settings: ManySpectraSettings) -> Combined:
    powers = np.array([power_of(WAVES, "se", range_) for range_ in settings.ranges])
    coefficients = [coefficients_of(own, [settings.seed, 0 if settings.shared else k]) for k, own in enumerate(powers)]
    components = GridTransform(WAVES).forward(np.array(coefficients))[:, : len(PLACES)]
    weights, spectra = settings.weights_at(PLACES), bar_heights(WAVES, powers)
    if settings.model == "mixture":
        chances = np.random.default_rng([settings.seed, len(powers)]).random(len(PLACES))
        labels = (weights.cumsum(axis=0)[:-1] < chances).sum(axis=0)
        return Combined(spectra, components, weights, np.choose(labels, components), powers.sum(axis=1) @ weights)
    together = np.sqrt(powers) @ np.sqrt(powers).T if settings.shared else np.diag(powers.sum(axis=1))
    variance = np.einsum("ks,kl,ls->s", weights, together, weights)
    return Combined(spectra, components, weights, (weights * components).sum(axis=0), variance)
