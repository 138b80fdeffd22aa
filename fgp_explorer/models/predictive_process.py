"""The Gaussian predictive process, the rival "GPP" of the paper's Table 1: the field kriged from a few knots.

    S = C_sk C_kk⁻¹ C_ks + diag(missed + noise),    for sites s and knots k

It is the modified form (Finley, Sang, Banerjee and Gelfand, 2009) of Banerjee, Gelfand, Finley and Sang's (2008):
the variance that the knots miss at a site is added back there, as independent noise. Knots are (k, d), the basis is
(n, k + terms), and a factor costs n k².
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.cluster.vq import vq

from fgp_explorer.arrays import Array
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress

JITTER = 1e-10  # of the knots' variance
MOST_CLUSTERED = 20_000  # a sample of sites that places the knots as well as all would
VALUES_AT_ONCE = 60_000  # as many as stay in the cache


def choose_knots(sites: Array, count: int, scales: Array) -> Array:
    """The centres of k-means clusters, with distance in units of `scales`; or every site, if there are no more.

    They spread like a grid over a full square, and waste none where there are no data.
    """
    points = np.unique(sites, axis=0)
    if len(points) <= count:
        return points
    origin = points[0]
    points = (np.random.default_rng(0).permutation(points)[:MOST_CLUSTERED] - origin) / scales
    centres, nearest = np.empty((count, points.shape[1])), np.full(len(points), np.inf)
    for centre in centres:  # each starts as far as it can from the others
        centre[:] = points[nearest.argmax()]
        nearest = np.minimum(nearest, ((points - centre) ** 2).sum(axis=1))
    for _ in range(20):
        labels = vq(points, centres)[0]
        members = np.bincount(labels, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(labels, column, count) for column in points.T])
        centres = np.where(members > 0, sums / np.maximum(members, 1), centres)
    return origin + centres * scales


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The posterior of the whitened knots, and after them the trend."""

    knot_root: Array
    """Lower triangular, of the knots' covariance."""
    precision_root: Array
    mean: Array
    log_likelihood: float
    """With the trend integrated out, and the same constant left off as in the dense GP."""

    @property
    def trend(self) -> Array:
        return self.mean[len(self.knot_root) :]


class PredictiveProcess:
    def __init__(self, problem: Problem, knots: Array) -> None:
        self.problem, self.knots = problem, knots

    def factor(self, theta: Array) -> Coefficients:
        report_progress()
        problem, count = self.problem, len(self.knots)
        among_knots = problem.covariance.between(theta, self.knots, self.knots)
        among_knots[np.diag_indices(count)] *= 1 + JITTER
        knot_root = linalg.cholesky(among_knots, lower=True, check_finite=False)
        basis, missed = self._basis(theta, knot_root, problem.sites, problem.design)
        sds = np.sqrt(missed + problem.noise_variances(theta)[0])
        basis /= sds[:, None]
        values, precision = problem.values / sds, basis.T @ basis
        precision[np.diag_indices(count)] += 1
        root = linalg.cholesky(precision, lower=True, check_finite=False)
        mean = linalg.cho_solve((root, True), values @ basis, check_finite=False)
        residual = values - basis @ mean
        volume = np.log(sds).sum() + np.log(np.diag(root)).sum()
        misfit = residual @ residual + mean[:count] @ mean[:count]
        return Coefficients(knot_root, root, mean, float(-volume - misfit / 2))

    def log_likelihood(self, theta: Array) -> float:
        return self.factor(theta).log_likelihood

    def predict(self, theta: Array, sites: Array, design: Array) -> tuple[Array, Array]:
        """The mean and variance of trend + field, without noise."""
        fitted, (mean, variance) = self.factor(theta), np.empty((2, len(sites)))
        step = max(32, 20 * VALUES_AT_ONCE // len(self.knots))
        for start in range(0, len(sites), step):
            report_progress()
            piece = slice(start, start + step)
            basis, missed = self._basis(theta, fitted.knot_root, sites[piece], design[piece])
            white = linalg.solve_triangular(fitted.precision_root, basis.T, lower=True, check_finite=False)
            mean[piece], variance[piece] = basis @ fitted.mean, missed + np.einsum("ij,ij->j", white, white)
        return mean, variance

    def draw(self, theta: Array, sites: Array, design: Array, rng: np.random.Generator) -> Array:
        """A posterior draw of trend + field."""
        fitted = self.factor(theta)
        basis, missed = self._basis(theta, fitted.knot_root, sites, design)
        white = rng.standard_normal(len(fitted.mean))
        coefficients = fitted.mean + linalg.solve_triangular(fitted.precision_root, white, lower=True, trans="T")
        return basis @ coefficients + np.sqrt(missed) * rng.standard_normal(len(sites))

    def _basis(self, theta: Array, knot_root: Array, sites: Array, design: Array) -> tuple[Array, Array]:
        """What each coefficient adds at each site, and the field's variance there that the knots miss."""
        covariance = self.problem.covariance
        pieces = np.array_split(sites, 1 + len(sites) * len(self.knots) // VALUES_AT_ONCE)
        cross = np.vstack([covariance.between(theta, piece, self.knots) for piece in pieces])
        white = linalg.solve_triangular(knot_root, cross.T, lower=True, overwrite_b=True, check_finite=False).T
        missed = covariance.variance(theta) - np.einsum("ij,ij->i", white, white)
        return np.hstack([white, design]), np.maximum(missed, 0)
