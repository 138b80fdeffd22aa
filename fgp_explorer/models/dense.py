"""The exact Gaussian process, by n³ algebra: the reference, and the quickest way for small data.

    S = C(sites, sites) + diag(noise),    log p(y | θ) = −½ (log |S| + log |XᵀS⁻¹X| + rᵀS⁻¹r),    r = y − Xβ̂

β̂ is the generalised least-squares trend, so this is the restricted likelihood. It is the limit of the Functional GP in
the paper's Theorem 2, and the rival in its Table 1. Shapes: S is (n, n), X is (n, terms), and y is (n,).
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress

JITTER = 1e-12  # of the diagonal: just above rounding, so that a smooth kernel still factors
LAGS_AT_ONCE, VALUES_AT_ONCE = 12_000, 60_000  # pieces that stay in the cache, which halves the time


@dataclass(frozen=True, eq=False)
class FittedTrend:
    """The likelihood at one θ, and the trend's posterior there."""

    log_likelihood: float
    misfit: float
    """rᵀS⁻¹r."""
    trend: Array
    trend_root: Array
    """Times its transpose, the trend's covariance."""

    def draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        return self.trend + self.trend_root @ rng.standard_normal(len(self.trend)), None

    def fitted_trend(self) -> "FittedTrend":
        return self


@dataclass(frozen=True, eq=False)
class Factored:
    """A covariance matrix S = LLᵀ, with the values and the design whitened by it and the trend fitted."""

    lower: Array
    design: Array
    trend_root: Array
    """Upper triangular, with RᵀR = XᵀS⁻¹X."""
    trend: Array
    residual: Array

    @classmethod
    def of(cls, matrix: Array, values: Array, design: Array) -> "Factored":
        """Reads the lower triangle of `matrix`, and overwrites it."""
        matrix[np.diag_indices(len(values))] *= 1 + JITTER
        lower = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        white = linalg.solve_triangular(lower, np.column_stack([values, design]), lower=True, check_finite=False)
        basis, root = np.linalg.qr(white[:, 1:])
        along = basis.T @ white[:, 0]
        return cls(lower, white[:, 1:], root, np.linalg.solve(root, along), white[:, 0] - basis @ along)

    @property
    def log_likelihood(self) -> float:
        """With the trend integrated out, up to a constant."""
        volume = np.log(np.diag(self.lower)).sum() + np.log(np.abs(np.diag(self.trend_root))).sum()
        return float(-volume - 0.5 * self.residual @ self.residual)

    def whiten(self, columns: Array) -> Array:
        return linalg.solve_triangular(self.lower, columns, lower=True, check_finite=False)

    def weights(self, values: Array | None = None) -> tuple[Array, Array]:
        """The fitted trend β, and S⁻¹(values − Xβ). By default, of the problem's own values."""
        trend, residual = self.trend, self.residual
        if values is not None:
            white = self.whiten(values)
            trend = np.linalg.solve(self.trend_root, np.linalg.solve(self.trend_root.T, self.design.T @ white))
            residual = white - self.design @ trend
        return trend, linalg.solve_triangular(self.lower, residual, lower=True, trans="T", check_finite=False)

    def fitted_trend(self) -> FittedTrend:
        misfit = float(self.residual @ self.residual)
        return FittedTrend(self.log_likelihood, misfit, self.trend, np.linalg.inv(self.trend_root))


class DenseGP:
    """Every frequency is kept, and there is no lattice."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        count = len(problem.sites)
        columns, rows = np.triu_indices(count)
        self._places = columns * count + rows
        self._lags = [along[rows] - along[columns] for along in problem.sites.T]

    def of(self, problem: Problem) -> "DenseGP":
        """For other values or errors at the same sites."""
        other = copy.copy(self)
        other.problem = problem
        return other

    def field_matrix(self, theta: Array) -> Array:
        """The lower triangle of C(sites, sites)."""
        report_progress()
        problem, count = self.problem, len(self.problem.sites)
        flat = np.zeros(count * count)
        for start in range(0, len(self._places), LAGS_AT_ONCE):
            piece = slice(start, start + LAGS_AT_ONCE)
            flat[self._places[piece]] = problem.covariance.at(theta, [lag[piece] for lag in self._lags])
        return flat.reshape(count, count, order="F")

    def factor(self, theta: Array) -> Factored:
        problem, matrix = self.problem, self.field_matrix(theta)
        matrix[np.diag_indices(len(matrix))] += problem.noise_variances(theta)[0]
        return Factored.of(matrix, problem.values, problem.design)

    def log_likelihood(self, theta: Array) -> float:
        return self.factor(theta).log_likelihood

    def predict(self, theta: Array, sites: Array, design: Array) -> tuple[Array, Array]:
        """Universal kriging: the mean and variance of trend + field, without noise."""
        problem, factored = self.problem, self.factor(theta)
        trend, alpha = factored.weights()
        inverse = np.asfortranarray(linalg.lapack.dtrtri(factored.lower, lower=True)[0])
        mean, variance = design @ trend, np.full(len(sites), problem.covariance.variance(theta))
        step = max(32, VALUES_AT_ONCE // len(alpha))
        for start in range(0, len(sites), step):
            report_progress()
            piece = slice(start, start + step)
            cross = problem.covariance.between(theta, sites[piece], problem.sites)
            mean[piece] += cross @ alpha
            white = linalg.blas.dtrmm(1.0, inverse, cross.T, lower=True, overwrite_b=True)
            trend_error = np.linalg.solve(factored.trend_root.T, design[piece].T - factored.design.T @ white)
            variance[piece] += np.einsum("ij,ij->j", trend_error, trend_error) - np.einsum("ij,ij->j", white, white)
        return mean, np.maximum(variance, 0)
