"""Kriging a few points twice: by dense algebra, and as a regression on waves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import FewSites
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, Numbers, curve_like
from fgp_explorer.teaching.demos.fields import SIDE, coefficients_of, power_of, problem_of, torus

MOST_POINTS, HIGHEST, SAMPLES = 30, 3.0, 3
PLACES = np.linspace(0, SIDE, 401)
_WAVES = torus(1024, period=256.0, aligned=False)


class KrigingSettings(DemoSettings):
    points = Numbers(
        [[12.0, -0.8], [24.0, 0.9], [31.0, 1.3], [47.0, -0.6], [72.0, 0.7]],
        [(0, SIDE), (-HIGHEST, HIGHEST)],
        MOST_POINTS,
        doc="Each observation's place and value.",
    )
    kernel = controls.kernel()
    range = controls.range_(6.0, 2, 20)
    noise: Any = param.Selector(
        default=0.01, objects=[0.001, 0.01, 0.1, 1.0], label="Noise", doc="The variance of each observation's error."
    )
    seed = controls.seed()

    def in_explorer(self) -> ExplorerState:
        simulation = curve_like(self.kernel, self.range, self.seed, self.noise, points=max(len(self.points), 30))
        return simulation, FitSettings(kernel=self.kernel)


@dataclass(frozen=True, eq=False)
class Kriged:
    """At `PLACES`."""

    mean: Array
    sd: Array
    bumps: Array
    """Each point's part of the mean."""
    mean_by_waves: Array
    samples: Array


def krige(settings: KrigingSettings) -> Kriged:
    seeds, transform = [[settings.seed, number] for number in range(SAMPLES)], GridTransform(_WAVES)
    if not settings.points:
        power, flat = power_of(_WAVES, settings.kernel, settings.range), np.zeros(len(PLACES))
        samples = transform.forward(np.array([coefficients_of(power, seed) for seed in seeds]))
        return Kriged(flat, flat + 1, np.empty((0, len(PLACES))), flat, samples[:, : len(PLACES)])
    problem = problem_of(settings.kernel, *np.transpose(settings.points))
    theta, dense = np.log([1, settings.range, settings.noise]), DenseGP(problem)
    mean, variance = dense.predict(theta, PLACES[:, None], np.empty((len(PLACES), 0)))
    weights = dense.factor(theta).weights()[1]
    bumps = weights[:, None] * problem.covariance.between(theta, problem.sites, PLACES[:, None])
    conditioned = FewSites(WaveModel(problem, _WAVES)).condition(theta)
    draws = [draw for seed in seeds if (draw := conditioned.draw(np.random.default_rng(seed))[1])]
    fields = transform.forward(np.array([draws[0].mean, *(draw.mean + draw.deviation for draw in draws)]))
    return Kriged(mean, np.sqrt(variance), bumps, fields[0, : len(PLACES)], fields[1:, : len(PLACES)])


def next_point(settings: KrigingSettings) -> list[float]:
    """An observation of the first sample, where the field is least known."""
    kriged, inner = krige(settings), np.flatnonzero((PLACES >= 5) & (PLACES <= SIDE - 5))[::4]
    place = inner[kriged.sd[inner].argmax()]
    return [float(PLACES[place]), round(float(np.clip(kriged.samples[0, place], -HIGHEST, HIGHEST)), 1)]
