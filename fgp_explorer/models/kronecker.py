"""The exact Gaussian process on a table of places by times, whose kernel is a product of the two. Not in the paper.

    S = K ⊗ T + noise I = (V ⊗ U) diag(d) (V ⊗ U)ᵀ,    K = V diag(λ) Vᵀ,    T = U diag(μ) Uᵀ,    d = λμᵀ + noise

So two small eigendecompositions take the place of one n³ factor (Saatçi, 2011). A gap is an unknown with a flat prior,
like a term of the trend. With H the gaps' rows and columns of S⁻¹, the observed cells have the determinant |S| |H|, and
their quadratic form is that of the table with its gaps kriged. "Time" is any last axis, as a grid's rows are.

Shapes: K is (P, P), T is (L, L) for L levels of time, d and a table are (P, L), and H is (gaps, gaps).
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import JITTER, VALUES_AT_ONCE, FittedTrend
from fgp_explorer.models.neighbours.columns import distinct_places
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress

EIGEN_OPERATIONS = 6  # times the side cubed: an eigendecomposition takes as long as that many in a matrix product


class KroneckerGP:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.sites = problem, len(problem.values)
        firsts, place = distinct_places(problem.sites[:, :-1])
        self.times, time = np.unique(problem.sites[:, -1], return_inverse=True)
        self.places = problem.sites[firsts, :-1]
        self.cells, self.shape = (place, time), (len(self.places), len(self.times))

    @property
    def obstacle(self) -> str | None:
        """Why this algebra does not hold, if it does not."""
        place, time = self.cells
        if not self.places.shape[1]:
            return "there is only one coordinate"
        if not self.problem.covariance.separable:
            return "the covariance is not a single product of a kernel in the last coordinate and one in the others"
        if not self.problem.noise.uniform:
            return "the noise differs from site to site, as it does with known errors or with values on a limit"
        return "some sites are repeated" if (np.diff(np.sort(place * self.shape[1] + time)) == 0).any() else None

    @property
    def gap_count(self) -> int:
        return self.shape[0] * self.shape[1] - self.sites

    @property
    def operations(self) -> float:
        """In one factor."""
        (places, times), gaps = map(float, self.shape), float(self.gap_count)
        by_gaps = gaps**3 / 3 + 2 * places * (gaps**2 + times * min(gaps, times) ** 2)
        return EIGEN_OPERATIONS * (places**3 + times**3) + by_gaps

    @cached_property
    def gaps(self) -> tuple[Array, ...]:
        """Their places and their times."""
        missing = np.ones(self.shape, bool)
        missing[self.cells] = False
        return np.nonzero(missing)

    def in_space(self, theta: Array, places: Array) -> Array:
        """The covariance of these `places` with the table's, at one time."""
        lags = [own[:, None] - known for own, known in zip(places.T, self.places.T, strict=True)]
        return self.problem.covariance.at(theta, [*lags, np.zeros((1, 1))])

    def in_time(self, theta: Array, times: Array) -> Array:
        """The correlation of these `times` with the table's, at one place."""
        covariance, still = self.problem.covariance, [np.zeros((1, 1))] * self.places.shape[1]
        return covariance.at(theta, [*still, times[:, None] - self.times]) / covariance.variance(theta)

    def factor(self, theta: Array) -> "KroneckerFactor":
        report_progress()
        return KroneckerFactor(self, theta)

    def condition(self, theta: Array) -> FittedTrend:
        return self.factor(theta).fitted_trend()

    def predict(self, theta: Array, sites: Array, design: Array) -> tuple[Array, Array]:
        """Universal kriging: the mean and variance of trend + field, without noise."""
        return self.factor(theta).krige(self.problem.values, sites, design)


