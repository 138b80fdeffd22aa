"""The posterior mode of θ, (p,), with its curvature, (p, p). It is not in the paper.

It is an estimate by itself, the centre of the chains' starts, and the source of their mass or proposal.
`exact_mode` needs the likelihood's value. `fisher_scoring` needs only solves:

    θ ← θ + (information + the prior's curvature)⁻¹ × gradient,    within a trust region
"""

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Collapsed
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate, invert_curvature, step_within
from fgp_explorer.models.priors import Prior
from fgp_explorer.progress import Step, report_progress

USUAL_STEPS = 8  # of Fisher scoring, for the time left
INFORMATION_HOLDS = 0.1  # while no logarithm moves further
DEEPEST_IN_A_WALL = 0.9  # many sites can push a range this far, which is just short of what a prior allows
CURVATURE_STEP = 0.1  # in sds: far above rounding, and well within the peak
LEAST_DECREMENT = 0.5  # a step's squared length in sds: shorter ones are lost in the gradient's own noise


def exact_mode(likelihood: Collapsed, start: Estimate, within: float = 0.03) -> Estimate:
    """For a likelihood that can be evaluated, by finite differences. They and `within` count in the start's sds."""
    prior, root = likelihood.problem.prior, np.linalg.cholesky(start.covariance)
    centre = np.clip(start.theta, prior.low, prior.high)

    def density(step: Array) -> float:
        report_progress()
        theta = centre + root @ step
        try:
            fit = likelihood.condition(theta).log_likelihood if prior.allows(theta) else -1e12
        except np.linalg.LinAlgError:
            fit = -1e12
        return fit + prior.log_density(theta)[0]

    base = density(0 * centre)
    options = {"eps": 1e-3, "gtol": within, "ftol": 1e-6, "maxiter": 40}
    found = scipy.optimize.minimize(lambda step: base - density(step), 0 * centre, method="L-BFGS-B", options=options)
    top, steps = base - found.fun, CURVATURE_STEP * np.eye(len(centre))

    def curvature(direction: Array) -> float:
        return (2 * top - density(found.x + direction) - density(found.x - direction)) / CURVATURE_STEP**2

    hessian = np.diag([curvature(step) for step in steps])
    for i, j in zip(*np.triu_indices(len(centre), 1), strict=True):
        hessian[i, j] = hessian[j, i] = (curvature(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]) / 2
    inverse = np.linalg.inv(root)
    return Estimate(centre + root @ found.x, invert_curvature(inverse.T @ hessian @ inverse), top)


def fisher_scoring(
    posterior: MarginalPosterior, start: Array, probes: int, most_steps: int = 25, near_enough: float = 0.0
) -> Estimate:
    """Newton steps on the gradient, whose trace term is averaged over `probes` fixed random draws.

    The answer lies within about 1/√probes posterior standard deviations of the true mode. The search also ends
    at a step that changes no logarithm by as much as `near_enough`.
    """
    prior = posterior.model.problem.prior
    limits = prior.low - DEEPEST_IN_A_WALL, prior.high + DEEPEST_IN_A_WALL
    theta, point, trust = np.clip(start, *limits), None, _TrustRegion()
    informed_at, information = start + np.inf, np.zeros(())
    for number in range(most_steps):
        report_progress(Step("finding the mode, step", number + 1, max(USUAL_STEPS - number, 2)))
        point, rng = posterior.at(theta, point), np.random.default_rng(0)
        gradients = [posterior.log_density(point, posterior.draw_auxiliary(point, rng))[1] for _ in range(probes)]
        gradient = np.mean(gradients, axis=0)
        if np.abs(theta - informed_at).max() > INFORMATION_HOLDS:  # it costs a solve for each parameter
            informed_at, information = theta, posterior.information(point)
        covariance = invert_curvature(information + np.diag(prior.curvature(theta)))
        step = trust.step(theta, gradient, np.linalg.inv(covariance))
        # Stop just inside a wall that is crossed for the first time, where its curvature is felt.
        theta = np.clip(
            theta + step,
            np.minimum(theta, prior.low - 1e-3) - 0.2 * (theta < prior.low),
            np.maximum(theta, prior.high + 1e-3) + 0.2 * (theta > prior.high),
        )
        # Where the ridge has been seen to bend, a long step may leave it, so only a short one can be the last.
        safe = trust.radius == 1 or np.abs(step).max() <= INFORMATION_HOLDS
        if (safe and step @ gradient < LEAST_DECREMENT) or np.abs(covariance @ gradient).max() < near_enough:
            return Estimate(np.clip(theta, *limits), covariance)
    return Estimate(np.clip(theta, *limits), covariance, converged=False)


class _TrustRegion:
    """For a likelihood whose gain can be told only from its gradients.

    The information misses how a ridge bends, so a long step along one leaves it, and the search would circle for ever.
    """

    def __init__(self) -> None:
        self.radius = 1.0
        self._last: tuple[Array, Array, Array] | None = None

    def step(self, theta: Array, gradient: Array, hessian: Array) -> Array:
        if self._last:
            before, old_gradient, old_hessian = self._last
            moved = theta - before
            promised = moved @ (old_gradient - old_hessian @ moved / 2)
            gained = moved @ (old_gradient + gradient) / 2
            if gained < 0.25 * promised:
                self.radius = float(np.abs(moved).max()) / 2
            elif gained > 0.75 * promised:
                self.radius = min(1.0, 1.5 * self.radius)
        self._last = theta, gradient, hessian
        return step_within(self.radius, gradient, hessian)


def scattered_start(mode: Estimate, prior: Prior, rng: np.random.Generator) -> Array:
    """Twice as far from the mode as a posterior draw would be, within a factor of e², and no deeper in a wall."""
    offset = 2 * (mode.draw(rng) - mode.theta)
    low, high = np.minimum(prior.low, mode.theta), np.maximum(prior.high, mode.theta)
    return np.clip(mode.theta + offset / max(1.0, np.abs(offset).max() / 2), low, high)
