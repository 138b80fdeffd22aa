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
from fgp_explorer.models.collapsed import Collapsed, Conditioned
from fgp_explorer.models.dense import Factored
from fgp_explorer.models.pilot import Estimate

LENGTHS, SDS = (1.5, 3.0, 6.0, 12.0), (1.0, 10.0, 100.0)  # among which the processes' are chosen; in posterior sds
ROUNDING = 0.02  # of a true value
FAR_DROP = 12.0  # from the best profile: beyond it a value needs to be copied only roughly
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

    def __call__(self, thetas: Array) -> tuple[Array, Array]:
        """Each θ with its variances times e^u* of its shape, which flattens the sheet; and the log likelihood there."""
        shapes, u, profile, best = self._at_mode(thetas)
        if self._processes:
            white = shapes @ self._whitening
            (change, sd), (lift, _) = self._processes[0](white, True), self._processes[1](white, False)
            profile, best = profile + change - 3 * np.maximum(sd - TRUSTED_SD, 0), best + lift / self._freedom**0.5
        u = np.clip(u, -50, 50)
        return thetas + np.outer(best, self.variances), profile - self._freedom / 2 * (u + np.expm1(-u))

    def learn(self, thetas: Array, found: Sequence[Conditioned]) -> None:
        shapes, u, profile, best = self._at_mode(thetas)
        values, misfits = np.array([(own.log_likelihood, own.misfit) for own in found]).T
        lift = np.log(np.maximum(misfits, 1e-300) / self._freedom) * self.variances.any()
        values += self._freedom / 2 * (np.expm1(lift) - lift)
        residuals = [values - profile, (u + lift - best) * self._freedom**0.5]
        self._shapes = np.vstack([self._shapes, shapes])
        self._known = np.vstack([self._known, np.column_stack([values, *residuals])])
        drop = self._known[:, 0].max() - self._known[:, 0]
        spread = np.cov(self._shapes.T, aweights=1 / (1 + drop / FAR_DROP) ** 2)
        spread += np.outer(self.variances, self.variances) + 1e-12 * np.eye(len(spread))
        self._whitening = np.linalg.inv(np.linalg.cholesky(spread)).T / len(spread) ** 0.5
        errors = ROUNDING + (drop / FAR_DROP) ** 2 / 20
        self._processes = [_Process(self._shapes @ self._whitening, own, errors) for own in self._known.T[1:]]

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
        return shapes, u, shapes @ self._gradient - np.vecdot(shapes @ self._information, shapes) / 2, -excess


class _Process:
    """Kriging, with the likeliest of a few rational quadratic kernels."""

    def __init__(self, points: Array, values: Array, errors: Array) -> None:
        self._points, squares, fits = points, cdist(points, points, "sqeuclidean"), {}
        for length, sd in itertools.product(LENGTHS, SDS):
            matrix = sd**2 / (1 + squares / length**2) + np.diag(errors**2)
            fits[length, sd] = Factored.of(matrix, values, np.ones((len(values), 1)))
        self._length, self._sd = max(fits, key=lambda key: fits[key].log_likelihood)
        best = fits[self._length, self._sd]
        (self._level,), self._weights = best.weights()
        self._inverse = linalg.lapack.dtrtri(best.lower, lower=True)[0]

    def __call__(self, points: Array, with_sd: bool) -> tuple[Array, Array]:
        cross = self._sd**2 / (1 + cdist(points, self._points, "sqeuclidean") / self._length**2)
        explained = ((cross @ self._inverse.T) ** 2).sum(axis=1) if with_sd else np.zeros(1)
        return self._level + cross @ self._weights, np.sqrt(np.maximum(self._sd**2 - explained, 0))