class KroneckerFactor:
    def __init__(self, gp: KroneckerGP, theta: Array) -> None:
        self._gp, self._theta = gp, theta
        (by_place, self._v), (by_time, self._u) = (
            np.linalg.eigh(matrix) for matrix in (gp.in_space(theta, gp.places), gp.in_time(theta, gp.times))
        )
        power = np.outer(np.maximum(by_place, 0), np.maximum(by_time, 0))
        self._d = power + gp.problem.noise_variances(theta)[0] + JITTER * gp.problem.covariance.variance(theta)
        # The rows of V at each gap, and those of U at each distinct time of a gap.
        times, self._time_of_gap = np.unique(gp.gaps[1], return_inverse=True)
        self._gap_v, self._gap_u = self._v[gp.gaps[0]], self._u[times]
        precision = np.empty((gp.gap_count, gp.gap_count))
        for number, row in enumerate(self._gap_u):
            own = self._time_of_gap == number
            precision[own] = self._gap_v[own] @ self._with_gaps(row / self._d)
        self._gap_root = np.linalg.cholesky(precision)
        self._basis, self._trend_root = np.linalg.qr(self._whiten(gp.problem.design))
        self.trend, self._residual = self._fit(gp.problem.values)

    def fitted_trend(self) -> FittedTrend:
        roots = np.abs(np.append(self._gap_root.diagonal(), self._trend_root.diagonal()))
        volume, misfit = np.log(self._d).sum() / 2 + np.log(roots).sum(), float(self._residual @ self._residual)
        return FittedTrend(float(-volume - misfit / 2), misfit, self.trend, np.linalg.inv(self._trend_root))

    def krige(self, values: Array, sites: Array, design: Array) -> tuple[Array, Array]:
        """A site's covariances with the table are abᵀ in the eigenvectors, and the sites of one time share b."""
        gp, theta, (trend, residual) = self._gp, self._theta, self._fit(values)
        columns = np.vstack([residual, self._basis.T]).reshape(-1, *gp.shape) / np.sqrt(self._d)
        mean, variance = design @ trend, np.full(len(sites), gp.problem.covariance.variance(theta))
        design = design @ np.linalg.inv(self._trend_root)
        times, counts = np.unique(sites[:, -1], return_counts=True)
        groups = np.split(np.argsort(sites[:, -1], kind="stable"), np.cumsum(counts)[:-1])
        for time, rows in zip(times, groups, strict=False):
            b = gp.in_time(theta, time[None])[0] @ self._u
            kriging, explaining = columns @ b, (b / self._d) @ b
            by_gaps = self._over_gap_root(self._with_gaps(b / self._d).T)
            for some in np.array_split(rows, 1 + len(rows) // max(200, VALUES_AT_ONCE // gp.shape[0])):
                report_progress()
                a = gp.in_space(theta, sites[some, :-1]) @ self._v
                kriged = a @ kriging.T
                mean[some] += kriged[:, 0]
                unknown = np.hstack([design[some] - kriged[:, 1:], a @ by_gaps.T])  # the trend, and the gaps
                variance[some] += np.vecdot(unknown, unknown) - a**2 @ explaining
        return mean, np.maximum(variance, 0)

    def _with_gaps(self, table: Array) -> Array:
        """(P, gaps): a vector a times it gives the gaps' entries of V diag(a) `table` Uᵀ."""
        return (table @ self._gap_u.T)[:, self._time_of_gap] * self._gap_v.T

    def _over_gap_root(self, columns: Array, trans: str = "N") -> Array:
        return linalg.solve_triangular(self._gap_root, columns, trans, lower=True, check_finite=False)

    def _whiten(self, columns: Array) -> Array:
        """From (n, k) to (P × L, k), whose inner products are those under the observed cells' S⁻¹."""
        gp, tables = self._gp, np.zeros((columns.shape[1], *self._gp.shape))
        tables[:, gp.cells[0], gp.cells[1]] = columns.T
        if gp.gap_count:
            pull = (self._v @ (self._v.T @ tables @ self._u / self._d) @ self._u.T)[:, gp.gaps[0], gp.gaps[1]]
            tables[:, gp.gaps[0], gp.gaps[1]] = -self._over_gap_root(self._over_gap_root(pull.T), "T").T
        return (self._v.T @ tables @ self._u / np.sqrt(self._d)).reshape(-1, self._d.size).T

    def _fit(self, values: Array) -> tuple[Array, Array]:
        """The trend, and the whitened residual."""
        white = self._whiten(values[:, None])[:, 0]
        along = white @ self._basis
        return np.linalg.solve(self._trend_root, along), white - self._basis @ along
