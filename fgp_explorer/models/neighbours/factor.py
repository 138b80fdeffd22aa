"""The Cholesky factors, K + diag(nugget) = LLᵀ, of a few blocks of sites, (blocks, B, B). Not in the paper."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array

JITTER = 1e-10  # of the diagonal
# Single precision halves the time. It rounds a covariance by 1e-7 of the variance, which is harmless while every site
# keeps this share of its variance given its neighbours. It also needs every parameter's logarithm to be moderate.
LEAST_SINGLE_SHARE, MOST_SINGLE_LOGARITHM = 1e-3, 15.0


def factor_blocks(
    matrices: Callable[[Array], list[Array]],
    sites: Array,
    nugget: Array,
    theta: Array,
    single: bool,
    least: float = LEAST_SINGLE_SHARE,
) -> tuple[Array, list[Array]]:
    """L, and whatever `matrices` gives after K. It takes the `sites`, (blocks, B, d), and works in their precision.

    With `single`, that is single precision wherever it is safe: where each site keeps the `least` share.
    """

    def attempt(dtype: type) -> tuple[Array, bool, list[Array]]:
        covariance, *derivatives = matrices((sites - sites[:, :1]).astype(dtype))
        return *factor_with(covariance.astype(float, copy=False), nugget, least), derivatives

    if single and np.abs(theta).max() < MOST_SINGLE_LOGARITHM:
        with suppress(np.linalg.LinAlgError):
            lower, safe, derivatives = attempt(np.float32)
            if safe:
                return lower, derivatives
    return attempt(float)[::2]


def factor_with(matrices: Array, nugget: Array, least: float = LEAST_SINGLE_SHARE) -> tuple[Array, bool]:
    """L, from the upper half of the `matrices`; and whether single precision would do for these blocks."""
    diagonal = np.einsum("bii->bi", matrices)
    diagonal += nugget + JITTER * diagonal
    lower = np.linalg.cholesky(matrices.swapaxes(1, 2))  # the same, and in the order that LAPACK copies fastest
    shares = np.einsum("bii->bi", lower) ** 2 / diagonal
    return lower, shares.min() > least and np.abs(np.log(diagonal)).max() < MOST_SINGLE_LOGARITHM


def inverted(lower: Array) -> Array:
    """L⁻¹, in place: each block's transpose is in the order that LAPACK wants."""
    for block in lower:
        linalg.lapack.dtrtri(block.T, overwrite_c=True)
    return lower
