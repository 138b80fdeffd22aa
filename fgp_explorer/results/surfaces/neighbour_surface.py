"""Predictions by kriging from each tile's neighbours (see `models/neighbours/tiles.py`). They are not in the paper.

With N those sites, λ = S_NN⁻¹ C(N, s) and u = x(s) − X_Nᵀλ,

    mean = λᵀy_N + uᵀE[β],    variance = C(s, s) − λᵀC(N, s) + uᵀVar[β] u

That is the paper's section 2.4 with every frequency kept and the far sites thinned. So the variance is never too small
for the mean that it goes with. θ is held at its posterior mean: with so many sites, its spread adds next to nothing.
Sites are (n, d), and each result is (n,).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.factor import factor_blocks, factor_with
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.neighbours.tiles import Tiles
from fgp_explorer.models.problem import Problem
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.threads import side_by_side

ROWS_AT_ONCE = 80  # of a tile's matrix
VALUES_AT_ONCE = 10_000_000  # of draws at the data's sites, which bounds their memory
PLACES_AT_ONCE = 200  # their covariances with a tile's sites stay in the cache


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
        theta, noise = draws.mean(axis=0), likelihood.problem.covariance.size
        theta[noise] = np.log(np.exp(draws[:, noise]).mean())  # it adds to a variance, and its logarithm is skewed
        fitted = likelihood.condition(theta)
        return cls(likelihood.problem, theta, scales, fitted.trend, fitted.trend_root)

    @property
    def covariance(self) -> Covariance:
        return self.problem.covariance

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        columns = np.column_stack([self.problem.values, self.problem.design])
        explained, kriged = self._krige(sites, lambda rows: columns[rows])
        left = design - kriged[:, 1:]
        variance = np.maximum(self.covariance.variance(self.theta) - explained, 0)
        variance += ((left @ self.trend_root) ** 2).sum(axis=1)
        noise = np.full(len(sites), np.exp(self.theta[self.covariance.size]))
        return Moments(kriged[:, 0] + left @ self.trend_mean, variance, noise)

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        return self.draws([number], sites, design)[0]

    def draws(self, numbers: Sequence[int], sites: Array, design: Array) -> Array:
        """Prior draws, moved by kriging what they miss of the data. Together they share each tile's factor."""
        step, fields = max(1, VALUES_AT_ONCE // len(self.problem.values)), []
        for start in range(0, len(numbers), step):
            priors, missed = zip(*(self._prior(n, sites, design) for n in numbers[start : start + step]), strict=True)
            fields.append(np.array(priors) + self._krige(sites, np.column_stack(missed).__getitem__)[1].T)
        return np.vstack(fields)

    def _prior(self, number: int, sites: Array, design: Array) -> tuple[Array, Array]:
        """A draw at the sites, and what it misses of the data."""
        problem, rng = self.problem, np.random.default_rng(number)
        count, trend = (
            len(problem.values),
            self.trend_mean + self.trend_root @ rng.standard_normal(len(self.trend_mean)),
        )
        noise = np.sqrt(problem.noise_variances(self.theta)[0]) * rng.standard_normal(count)
        prior = random_field(
            self.covariance, self.theta, np.vstack([problem.sites, sites]) - problem.sites[0], rng, True
        )
        missed = problem.values - problem.design @ trend - prior[:count] - noise
        return prior[count:] + design @ trend, missed

    def _krige(self, places: Array, columns: Callable[[Array], Array]) -> tuple[Array, Array]:
        """At each place: λᵀC(N, s), and λᵀ times the `columns` of those rows."""
        problem, theta = self.problem, self.theta
        noise = np.broadcast_to(problem.noise_variances(theta)[0], len(problem.values))
        explained, kriged = np.empty(len(places)), np.empty((len(places), columns(np.arange(1)).shape[1]))

        def predict(tile: tuple[Array, Array]) -> None:
            members, rows = tile
            near = problem.sites[rows]
            lower = factor_blocks(self._upper_half, near[None], noise[rows], theta, self._single)[0][0]
            white = linalg.blas.dtrsm(1.0, lower.T, columns(rows), trans_a=True)
            for own in np.array_split(members, 1 + len(members) // PLACES_AT_ONCE):
                cross = self.covariance.between(theta, places[own], near)
                cross = linalg.blas.dtrsm(1.0, lower.T, cross.T, trans_a=True, overwrite_b=True).T
                explained[own], kriged[own] = np.vecdot(cross, cross), cross @ white

        list(side_by_side(predict, list(self._tiles(places))))
        return explained, kriged

    def _upper_half(self, sites: Array) -> list[Array]:
        """Of their covariance matrix, which is all that the factor reads."""
        matrix = np.zeros((*sites.shape[:2], sites.shape[1]))
        for start in range(0, sites.shape[1], ROWS_AT_ONCE):
            rows, columns = slice(start, start + ROWS_AT_ONCE), slice(start, None)
            matrix[:, rows, columns] = self.covariance.between(self.theta, sites[:, rows], sites[:, columns])
        return [matrix]

    @cached_property
    def _single(self) -> bool:
        """Whether single precision is worth trying, to judge by one tile."""
        problem, (_, rows) = self.problem, next(self._tiles(self.problem.sites[:1]))
        noise = np.broadcast_to(problem.noise_variances(self.theta)[0], len(problem.values))[rows]
        return factor_with(self._upper_half(problem.sites[None, rows])[0], noise)[1]

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self.problem.sites, self.scales)
