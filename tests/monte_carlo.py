"""Comparing draws with exact answers, in units of their Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats

MOST_SDS = 4.5


def independent_errors(draws, expected=0.0):
    """How far each column's mean lies from `expected`, for independent rows."""
    return (draws.mean(axis=0) - expected) / (draws.std(axis=0, ddof=1) / np.sqrt(len(draws)))


def chain_errors(draws, expected, sd):
    """The same for one Markov chain, given each column's exact `sd`. A chain that hardly moves fails outright."""
    effective = np.array([array_stats.ess(column[None], method="mean") for column in draws.T])
    assert effective.min() > 25, f"too few effective draws to judge: {effective}"
    return (draws.mean(axis=0) - expected) / sd * np.sqrt(np.minimum(effective, len(draws)))


def assert_agree(errors):
    assert np.abs(errors).max() < MOST_SDS, f"off by {np.round(errors, 1)} Monte Carlo sds"


def assert_normal(draws, mean, covariance):
    """Independent rows have this mean, these variances, and the right spread in all directions together."""
    count, size = draws.shape
    sd, white = np.sqrt(np.diag(covariance)), np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    standard = (draws - mean) / sd
    assert_agree(standard.mean(axis=0) * np.sqrt(count))
    for squares, freedom in [((standard**2).mean(axis=0), count), ((white**2).mean(), count * size)]:
        assert_agree((np.cbrt(squares) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom))  # Wilson and Hilferty
