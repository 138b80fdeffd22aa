"""A cheap copy of the log likelihood of θ, (p,), kriged from a few true values. It is not in the paper.

Multiplying every variance by e^u needs no new factor. With N the sites less the trend's terms, and u* the best u,

    log likelihood = profile − N/2 (d + e^−d − 1),    d = u − u*,    u* = log(yᵀS⁻¹y / N)

The data pin u* down, so the posterior is a thin, bent sheet. But the profile and u* are gentle functions of θ's
*shape*, which is what such a multiplication leaves alone. Each is its value under the Gaussian at the mode, plus a
Gaussian process. Many θ at once are (m, p).
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Collapsed
from fgp_explorer.models.dense import FittedTrend
from fgp_explorer.models.pilot import Estimate

KERNEL_PRIOR = (1.0, 2.0), (-2.0, 1.0)  # the mean and sd of the logarithm of a process's sd, and of 1 / each range
KERNEL_STEPS = 8
ROUNDING, ROUGH_SHARE = 0.02, 0.03  # the error allowed in a true value, and in its distance from the Gaussian
FAR_DROP = 12.0  # from the best profile: beyond it a value needs to be copied only roughly
MOST_RISE = 3.0  # above the best profile so far: a higher one would be an overshoot
QUADRATIC_RADIUS = 2.5  # where a typical draw lies at 1
TRUSTED_SD = 1.0  # where the copy is vaguer it errs low, so that it invents no second mode


class Emulator:
    def __init__(self, likelihood: Collapsed, mode: Estimate) -> None:
        problem, self._mode = likelihood.problem, mode.theta
        self._freedom, self._noise = likelihood.sites - problem.design.shape[1], problem.covariance.size
        # Known errors are not multiplied. Then the shape is all of θ, and the profile is the likelihood.
        self.variances = np.isin(problem.roles, ("variance", "noise")) * float(problem.noise.known is None)
        values, vectors = np.linalg.eigh(np.linalg.inv(mode.covariance) - np.diag(problem.prior.curvature(mode.theta)))
        self._information = (vectors * np.maximum(values, 1e-6)) @ vectors.T
        along = self._information @ self.variances
        self._multiplier = along / max(along @ self.variances, 1e-300)
        self._gradient = -problem.prior.log_density(mode.theta)[1]
        self._shapes, self._known = np.empty((0, len(along))), np.empty((0, 3))
        self._whitening, self._processes = np.eye(len(along)), list[_Process]()

    def __call__(self, thetas: Array, caution: float = 1.0) -> tuple[Array, Array]:
        """Each θ with its variances times e^u* of its shape, which flattens the sheet; and the log likelihood there."""
        shapes, u, profile, best = self._at_mode(thetas)
        if self._processes:
            (change, sd), (lift, _) = self._processes[0](shapes, True), self._processes[1](shapes, False)
            change, lift = change + self._levels[0], lift + self._levels[1]
            profile, best = (
                profile + change - 3 * np.maximum(sd - TRUSTED_SD / caution, 0),
                best + lift / self._freedom**0.5,
            )
            profile = np.minimum(profile, self._known[:, 0].max() + MOST_RISE)
        u = np.clip(u, -50, 50)
        return thetas + np.outer(best, self.variances), profile - self._freedom / 2 * (u + np.expm1(-u))

    def learn(self, thetas: Array, found: Sequence[FittedTrend]) -> None:
        shapes, u, profile, best = self._at_mode(thetas)
        values, misfits = np.array([(own.log_likelihood, own.misfit) for own in found]).T
        lift = np.log(np.maximum(misfits, 1e-300) / self._freedom) * self.variances.any()
        values += self._freedom / 2 * (np.expm1(lift) - lift)
        self._shapes = np.vstack([self._shapes, shapes])
        self._known = np.vstack(
            [self._known, np.column_stack([values, values - profile, (u + lift - best) * self._freedom**0.5])]
        )
        drop = self._known[:, 0].max() - self._known[:, 0]
        spread = np.cov(self._shapes.T, aweights=1 / (1 + drop / FAR_DROP) ** 2)
        spread += np.outer(self.variances, self.variances) + 1e-12 * np.eye(len(spread))
        self._whitening = np.linalg.inv(np.linalg.cholesky(spread)).T / len(spread) ** 0.5
        self._levels = np.median(self._known[:, 1:], axis=0)
        residuals = (self._known[:, 1:] - self._levels).T
        errors = ROUNDING + ROUGH_SHARE * np.abs(residuals) + (drop / FAR_DROP) ** 2 / 10
        each = itertools.zip_longest(residuals, errors, self._processes)
        self._processes = [_Process(self._shapes, values, own, self._whitening, last) for values, own, last in each]

    def nearest(self, theta: Array) -> int:
        """Among the θ that were learned, in their order."""
        offsets = (self._shapes - self._at_mode(theta[None])[0]) @ self._whitening
        return int(np.argmin((offsets**2).sum(axis=1)))

    def _at_mode(self, thetas: Array) -> tuple[Array, Array, Array, Array]:
        """The shapes and u; and the profile and u* that the Gaussian expects."""
        shapes = thetas - self._mode
        shapes -= np.outer(u := shapes @ self._multiplier, self.variances)
        # The likelihood is nearly Gaussian in the noise itself, and levels off as that goes to zero.
        shapes[:, self._noise] = np.expm1(np.minimum(shapes[:, self._noise], 50))
        shapes -= np.outer(excess := shapes @ self._multiplier, self.variances)
        drop = np.vecdot(shapes @ self._information, shapes) / 2 - shapes @ self._gradient
        # Far out it falls slowly, so that a process never has a vast error to undo.
        return shapes, u, -np.minimum(drop, FAR_DROP * (1 + np.log(np.maximum(drop / FAR_DROP, 1)))), -excess


class _Process:
    """Kriging with a quadratic in the whitened shape, plus a rational quadratic kernel with a range for each axis."""

    def __init__(self, shapes: Array, values: Array, errors: Array, whitening: Array, last: "_Process | None") -> None:
        self.logs: Array
        self._shapes, self._whitening, self._unit = shapes, whitening, np.std(shapes, axis=0) + 1e-12
        self._white = self._whiten(shapes)
        fixed = self._polynomial(self._white @ self._white.T) + np.diag(errors**2)
        centre, sds = np.repeat(KERNEL_PRIOR, [1, shapes.shape[1]], axis=0).T

        def factor(logs: Array) -> tuple[Array, Array, Array]:
            self.logs, points = logs, shapes / self._unit * np.exp(logs[1:])
            shape = 1 / (1 + cdist(points, points, "sqeuclidean"))
            lower = linalg.cholesky(fixed + np.exp(2 * logs[0]) * (shape + 1e-10 * np.eye(len(shape))), lower=True)
            self._inverse = linalg.lapack.dtrtri(lower, lower=True)[0]
            self._weights = self._inverse @ values @ self._inverse
            return points, shape, lower.diagonal()

        def cost(logs: Array) -> tuple[float, Array]:
            points, shape, pivots = factor(logs)
            excess = (np.outer(self._weights, self._weights) - self._inverse.T @ self._inverse) * shape
            by_sd, excess, offset = excess.sum(), excess * shape, (logs - centre) / sds
            by_range = 2 * ((points * (excess @ points)).sum(axis=0) - excess.sum(axis=1) @ points**2)
            value = np.log(pivots).sum() + (values @ self._weights + offset @ offset) / 2
            return value, offset / sds - np.exp(2 * logs[0]) * np.append(by_sd, by_range)

        # Steps by the gradient's sign, each halved when that turns (Rprop). The next round goes on from the best.
        logs, strides, signs, tried = last.logs if last else centre, np.full(len(centre), 0.5), 0 * centre, []
        for _ in range(KERNEL_STEPS):
            value, gradient = cost(logs)
            tried.append((value, logs))
            strides, signs = strides * np.where(signs * gradient < 0, 0.5, 1.0), np.sign(gradient)
            logs = np.clip(logs - strides * signs, centre - 3 * sds, centre + 3 * sds)
        factor(min(tried, key=lambda entry: entry[0])[1])

    def __call__(self, shapes: Array, with_sd: bool) -> tuple[Array, Array]:
        scale, variance, white = np.exp(self.logs[1:]) / self._unit, np.exp(2 * self.logs[0]), self._whiten(shapes)
        cross = variance / (1 + cdist(shapes * scale, self._shapes * scale, "sqeuclidean"))
        cross += self._polynomial(white @ self._white.T)
        if not with_sd:
            return cross @ self._weights, np.zeros(1)
        left = variance + self._polynomial(np.vecdot(white, white)) - ((cross @ self._inverse.T) ** 2).sum(axis=1)
        return cross @ self._weights, np.sqrt(np.maximum(left, 0))

    def _whiten(self, shapes: Array) -> Array:
        """Held within a ball, beyond which a quadratic would run away."""
        white = shapes @ self._whitening
        return white / np.maximum(1, np.linalg.norm(white, axis=1, keepdims=True) / QUADRATIC_RADIUS)

    @staticmethod
    def _polynomial(products: Array) -> Array:
        return 4 + products + products**2
