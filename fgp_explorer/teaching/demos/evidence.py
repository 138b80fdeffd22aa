"""Fitting a few dozen parameters x with a Gaussian prior, and asking whether they were worth having.

Fisher scoring climbs to the mode. With P the prior's precision and I the information there, Laplace's approximation is

    log evidence = log likelihood − ½ (x − x₀)ᵀ P (x − x₀) − ½ log |1 + P⁻¹ I|

The last two terms charge for freedom, whether it is used or not (MacKay, 2003, chapter 28).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array

MOST_STEPS, SETTLED, LONGEST_STEP = 40, 0.01, 1.5
Score = Callable[[Array], tuple[float, Array, Array]]
"""From x to the log likelihood, its gradient and its information."""


@dataclass(frozen=True, eq=False)
class Peak:
    mode: Array
    covariance: Array
    evidence: float

    def sd_of(self, combinations: Array) -> Array:
        """Of each row's combination of the parameters."""
        return np.sqrt(((combinations @ self.covariance) * combinations).sum(axis=1))


def climb(score: Score, start: Array, centre: Array, sds: Array) -> Peak:
    """The prior is N(centre, sds²)."""

    def posterior(x: Array) -> tuple[float, Array, Array]:
        height, gradient, information = score(x)
        scaled = (x - centre) / sds
        return height - scaled @ scaled / 2, gradient - scaled / sds, information + np.diag(sds**-2.0)

    x, (height, gradient, curvature), share = start, posterior(start), 1.0
    for _ in range(MOST_STEPS):
        step = np.linalg.solve(curvature, gradient)
        if share * gradient @ step < SETTLED:
            break
        step *= share * min(1, LONGEST_STEP / np.abs(step).max())
        if (tried := posterior(x + step))[0] > height:
            x, (height, gradient, curvature), share = x + step, tried, min(1.0, 2 * share)
        else:
            share /= 3
    return Peak(x, np.linalg.inv(curvature), float(height - np.linalg.slogdet(curvature)[1] / 2 - np.log(sds).sum()))


def gaussian_terms(covariance: Array, values: Array) -> tuple[float, Array, Array]:
    """The log density of N(0, S) at the values, without its constant; S⁻¹; and S⁻¹ values."""
    factor = linalg.cho_factor(covariance, lower=True)
    inverse = linalg.cho_solve(factor, np.eye(len(values)))
    weights = inverse @ values
    return float(-values @ weights / 2 - np.log(np.diag(factor[0])).sum()), inverse, weights


def bumps(places: Array, side: float, count: int) -> Array:
    """(places, count). With coefficients of sd 1 they sum to a smooth curve of sd 1, from 0 to `side`."""
    heights = np.exp(-(((places[:, None] - np.linspace(0, side, count)) * (count - 1) / side) ** 2) / 2)
    return heights / np.linalg.norm(heights, axis=1, keepdims=True)


def in_words(gain: float) -> str:
    """Of a gain in log evidence over the simpler model."""
    verdict = "clearly worth it" if gain > 3 else "not worth it" if gain < 0 else "no clear gain"
    return f"log evidence {gain:+.1f}, {verdict}".replace("-", "−")
