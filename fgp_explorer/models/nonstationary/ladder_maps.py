"""A blend's ladder, and its maps: the local parameters, and the weights that follow from them (paper, equation 9).

A position is as in `local_likelihood.py`. Maps have the prediction grid's shape in space, and length 1 in time.
`ladder_field.py` adds the field itself.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.nonstationary.ladder import Ladder
from fgp_explorer.models.nonstationary.local_likelihood import LocalModel
from fgp_explorer.spectral.grid_transform import prediction_shape
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves

LADDER_SITES = 20_000  # whose shapes say which rungs are needed


class LadderMaps:
    """The ladder belongs to the term whose range is the shortest."""

    solves, misfit = False, 0.0

    def __init__(
        self,
        model: LocalModel,
        reference: Array,
        waves: Waves,
        interaction: Array,
        rungs: int | None,
        most: int,
        innovation: float,
    ) -> None:
        """`interaction` is any log c, and `innovation` a site's variance given its neighbours. See also `Ladder.of`."""
        problem, covariance, place_of = model.problem, model.problem.covariance, model.region.place_of
        self.model, self.waves, self._interaction = replace(model, blocks=[]), waves, interaction
        self.covariance = replace(covariance, interaction=bool(len(interaction)))
        self.spectra = [Spectrum(replace(self.covariance, kernel=name), waves) for name in covariance.kernel.split("+")]
        self._width, part = covariance.size // len(self.spectra), model.ladder_part
        changing = [field.direction for field in model.fields if field.direction[part][1:].any()]
        self._directions = np.reshape(changing, (-1, len(problem.roles)))
        theta, level = model.theta(reference), reference[model.slices[0]]
        self.nugget = np.median(model.noises(theta[-1, place_of], slice(None))[1])
        self.variances = covariance.variance(theta.T)
        per_cell = len(problem.values) / np.prod(np.ptp(problem.sites, axis=0) / waves.lattice.spacing + 1)
        # A wave is hidden by the noise; and where cells outnumber sites, by the waves that the sites confuse with it.
        noise = (innovation if per_cell < 0.5 else self.nugget) / per_cell
        noise *= np.exp(level[part.start] - np.median(theta[part.start]))
        directions = np.pad(self._directions[:, part], ((0, 0), (0, len(interaction))))
        shapes = self._shapes(theta, level)[:, place_of[:: 1 + len(place_of) // LADDER_SITES]]
        self.ladder = Ladder.of(
            self.spectra[model.ladder_term], self._own(level, model.ladder_term), directions, shapes, noise, rungs, most
        )
        basis, cycles = model.region.basis, np.zeros(len(waves.limits))
        space = len(basis.extent)
        # Weights widen the waves' band by about their own.
        cycles[:space] = basis.intervals / 2 * waves.lattice.period[:space] / basis.extent
        self.shape = prediction_shape(waves, cycles * bool(model.fields))
        self._map_shape = (*self.shape[:space], *[1] * (len(cycles) - space))
        self._map_splines = basis.on_grid(waves.lattice.resampled(self.shape).axes()[:space])

    def at(self, position: Array) -> Any:
        """What `draw` needs."""
        return position

    def draw(self, solved: Any, rng: np.random.Generator, shown: Array | None = None) -> FieldSample:
        """The maps at a position, with no field. The trend and the bands are those of the position `shown`."""
        shown, trend, nothing = solved if shown is None else shown, self.model.slices[1], np.zeros(self._map_shape)
        maps = self._maps(solved, self.model.theta(solved, self._map_splines), shown) | {"unresolved": 0.0}
        return FieldSample(nothing, solved[trend], nothing, (shown - solved)[trend], maps)

    def rungs(self, position: Array) -> Array:
        """(K, p): each rung's θ, with the other terms and the noise at their overall levels."""
        thetas = np.tile(position[self.model.slices[0]], (len(self.ladder.offsets), 1))
        thetas[:, self.model.ladder_part] += self.ladder.offsets[:, : self._width]
        return self.with_interaction(thetas)

    def with_interaction(self, thetas: Array) -> Array:
        """From the local model's θ, (m, p), to that of `covariance` and the noise."""
        return np.insert(thetas, [-1] * len(self._interaction), self._interaction, axis=1)

    def weights(self, position: Array, theta: Array) -> tuple[Array, Array]:
        """As `Ladder.weights`, where the local parameters are `theta`."""
        return self.ladder.weights(self._shapes(theta, position[self.model.slices[0]]))

    def _maps(self, position: Array, theta: Array, shown: Array) -> dict[str, Array | float]:
        model, covariance = self.model, self.model.problem.covariance
        seen, local = model.theta(position), model.theta(shown, self._map_splines)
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
        return {name: values.reshape(*values.shape[:-1], *self._map_shape) for name, values in grids.items()} | {
            "far_variance": covariance.variance(seen.T).mean(),
            "far_noise": np.exp(seen[-1]).mean(),
            "theta": self.with_interaction(seen.mean(axis=1)[None])[0, :-1],
            "shares": self.weights(position, seen)[0].mean(axis=1),
            "component_theta": self.rungs(position),
        }

    def _own(self, level: Array, number: int) -> Array:
        return np.append(level[number * self._width : (number + 1) * self._width], self._interaction)

    def _shapes(self, theta: Array, level: Array) -> Array:
        return self._directions @ (theta - level[:, None]) / (self._directions**2).sum(axis=1, keepdims=True)
