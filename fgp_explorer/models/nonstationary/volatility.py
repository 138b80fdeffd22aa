"""Rough spells too small or too brief for a blend's fields, as when a front passes. It is not in the paper.

Under a Gaussian process, how far the neighbours are from their own predictions says nothing of a place's error. In
real data it often does. With P the precision of a place and its neighbours, c_j = −P_0j / √(P_00 P_jj) is their partial
correlation, and z_j is neighbour j's error, in sds, when it is kriged from the other neighbours. The place's variance
is multiplied by

    (steadiness + Σ c_j² z_j²) / (steadiness + Σ c_j²)

That is a Student-t process's scale (Shah, Wilson and Ghahramani, 2014), made local. Its mean is 1 if the field is
Gaussian, and it changes no predicted mean. Arrays are (places, neighbours).
"""

import numpy as np

from fgp_explorer.arrays import Array

STEADINESSES = np.geomspace(0.05, 20, 14)
CLEAR_GAIN = 3.0  # in standard errors of the mean log score
Sums = tuple[Array, Array]  # Σ c² z² and Σ c²


def sums_at_places(inverse: Array, residuals: Array, weights: Array, variances: Array) -> Sums:
    """From the neighbours' L⁻¹ and residuals; and each place's kriging `weights`, and its variance with the noise."""
    precisions = np.vecdot(inverse.T, inverse.T)
    shared = weights**2 / variances[:, None]
    shared /= shared + precisions
    return shared @ ((inverse @ residuals @ inverse) ** 2 / precisions), shared.sum(axis=1)


def sums_at_sites(inverse: Array, residuals: Array, left_out: Array) -> tuple[Array, Array, Array]:
    """The same for some of the sites, each as if it had not been measured; and lastly their own z²."""
    roots = np.sqrt(np.vecdot(inverse.T, inverse.T))
    z, partial = inverse @ residuals @ inverse / roots, inverse[:, left_out].T @ inverse / roots[left_out, None] / roots
    partial[np.arange(len(left_out)), left_out] = 0
    without = (z - partial * z[left_out, None]) ** 2 / np.maximum(1 - partial**2, 1e-12)
    return np.vecdot(partial**2, without), np.vecdot(partial, partial), z[left_out] ** 2


def volatility(sums: Sums, steadiness: Array | float) -> Array:
    return (steadiness + sums[0]) / (steadiness + sums[1])


def likeliest_steadiness(sums: Sums, squares: Array) -> float | None:
    """By the log score of sites that were left out, whose z² are the `squares`. None if none clearly gains."""
    factors = volatility(sums, STEADINESSES[:, None])
    gains = (squares - squares / factors - np.log(factors)) / 2
    best = int(gains.mean(axis=1).argmax())
    clear = gains[best].mean() > CLEAR_GAIN * gains[best].std() / np.sqrt(len(squares))
    return float(STEADINESSES[best]) if clear else None
