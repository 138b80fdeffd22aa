"""A blend's ladder, and its maps: the local parameters, and the weights that follow from them (paper, equation 9).

A position is as in `local_likelihood.py`. Maps have the prediction grid's shape in space, and length 1 in time.
`ladder_field.py` adds the field itself.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.neighbours.factor import factor_with
from fgp_explorer.models.nonstationary.ladder import Ladder
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.models.nonstationary.local_likelihood import LocalModel
from fgp_explorer.models.nonstationary.probes import Probes
from fgp_explorer.models.nonstationary.report import SUMMARISED_SITES, overall
from fgp_explorer.spectral.grid_transform import prediction_shape
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves

LADDER_SITES = 20_000  # whose shapes say which rungs are needed


class LadderMaps:
    """The ladder belongs to the term whose range is the shortest."""

    solves = False

    def __init__(
        self, model: LocalModel, reference: Array, waves: Waves, interaction: Array, rungs: int | None, most: int
    ) -> None:
        """`interaction` is any log c. See also `Ladder.of`."""
        problem, covariance, place_of = model.problem, model.problem.covariance, model.region.place_of
        self.model, self.waves, self._interaction = replace(model, blocks=[]), waves, interaction
        self.covariance = replace(covariance, interaction=bool(len(interaction)))
        self.spectra = [Spectrum(replace(self.covariance, kernel=name), waves) for name in covariance.kernel.split("+")]
        self.width, part = covariance.size // len(self.spectra), model.ladder_part
        changing = [field.direction for field in model.fields if field.direction[part][1:].any()]
        self._directions = np.reshape(changing, (-1, len(problem.roles)))
        theta, level = model.theta(reference), reference[model.slices[0]]
        self.nugget = np.median(model.noises(theta[-1, place_of], slice(None))[1])
        self.variances = covariance.variance(theta.T)
        per_cell = len(problem.values) / np.prod(np.ptp(problem.sites, axis=0) / waves.lattice.spacing + 1)
        # A wave is hidden by the noise; and where cells outnumber sites, by the waves that the sites confuse with it.
        noise = (np.median(model.held_out(reference)[1]) ** 2 if per_cell < 0.5 else self.nugget) / per_cell
        noise *= np.exp(level[part.start] - np.median(theta[part.start]))
        directions = np.pad(self._directions[:, part], ((0, 0), (0, len(interaction))))
        shapes = self._shapes(theta, level)[:, place_of[:: 1 + len(place_of) // LADDER_SITES]]
        self.ladder = Ladder.of(
            self.spectra[model.ladder_term], self.own(level, model.ladder_term), directions, shapes, noise, rungs, most
        )
        basis, cycles = model.region.basis, np.zeros(len(waves.limits))
        space = len(basis.extent)
        # Weights widen the waves' band by about their own.
        cycles[:space] = basis.cycles * waves.lattice.period[:space] / basis.extent
        self.shape = prediction_shape(waves, cycles * bool(model.fields))
        self.map_shape = (*self.shape[:space], *[1] * (len(cycles) - space))
        self.map_splines = basis.on_grid(waves.lattice.resampled(self.shape).axes()[:space])
        self._summarised = model.region.splines[np.random.default_rng(0).permutation(place_of)[:SUMMARISED_SITES]]

    def at(self, position: Array) -> Any:
        """What `draw` needs."""
        return position

    def draw(self, solved: Any, rng: np.random.Generator, shown: Array | None = None) -> FieldSample:
        """The maps at a position, with no field. The trend and the bands are those of the position `shown`."""
        shown, trend, nothing = solved if shown is None else shown, self.model.slices[1], np.zeros(self.map_shape)
        maps = self.local_maps(solved, self.model.theta(solved, self.map_splines), shown) | {"unresolved": 0.0}
        return FieldSample(nothing, solved[trend], nothing, (shown - solved)[trend], maps)

    def report(self, position: Array) -> Array:
        """As `report.py` lays it out."""
        theta, covariance = self.model.theta(position, self._summarised), self.model.problem.covariance
        each = np.column_stack([self.weights(position, theta)[0].mean(axis=1), self.rungs(position)])
        return np.append(overall(covariance.variance(theta.T), covariance.log_range(theta.T), np.exp(theta[-1])), each)

    def predict(self, probes: Probes, position: Array, sample: FieldSample | None, rng: np.random.Generator) -> Array:
        """A draw given the nearest sites, since only a few steps can afford the spectral solve and have a `sample`."""
        model, problem, trend = self.model, self.model.problem, position[self.model.slices[1]]
        # A probe takes its θ from its nearest site, and comes last in its block.
        rows = np.column_stack([probes.near, probes.near[:, 0]])
        sites = np.concatenate([problem.sites[probes.near], probes.places[:, None]], axis=1)
        theta = model.theta(position, model.region.splines[model.region.place_of[rows.ravel()]])
        theta = theta.reshape(-1, *rows.shape)
        nugget = model.noises(theta[-1], rows)[1] * (np.arange(rows.shape[1]) < probes.near.shape[1])
        lower = factor_with(local_matrices(problem.covariance, theta, sites)[0], nugget)[0]
        residuals = problem.values[probes.near] - problem.design[probes.near] @ trend
        white = np.linalg.solve(lower[:, :-1, :-1], residuals[..., None])[..., 0]
        field = np.vecdot(lower[:, -1], np.column_stack([white, rng.standard_normal(len(rows))]))
        return probes.with_trend(field, trend)

    def rungs(self, position: Array) -> Array:
        """(K, p): each rung's θ, with the other terms and the noise at their overall levels."""
        thetas = np.tile(position[self.model.slices[0]], (len(self.ladder.offsets), 1))
        thetas[:, self.model.ladder_part] += self.ladder.offsets[:, : self.width]
        return self.with_interaction(thetas)

    def with_interaction(self, thetas: Array) -> Array:
        """From the local model's θ, (m, p), to that of `covariance` and the noise."""
        return np.insert(thetas, [-1] * len(self._interaction), self._interaction, axis=1)

    def weights(self, position: Array, theta: Array) -> tuple[Array, Array]:
        """As `Ladder.weights`, where the local parameters are `theta`."""
        return self.ladder.weights(self._shapes(theta, position[self.model.slices[0]]))

    def local_maps(self, position: Array, theta: Array, shown: Array) -> dict[str, Array | float]:
        model, covariance = self.model, self.model.problem.covariance
        seen, local = model.theta(position), model.theta(shown, self.map_splines)
        logs = {
            "log_range": covariance.log_range(local.T),
            "log_sd": np.log(covariance.variance(local.T)) / 2,
            "log_noise": local[-1],
        }
        grids = logs | {f"{name}_square": values**2 for name, values in logs.items()}
        grids |= {
            "noise": np.exp(theta[-1]),
            "weights": self.weights(position, theta)[0],
        }
        grids["local_theta"] = self.with_interaction(theta.T).T[:-1]
        return {name: values.reshape(*values.shape[:-1], *self.map_shape) for name, values in grids.items()} | {
            "far_variance": covariance.variance(seen.T).mean(),
            "far_noise": np.exp(seen[-1]).mean(),
            "theta": self.with_interaction(seen.mean(axis=1)[None])[0, :-1],
            "shares": self.weights(position, seen)[0].mean(axis=1),
            "component_theta": self.rungs(position),
        }

    def own(self, level: Array, number: int) -> Array:
        """One term's part of θ₀."""
        return np.append(level[number * self.width : (number + 1) * self.width], self._interaction)

    def _shapes(self, theta: Array, level: Array) -> Array:
        return self._directions @ (theta - level[:, None]) / (self._directions**2).sum(axis=1, keepdims=True)
