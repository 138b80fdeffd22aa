"""Rough spells too small or too brief for a blend's fields, as when a front passes. It is not in the paper.

Under a Gaussian process, how far the neighbours are from their own predictions says nothing of a place's error. In
real data it often does. With P the precision of a place and its neighbours, c_j = −P_0j / √(P_00 P_jj) is their partial
correlation, and z_j is neighbour j's error, in sds, when it is kriged from the other neighbours. The place's variance
is multiplied by

    (steadiness + Σ w_j z_j²) / (steadiness + Σ w_j),      w_j = c_j² min(1, v_j / v_0)²

where v_j and v_0 are their kriging variances: errors over short distances say little of one across a gap.
That is a Student-t process's scale (Shah, Wilson and Ghahramani, 2014), made local. Its mean is 1 if the field is
Gaussian, and it changes no predicted mean. Arrays are (places, neighbours).
"""

import numpy as np

from fgp_explorer.arrays import Array

STEADINESSES = np.geomspace(0.05, 20, 14)
CLEAR_GAIN = 3.0  # in standard errors of the mean log score
Sums = tuple[Array, Array]  # Σ w z² and Σ w


def sums_at_places(inverse: Array, residuals: Array, weights: Array, variances: Array) -> Sums:
    """From the neighbours' L⁻¹ and residuals; and each place's kriging `weights`, and its variance with the noise."""
    precisions = np.vecdot(inverse.T, inverse.T)
    shared = weights**2 / variances[:, None]
    shared *= _nearness(1 / precisions, variances[:, None]) / (shared + precisions)
    return shared @ ((inverse @ residuals @ inverse) ** 2 / precisions), shared.sum(axis=1)


def sums_at_sites(inverse: Array, residuals: Array, left_out: Array) -> tuple[Array, Array, Array]:
    """The same for some of the sites, each as if it had not been measured; and lastly their own z²."""
    roots = np.sqrt(np.vecdot(inverse.T, inverse.T))
    z, partial = inverse @ residuals @ inverse / roots, inverse[:, left_out].T @ inverse / roots[left_out, None] / roots
    partial[np.arange(len(left_out)), left_out] = 0
    rest = np.maximum(1 - partial**2, 1e-12)
    shared = partial**2 * _nearness(1 / (roots**2 * rest), 1 / roots[left_out, None] ** 2)
    return np.vecdot(shared, (z - partial * z[left_out, None]) ** 2 / rest), shared.sum(axis=1), z[left_out] ** 2


def _nearness(of_neighbours: Array, of_places: Array) -> Array:
    return np.minimum(of_neighbours / of_places, 1) ** 2


def volatility(sums: Sums, steadiness: Array | float) -> Array:
    return (steadiness + sums[0]) / (steadiness + sums[1])


def likeliest_steadiness(sums: Sums, squares: Array) -> float | None:
    """By the log score of sites that were left out, whose z² are the `squares`. None if none clearly gains."""
    factors = volatility(sums, STEADINESSES[:, None])
    gains = (squares - squares / factors - np.log(factors)) / 2
    best = int(gains.mean(axis=1).argmax())
    clear = gains[best].mean() > CLEAR_GAIN * gains[best].std() / np.sqrt(len(squares))
    return float(STEADINESSES[best]) if clear else None
