"""Kriging from neighbours where θ changes with the place, under `local_covariance.py`. It is not in the paper.

Sites are (n, d). Each place's variance follows the `volatility.py` of its neighbours, if the data bear that out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.columns import BRIEF, WHOLE, Columns
from fgp_explorer.models.neighbours.factor import inverted
from fgp_explorer.models.neighbours.tiles import Tiles, Tiling
from fgp_explorer.models.nonstationary.local_covariance import local_matrices, recurring_matrix
from fgp_explorer.models.nonstationary.volatility import likeliest_steadiness, sums_at_places, sums_at_sites, volatility
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface, Rescaling
from fgp_explorer.threads import side_by_side

TRIED_TILES, TRIED_SITES = 30, 150  # on which the volatility is judged, and in each


@dataclass(frozen=True, eq=False)
class LocalKriging(NeighbourSurface):
    local_theta: Callable[[Array], Array]
    """From sites, (m, d), to θ at each, (p, m)."""
    sketched: bool = False
    """Whether columns hold only a few times."""

    @cached_property
    def steadiness(self) -> float | None:
        """None if the errors' sizes do not cluster more than the fields say."""
        sites, rng = self.problem.sites, np.random.default_rng(0)
        taken, tried = np.zeros(len(sites), bool), []
        for _, rows in self._tiles(sites[rng.integers(len(sites), size=TRIED_TILES)]):
            left_out = rng.permutation(np.flatnonzero(~taken[rows]))[:TRIED_SITES]
            taken[rows[left_out]] = True
            tried.append((rows, left_out))

        def leave_out(tile: tuple[Array, Array]) -> tuple[Array, Array, Array]:
            return sums_at_sites(inverted(self._factor(tile[0])[None])[0], self._residuals[tile[0]], tile[1])

        weighted, weights, squares = np.hstack(list(side_by_side(leave_out, tried)))
        return likeliest_steadiness((weighted, weights), squares)

    def _rescaler(self) -> Callable[[Array, Array], Rescaling] | None:
        if (steadiness := self.steadiness) is None:
            return None

        def in_tile(lower: Array, rows: Array) -> Rescaling:
            inverse = inverted(lower[None].copy())[0]

            def rescale(cross: Array, variances: Array) -> Array:
                weights = linalg.blas.dtrmm(1.0, inverse.T, cross.T).T
                return volatility(sums_at_places(inverse, self._residuals[rows], weights, variances), steadiness)

            return rescale

        return in_tile

    def _between(self, theta: Array, sites: Array, part: tuple[slice, slice]) -> Array:
        if isinstance(self._tiles, Columns):
            return recurring_matrix(self.covariance, theta, sites[0], part)
        return local_matrices(self.covariance, theta[:, None], sites, part_of=part)[0]

    def _upper_half(self, theta: Array, sites: Array) -> list[Array]:
        if isinstance(self._tiles, Columns):  # one table serves the whole
            return [self._between(theta, sites, (slice(None),) * 2)]
        return super()._upper_half(theta, sites)

    def _theta_at(self, sites: Array) -> Array:
        return self.local_theta(sites)

    @cached_property
    def _residuals(self) -> Array:
        return self.problem.values - self.problem.design @ self.trend_mean

    @cached_property
    def _tiles(self) -> Tiling:
        sites, times = self.problem.sites, BRIEF if self.sketched else WHOLE
        if self.covariance.lasts(self.theta, sites[:, -1]) and (columns := Columns(sites, self.scales, times)).recur:
            return columns
        return Tiles(sites, self.scales)  # no one reach holds
