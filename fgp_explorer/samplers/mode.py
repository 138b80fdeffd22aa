"""The posterior mode: a quick estimate by itself, and the centre of the other samplers' starts."""

import numpy as np
from scipy import optimize

from fgp_explorer.arrays import Array
from fgp_explorer.heartbeat import beat
from fgp_explorer.models.collapsed import Collapsed
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate, invert_curvature

INFORMATION_HOLDS = 0.1  # while no logarithm moves further


def exact_mode(likelihood: Collapsed, start: Estimate) -> Estimate:
    """For a likelihood that can be evaluated, by finite differences in units of the start's uncertainty."""
    prior, root = likelihood.problem.prior, np.linalg.cholesky(start.covariance)
    centre = np.clip(start.theta, prior.low, prior.high)

    def density(step: Array) -> float:
        beat()
        theta = centre + root @ step
        try:
            fit = likelihood.condition(theta).log_likelihood if prior.allows(theta) else -1e12
        except np.linalg.LinAlgError:
            fit = -1e12
        return fit + prior.log_density(theta)[0]

    base = density(0 * centre)
    options = {"eps": 1e-3, "gtol": 0.03, "ftol": 1e-6, "maxiter": 40}
    found = optimize.minimize(lambda step: base - density(step), 0 * centre, method="L-BFGS-B", options=options)
    top, steps = base - found.fun, 0.1 * np.eye(len(centre))

    def bend(direction: Array) -> float:
        return (2 * top - density(found.x + direction) - density(found.x - direction)) / 0.1**2

    hessian = np.diag([bend(step) for step in steps])
    for i, j in zip(*np.triu_indices(len(centre), 1), strict=True):
        hessian[i, j] = hessian[j, i] = (bend(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]) / 2
    inverse = np.linalg.inv(root)
    return Estimate(centre + root @ found.x, invert_curvature(inverse.T @ hessian @ inverse), top)


def scored_mode(
    posterior: MarginalPosterior, start: Array, probes: int, most_steps: int = 25, near_enough: float = 0.0
) -> Estimate:
    """Newton steps on the gradient, whose trace term is averaged over `probes` fixed random draws.

    The answer lies within about 1/√probes posterior standard deviations of the true mode. The search also ends
    at a step that changes no logarithm by as much as `near_enough`.
    """
    prior = posterior.model.problem.prior
    theta, point, last_step, damping = np.clip(start, prior.low, prior.high), None, 0 * start, 1.0
    informed_at, information = start + np.inf, np.zeros(())
    for number in range(most_steps):
        beat(f"finding the mode, step {number + 1}")
        point, rng = posterior.at(theta, point), np.random.default_rng(0)
        gradients = [posterior.log_density(point, posterior.draw_auxiliary(point, rng))[1] for _ in range(probes)]
        gradient = np.mean(gradients, axis=0)
        if np.abs(theta - informed_at).max() > INFORMATION_HOLDS:  # it costs a solve for each parameter
            informed_at, information = theta, posterior.information(point)
        covariance = invert_curvature(information + np.diag(prior.curvature(theta)))
        step = covariance @ gradient
        if step @ gradient < 0.5 or np.abs(step).max() < near_enough:
            return Estimate(
                np.clip(theta + step / max(1, np.abs(step).max()), prior.low - 0.3, prior.high + 0.3), covariance
            )
        damping = damping * 0.6 if last_step @ gradient < -0.5 * step @ gradient else min(1.0, damping * 1.3)
        last_step = damping * _bounded_step(np.linalg.inv(covariance), gradient)
        # Stop just inside a wall that is crossed for the first time, where its curvature is felt.
        theta = np.clip(
            theta + last_step,
            np.minimum(theta, prior.low - 1e-3) - 0.2 * (theta < prior.low),
            np.maximum(theta, prior.high + 1e-3) + 0.2 * (theta > prior.high),
        )
    return Estimate(theta, covariance, settled=False)


def _bounded_step(hessian: Array, gradient: Array) -> Array:
    """The Newton step, with its vaguest directions shortened until no logarithm changes by more than 1."""
    ridge = 0.0
    while np.abs(step := np.linalg.solve(hessian + ridge * np.eye(len(gradient)), gradient)).max() > 1:
        ridge = max(0.1, 2 * ridge)
    return step
