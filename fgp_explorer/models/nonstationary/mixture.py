"""The labels of the paper's mixture, y(s) ~ Σ p_k(s) N(xβ + μ_k(s), nugget_k) (section 3.3)."""

import itertools

import numpy as np

from fgp_explorer.arrays import Array


def responsibilities(weights: Array, misfit: Array, nuggets: Array) -> tuple[float, Array]:
    """The log likelihood, and each label's probability at each site, from the squared standardised residuals."""
    logs = np.log(weights) - 0.5 * (misfit + np.log(nuggets))
    top = logs.max(axis=0)
    chances = np.exp(np.maximum(logs - top, -60))
    total = chances.sum(axis=0)
    return float(top.sum() + np.log(total).sum()), chances / total


def draw_labels(chances: Array, rng: np.random.Generator) -> Array:
    """One label for each site, in proportion to `chances`, (K, n)."""
    running = list(itertools.accumulate(chances))  # several times quicker than a cumsum down short columns
    thresholds = running[-1] * rng.random(chances.shape[1])
    return sum((row < thresholds for row in running[:-1]), np.zeros(len(thresholds), int))
