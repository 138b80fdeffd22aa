"""A first estimate of θ, (p,), in a time that does not grow with the data. It is not in the paper.

It maximises the posterior under the likelihood of `neighbours/`, which needs no lattice, so the lattice can be chosen
from it. The search is Fisher scoring:

    θ ← θ + (information + the prior's curvature)⁻¹ × gradient,    within a trust region

Multiplying every variance by e^u needs no new factor, so each θ that is tried first moves to its best u. That saves
steps from a poor start, and keeps a search on the ridge along which variance and range trade.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress

MOST_SD = 2.5  # in a logarithm: that of the vaguest default prior
MOST_STEPS = 40  # a search takes about six, and more only along a bent ridge
WIDEST_RADIUS = 2.0  # of the trust region, in any logarithm


@dataclass(frozen=True, eq=False)
class Estimate:
    """The top of a posterior, and the covariance that its curvature implies."""

    theta: Array
    covariance: Array
    log_density: float = np.nan
    converged: bool = True
    """False if the search ran out of steps."""

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.theta + np.linalg.cholesky(self.covariance) @ rng.standard_normal(len(self.theta))


def maximise(likelihood: NeighbourLikelihood, start: Array, small_gain: float = 0.05) -> Estimate:
    """It ends when a step promises less than `small_gain`. Where the start is impossible, the log density is −∞."""
    prior = likelihood.problem.prior

    def evaluate(theta: Array) -> tuple[Array, float, Array, Array]:
        try:
            if prior.allows(theta):
                score = likelihood.score(theta)
                theta, value, u = _rescaled(likelihood, theta, score.log_likelihood, score.misfit)
                gradient = prior.log_density(theta)[1] + score.gradient + math.expm1(-u) * score.by_misfit
                return theta, value, gradient, score.information + np.diag(prior.curvature(theta))
        except np.linalg.LinAlgError:
            pass
        return theta, -math.inf, 0 * theta, np.eye(len(theta))

    theta, value, gradient, fisher = evaluate(np.clip(start, prior.low, prior.high))
    radius, hessian = WIDEST_RADIUS / 2, fisher
    for _ in range(MOST_STEPS):
        step = step_within(radius, gradient, np.linalg.inv(invert_curvature(hessian)))
        if (promised := step @ (gradient - hessian @ step / 2)) < small_gain:
            return Estimate(theta, invert_curvature(fisher), value)
        trial = evaluate(theta + step)
        kept = (trial[1] - value) / promised
        radius = np.abs(step).max() / 2 if not kept > 0.25 else min(WIDEST_RADIUS, radius * (2 if kept > 0.75 else 1))
        if kept > 0:
            step, change, (theta, value, gradient, fisher) = trial[0] - theta, gradient - trial[2], trial
            # Real data are not as curved as the information expects. Along the last step, their own curvature is known.
            hessian, expected = fisher, fisher @ step
            if np.abs(step).max() < WIDEST_RADIUS / 4 and change @ step > 0.1 * (expected @ step):
                hessian = fisher + np.outer(change, change) / (change @ step)
                hessian -= np.outer(expected, expected) / (expected @ step)
    return Estimate(theta, invert_curvature(fisher), value, converged=False)


def step_within(radius: float, gradient: Array, hessian: Array) -> Array:
    """Newton's step, with its vaguest directions shortened until no logarithm changes by more than the `radius`."""
    ridge = 0.0
    while np.abs(step := np.linalg.solve(hessian + ridge * np.eye(len(gradient)), gradient)).max() > radius:
        ridge = max(0.1, 2 * ridge)
    return step


def likeliest(likelihood: NeighbourLikelihood, thetas: list[Array]) -> Array:
    return max(thetas, key=partial(promise, likelihood))


def promise(likelihood: NeighbourLikelihood, theta: Array) -> float:
    """The log posterior at which a search from `theta` would begin."""
    try:
        fitted = likelihood.condition(theta)
    except np.linalg.LinAlgError:
        return -math.inf
    return _rescaled(likelihood, theta, fitted.log_likelihood, fitted.misfit)[1]


def _rescaled(
    likelihood: NeighbourLikelihood, theta: Array, log_likelihood: float, misfit: float
) -> tuple[Array, float, float]:
    """θ, its log posterior, and u. It is 0 if that is better, or if errors are known, as those are not multiplied."""
    problem = likelihood.problem
    freedom, variances = likelihood.sites - problem.design.shape[1], np.isin(problem.roles, ("variance", "noise"))

    def at(u: float) -> tuple[Array, float, float]:
        moved, change = theta + u * variances, -(freedom * u + misfit * math.expm1(-u)) / 2
        return moved, log_likelihood + change + float(problem.prior.log_densities(moved[None])[0]), u

    free = problem.noise.known is None and min(misfit, freedom) > 0
    return max(at(0.0), at(math.log(misfit / freedom) if free else 0.0), key=lambda found: found[1])


def guess(problem: Problem, shortest: Array, levels: Array, noise_share: float) -> Array:
    """A term's level runs from 0 for a range of `shortest`, by axis, to 1 for half the extent, in logarithms."""
    report_progress()
    extent, total = np.ptp(problem.sites, axis=0), problem.spread
    roles, theta = np.array(problem.roles), problem.prior.centre.copy()
    terms = np.cumsum(roles == "variance") - 1
    theta[roles == "variance"] = np.log(total * (1 - noise_share) / len(levels))
    if problem.noise.weight:
        theta[roles == "noise"] = np.log(total * noise_share)
    for place, span in enumerate(problem.covariance.spans):
        if roles[place] == "range":
            level, axes = levels[terms[place]], list(span)
            theta[place] = (1 - level) * np.log(shortest[axes].max()) + level * np.log(extent[axes].max() / 2)
    return theta


def invert_curvature(hessian: Array) -> Array:
    """A covariance, with flat or upturned directions held to a standard deviation of `MOST_SD`."""
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return (vectors / np.maximum(values, MOST_SD**-2)) @ vectors.T
