"""Each site's value, foretold from its nearest neighbours without it. It is not in the paper.

With P the inverse covariance matrix of a site and its neighbours, and r their values less the trend (Dubrule, 1983),

    value − prediction = (P r)_site / P_site,site,    and its variance = 1 / P_site,site

A neighbourhood lists rows, (m, 1 + k): the site's own, and then its neighbours', nearest first.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import nudged
from fgp_explorer.models.neighbours.factor import JITTER
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress
from fgp_explorer.threads import side_by_side

NEIGHBOURS = 30
FAR_IN_TIME = 100
SITES_AT_ONCE = 64  # their matrices stay in the cache


class Neighbourhoods:
    def __init__(self, sites: Array, scales: Array, doubted: Array | None = None) -> None:
        """Nearness is counted in `scales`. The `doubted` rows are nobody's neighbours."""
        self.doubted = np.empty(0, int) if doubted is None else doubted
        self._sites, self._scales = sites, scales
        self._points = nudged(sites, scales, np.random.default_rng(0))
        self._rows = np.delete(np.arange(len(sites)), self.doubted)
        report_progress()
        self._tree = KDTree(self._points[self._rows], leafsize=8, balanced_tree=False, compact_nodes=False)

    @property
    def path(self) -> Array:
        """Every row that is not doubted, in an order in which each is usually near the last."""
        return self._rows[self._tree.indices]

    def at_one_time(self) -> "Neighbourhoods":
        """With a step in time, the last axis, counted so far that a site's neighbours share its time if they can."""
        return Neighbourhoods(self._sites, np.append(self._scales[:-1], self._scales[-1] / FAR_IN_TIME), self.doubted)

    def of(self, rows: Array, count: int = NEIGHBOURS) -> Array:
        near = self._rows[self._tree.query(self._points[rows], list(range(1, min(count + 1, self._tree.n) + 1)))[1]]
        return np.where(near[:, :1] == rows[:, None], near, np.column_stack([rows, near[:, :-1]]))


def over_neighbourhoods(
    work: Callable[[Array, Array], Array], problem: Problem, theta: Array, trend: Array, neighbourhoods: Array
) -> Array:
    """`work` takes some of their covariance matrices and their r, and gives (figures, m)."""
    noise = np.broadcast_to(problem.noise_variances(theta)[0], len(problem.values))

    def piece(rows: Array) -> Array:
        report_progress()
        matrices = problem.covariance.between(theta, problem.sites[rows], problem.sites[rows])
        diagonal = np.einsum("bii->bi", matrices)
        diagonal += noise[rows] + JITTER * diagonal
        return work(matrices, problem.values[rows] - problem.design[rows] @ trend)

    return np.hstack(
        list(side_by_side(piece, np.array_split(neighbourhoods, 1 + len(neighbourhoods) // SITES_AT_ONCE)))
    )


def leave_one_out(problem: Problem, theta: Array, trend: Array, neighbourhoods: Array) -> tuple[Array, Array]:
    """The mean and the variance of a new value at each site, with no known error."""

    def krige(matrices: Array, residuals: Array) -> Array:
        weights = np.linalg.solve(matrices[:, 1:, 1:], matrices[:, 1:, :1])[..., 0]
        return np.stack([np.vecdot(weights, residuals[:, 1:]), np.vecdot(weights, matrices[:, 0, 1:])])

    mean, explained = over_neighbourhoods(krige, problem, theta, trend, neighbourhoods)
    noise = problem.noise.weight * np.exp(theta[problem.covariance.size])
    variance = np.maximum(problem.covariance.variance(theta) - explained, 1e-300) + noise
    return mean + problem.design[neighbourhoods[:, 0]] @ trend, variance
