"""The posterior of a latent Gaussian field under counts, by plain MCMC on dense matrices, with no approximation."""

import numpy as np
from dense_algebra import correlations
from scipy import linalg, stats
from scipy.special import expit

FLAT = 400.0  # the intercept's prior variance


def terms(binomial, counts, sizes, eta):
    """Each count's log probability up to a constant, its slope, and its curvature."""
    if binomial:
        p = expit(eta)
        return counts * eta - sizes * np.logaddexp(0, eta), counts - sizes * p, sizes * p * (1 - p)
    mean = sizes * np.exp(eta)
    return counts * eta - mean, counts - mean, mean


def long_run(binomial, sites, counts, sizes, targets, hints, steps, rng):
    """Draws of log variance and log range, and the mean and variance of η at the `targets` given each draw.

    η is whitened by a fixed Gaussian guess at the counts, and θ is proposed from a broad t round the `hints`, (2, m).
    Both change how fast the chain moves, and nothing else.
    """
    centre = np.log([1.0, 0.1 * np.linalg.norm(np.ptp(sites, axis=0))])

    def matrix(theta, first=sites):
        return FLAT + np.exp(theta[0]) * correlations("matern32", first, sites, np.exp(theta[1]))

    start = hints.mean(axis=1)
    proposal, eta, prior = stats.multivariate_t(start, np.cov(hints), df=3), np.zeros(len(counts)), matrix(start)
    for _ in range(30):
        _, slope, weights = terms(binomial, counts, sizes, eta)
        guess = eta + slope / weights
        eta += np.clip(prior @ np.linalg.solve(prior + np.diag(1 / weights), guess) - eta, -1, 1)

    def frame(theta):
        prior = matrix(theta) + 1e-7 * np.eye(len(sites))
        lower = linalg.cholesky(prior + np.diag(1 / weights), lower=True)
        white, half = np.split(linalg.solve_triangular(lower, np.column_stack([guess, prior]), lower=True), [1], axis=1)
        evidence = -np.log(lower.diagonal()).sum() - (white**2).sum() / 2 - ((theta - centre) ** 2).sum() / 8
        evidence -= proposal.logpdf(theta)
        return theta, evidence, half.T @ white[:, 0], linalg.cholesky(prior - half.T @ half, lower=True), prior

    def excess(at, u):
        eta = at[2] + at[3] @ u
        return terms(binomial, counts, sizes, eta)[0].sum() + weights @ (guess - eta) ** 2 / 2

    at, u, draws = frame(start), np.zeros(len(counts)), []
    for _ in range(steps):
        now = excess(at, u)
        for _ in range(15):
            fresh = 0.8 * u + 0.6 * rng.standard_normal(len(u))
            if np.log(rng.random()) < (new := excess(at, fresh)) - now:
                u, now = fresh, new
        theta = proposal.rvs(random_state=rng)
        other = frame(theta) if np.abs(theta - centre).max() < 10 else None  # five of the prior's sds
        if other and np.log(rng.random()) < other[1] + excess(other, u) - at[1] - now:
            at = other
        cross = matrix(at[0], targets)
        kriging = linalg.solve(at[4], cross.T, assume_a="pos").T
        draws.append([*at[0], *kriging @ (at[2] + at[3] @ u), *(FLAT + np.exp(at[0][0]) - np.vecdot(kriging, cross))])
    return np.split(np.array(draws[steps // 20 :]), [2, 2 + len(targets)], axis=1)
