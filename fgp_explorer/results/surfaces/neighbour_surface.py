"""Predictions by kriging from each tile's neighbours (see `models/neighbours/tiles.py`). They are not in the paper.

With N those sites, λ = S_NN⁻¹ C(N, s) and u = x(s) − X_Nᵀλ,

    mean = λᵀy_N + uᵀE[β],    variance = C(s, s) − λᵀC(N, s) + uᵀVar[β] u

That is the paper's section 2.4 with every frequency kept and the far sites thinned. So the variance is never too small
for the mean that it goes with. θ is held at its posterior mean: with so many sites, its spread adds next to nothing.
Sites are (n, d), and each result is (n,).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.factor import factor_blocks, factor_with
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.neighbours.tiles import Tiles, Tiling
from fgp_explorer.models.problem import Problem
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.threads import side_by_side

ROWS_AT_ONCE = 80  # of a tile's matrix
VALUES_AT_ONCE = 10_000_000  # of draws at the data's sites, which bounds their memory
PLACES_AT_ONCE = 200  # their covariances with a tile's sites stay in the cache
# From some places' L⁻¹C(N, s) and their variances with the noise, to a factor for each variance.
Rescaling = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class NeighbourSurface:
    problem: Problem
    theta: Array
    scales: Array
    """For each axis, the unit in which nearness is counted."""
    trend_mean: Array
    trend_root: Array
    """Times its transpose, the trend's covariance."""
    draw_count = 1000

    @classmethod
    def of(cls, likelihood: NeighbourLikelihood, scales: Array, draws: Array) -> "NeighbourSurface":
        theta = likelihood.problem.typical(draws)
        fitted = likelihood.condition(theta)
        return cls(likelihood.problem, theta, scales, fitted.trend, fitted.trend_root)

    @property
    def covariance(self) -> Covariance:
        return self.problem.covariance

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        columns = np.column_stack([self.problem.values, self.problem.design])
        kriged, variance, noise = self._krige(sites, lambda rows: columns[rows])
        left = design - kriged[:, 1:]
        variance += ((left @ self.trend_root) ** 2).sum(axis=1)
        return Moments(kriged[:, 0] + left @ self.trend_mean, variance, noise)

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        return self.draws([number], sites, design)[0]

    def draws(self, numbers: Sequence[int], sites: Array, design: Array) -> Array:
        """Prior draws, moved by kriging what they miss of the data. Together they share each tile's factor."""
        step, fields = max(1, VALUES_AT_ONCE // len(self.problem.values)), []
        for start in range(0, len(numbers), step):
            priors, missed = zip(*(self._prior(n, sites, design) for n in numbers[start : start + step]), strict=True)
            fields.append(np.array(priors) + self._krige(sites, np.column_stack(missed).__getitem__)[0].T)
        return np.vstack(fields)

    def _prior(self, number: int, sites: Array, design: Array) -> tuple[Array, Array]:
        """A draw at the sites, and what it misses of the data."""
        problem, rng = self.problem, np.random.default_rng(number)
        count, trend = (
            len(problem.values),
            self.trend_mean + self.trend_root @ rng.standard_normal(len(self.trend_mean)),
        )
        noise = np.sqrt(self._noise) * rng.standard_normal(count)
        prior = random_field(
            self.covariance, self.theta, np.vstack([problem.sites, sites]) - problem.sites[0], rng, True
        )
        missed = problem.values - problem.design @ trend - prior[:count] - noise
        return prior[count:] + design @ trend, missed

    def _krige(self, places: Array, columns: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
        """At each place: λᵀ times the `columns` of those rows; C(s, s) − λᵀC(N, s); and the noise's variance."""
        problem, theta, rescaler = self.problem, self._theta_at(places), self._rescaler()
        variances = np.array([self.covariance.variance(theta.T), np.exp(theta[self.covariance.size])])
        kriged = np.empty((len(places), columns(np.arange(1)).shape[1]))

        def predict(tile: tuple[Array, Array]) -> None:
            members, rows = tile
            near, own, lower = problem.sites[rows], self._theta_of_sites[:, rows], self._factor(rows)
            rescale = rescaler and rescaler(lower, rows)
            white = linalg.blas.dtrsm(1.0, lower.T, columns(rows), trans_a=True)
            for some in np.array_split(members, 1 + len(members) // PLACES_AT_ONCE):
                both = np.hstack([own, theta[:, some]]), np.vstack([near, places[some]])[None]
                cross = self._between(*both, (slice(len(rows), None), slice(len(rows))))[0]
                cross = linalg.blas.dtrsm(1.0, lower.T, cross.T, trans_a=True, overwrite_b=True).T
                kriged[some] = cross @ white
                variances[0, some] = np.maximum(variances[0, some] - np.vecdot(cross, cross), 0)
                if rescale:
                    variances[:, some] *= rescale(cross, variances[:, some].sum(axis=0))

        list(side_by_side(predict, list(self._tiles(places))))
        return kriged, variances[0], variances[1]

    def _factor(self, rows: Array) -> Array:
        """L, of these sites' covariance with their noise."""
        sites, own = self.problem.sites[None, rows], self._theta_of_sites[:, rows]
        return factor_blocks(partial(self._upper_half, own), sites, self._noise[rows], own, self._single)[0][0]

    def _rescaler(self) -> Callable[[Array, Array], Rescaling] | None:
        """From a tile's L and rows, to its `Rescaling`. A Gaussian process has none."""
        return None

    def _between(self, theta: Array, sites: Array, part: tuple[slice, slice]) -> Array:
        """Some rows and columns of the covariance of `sites`, (1, m, d)."""
        return self.problem.quick_covariance.between(self.theta, sites[:, part[0]], sites[:, part[1]])

    def _upper_half(self, theta: Array, sites: Array) -> list[Array]:
        """Of their covariance matrix, which is all that the factor reads."""
        matrix = np.zeros((*sites.shape[:2], sites.shape[1]))
        for start in range(0, sites.shape[1], ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE), slice(start, None)
            matrix[:, *part] = self._between(theta, sites, part)
        return [matrix]

    def _theta_at(self, sites: Array) -> Array:
        return np.broadcast_to(self.theta, (len(sites), len(self.theta))).T

    @cached_property
    def _theta_of_sites(self) -> Array:
        return self._theta_at(self.problem.sites)

    @cached_property
    def _noise(self) -> Array:
        noise, shared = self.problem.noise, np.exp(self._theta_of_sites[self.covariance.size])
        return noise.weight * shared + (0 if noise.known is None else noise.known)

    @cached_property
    def _single(self) -> bool:
        """Whether single precision is worth trying, to judge by one tile. It would blur the phase of a long cycle."""
        if self.covariance.shapes:
            return False
        sites, (_, rows) = self.problem.sites, next(self._tiles(self.problem.sites[:1]))
        return factor_with(self._upper_half(self._theta_of_sites[:, rows], sites[None, rows])[0], self._noise[rows])[1]

    @cached_property
    def _tiles(self) -> Tiling:
        if self.covariance.shapes:  # no one reach holds
            return Tiles(self.problem.sites, self.scales)
        return Tiles(self.problem.sites, self.scales, self.covariance.ranges(self.theta, in_reaches=True).max(axis=0))
