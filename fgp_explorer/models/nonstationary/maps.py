"""From a mixture's draws to maps and numbers that do not depend on how components are labelled."""

from dataclasses import dataclass

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.nonstationary.components import Components, Spectra
from fgp_explorer.models.nonstationary.probes import Probes
from fgp_explorer.models.nonstationary.report import SUMMARISED_SITES, overall
from fgp_explorer.models.nonstationary.sticks import stick_weights
from fgp_explorer.spectral.grid_transform import GridTransform, prediction_shape
from fgp_explorer.spectral.waves import Lattice


@dataclass(frozen=True, eq=False)
class ComponentDraw:
    """Y and the trend given the rest: their means, and one draw's deviations from them."""

    theta: Array
    white: Array
    trend: Array
    white_deviation: Array
    trend_deviation: Array


class ComponentMaps:
    """Each draw's components are matched to those of a `reference`, which are ordered from short range to long."""

    def __init__(self, model: Components, reference: Array) -> None:
        self.model = model
        sites, sticks = model.problem.sites, model.sticks
        self._at_sites = sticks.waves.basis(sites[np.random.default_rng(0).permutation(len(sites))[:SUMMARISED_SITES]])
        own = model.split(reference)[0]
        order = np.argsort(model.problem.covariance.log_range(own))
        self._reference = own[order], self._site_weights(reference)[order]
        # Weights widen the waves' band by about twice their own.
        lattice = model.waves.lattice
        extra = 2 * np.array(sticks.waves.limits) * lattice.period / sticks.waves.lattice.period
        self.prediction_grid = GridTransform(model.waves, prediction_shape(model.waves, extra))
        self.grid = lattice.resampled(self.prediction_grid.shape)
        self._stick_axes = _stick_axes(model, self.grid)

    def report(self, theta: Array) -> Array:
        """As `report.py` lays it out."""
        own, weights = self.model.split(theta)[0], self._site_weights(theta)
        matched = np.column_stack([weights.mean(axis=1), own])[self._match(own, weights)]
        return np.append(overall(*self._local(own, self.model.spectra(own), weights)[:3]), matched)

    def predict(self, probes: Probes, theta: Array, draw: ComponentDraw, rng: np.random.Generator) -> Array:
        """The draw's weighted field, with its trend."""
        model, (own, _, coefficients) = self.model, self.model.split(theta)
        waves = model.spectra(own).amplitude * (draw.white + draw.white_deviation)
        fields = waves @ model.waves.basis(probes.places).T
        weights = stick_weights(coefficients @ model.sticks.waves.basis(probes.places).T)
        return probes.with_trend((weights * fields).sum(axis=0), draw.trend + draw.trend_deviation)

    def render(self, draw: ComponentDraw) -> FieldSample:
        own, at_sites = self.model.split(draw.theta)[0], self._site_weights(draw.theta)
        order = self._match(own, at_sites)
        own, at_sites, weights = own[order], at_sites[order], self._grid_weights(draw.theta)[order]
        spectra, shares = self.model.spectra(own), at_sites.mean(axis=1)
        maps = self._local_maps(own, spectra, weights)
        variance, _, far_noise, _ = self._local(own, spectra, at_sites)
        means, deviations = np.empty((2, *weights.shape))
        for k, amplitude in enumerate(spectra.amplitude):  # one at a time, to spare memory
            means[k], deviations[k] = (
                self.prediction_grid.forward(amplitude * y) for y in (draw.white, draw.white_deviation)
            )
        far = {"far_variance": variance.mean(), "far_noise": far_noise.mean(), "theta": shares @ own[:, :-1]}

        def sample(weights: Array, maps: dict[str, Array], likeliest: FieldSample | None = None) -> FieldSample:
            mean = (weights * means).sum(axis=0)
            deviation = (weights * deviations).sum(axis=0)
            return FieldSample(mean, draw.trend, deviation, draw.trend_deviation, far | maps, likeliest)

        # A new site's label is unknown, so the components' disagreement there is uncertainty too.
        fields = means + deviations
        maps["unresolved"] += (weights * (fields - (weights * fields).sum(axis=0)) ** 2).sum(axis=0)
        chosen = np.moveaxis(np.eye(len(own))[weights.argmax(axis=0)], -1, 0)
        likeliest = sample(chosen, self._local_maps(own, spectra, chosen))
        maps |= {"weights": weights, "shares": shares}
        return sample(weights, maps | {"component_means": means, "component_theta": own}, likeliest)

    def _local_maps(self, own: Array, spectra: Spectra, weights: Array) -> dict[str, Array]:
        """Each logarithm comes with its square, so that their averages over the draws give its uncertainty."""
        variance, log_range, noise, unresolved = self._local(own, spectra, weights)
        logs = {"log_range": log_range, "log_sd": np.log(variance) / 2, "log_noise": np.log(noise)}
        squares = {f"{name}_square": values**2 for name, values in logs.items()}
        return logs | squares | {"noise": noise, "unresolved": unresolved}

    def _local(self, own: Array, spectra: Spectra, weights: Array) -> Array:
        """The variance, log range, noise and unresolved variance at each place, (4, ...)."""
        covariance = self.model.problem.covariance
        each = [covariance.variance(own), covariance.log_range(own), spectra.noise, spectra.remainder]
        return np.tensordot(each, weights, 1)

    def _match(self, own: Array, weights: Array) -> Array:
        """The order that pairs components by where they hold, and unused ones by their parameters."""
        reference_own, reference_weights = self._reference
        apart = np.abs(reference_weights[:, None] - weights).mean(axis=-1)
        return scipy.optimize.linear_sum_assignment(apart + 0.1 * np.abs(reference_own[:, None] - own).mean(axis=-1))[1]

    def _site_weights(self, theta: Array) -> Array:
        return stick_weights(self.model.split(theta)[2] @ self._at_sites.T)

    def _grid_weights(self, theta: Array) -> Array:
        """The sticks lie on another torus, so they reach the grid by one small matrix along each axis."""
        waves, coefficients = self.model.sticks.waves, self.model.split(theta)[2]
        box = np.zeros((len(coefficients), *(2 * limit + 1 for limit in waves.limits)), complex)
        box[(slice(None), *(waves.numbers + np.array(waves.limits)[:, None]))] = coefficients.view(complex)
        for matrix in self._stick_axes:
            box = np.tensordot(box, matrix, (1, 0))
        return stick_weights(box.real)


def _stick_axes(model: Components, grid: Lattice) -> list[Array]:
    sticks, matrices = model.sticks, []
    low, high = sticks.clamp(np.array([[-np.inf], [np.inf]]))
    for axis, coordinates in enumerate(grid.axes()):
        limit, lattice = sticks.waves.limits[axis], sticks.waves.lattice
        turns = (np.clip(coordinates, low[axis], high[axis]) - lattice.origin[axis]) / lattice.period[axis]
        matrices.append(np.exp(2j * np.pi * np.outer(np.arange(-limit, limit + 1), turns)))
    return matrices
