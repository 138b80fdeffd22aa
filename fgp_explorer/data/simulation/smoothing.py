"""White noise on a lattice, smoothed by a Gaussian along each axis. Nothing is periodic, so nothing wraps round.

Smoothing by exp(−d²/ρ²) gives the correlation exp(−r²/2ρ²). With lattice steps of ρ/√2, the sum over the lattice
matches that integral to 1e-4.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fgp_explorer.arrays import Array

STEP_PER_RANGE = 1 / math.sqrt(2)
WINDOW = 8


def gaussian_weights(distances: Array) -> Array:
    """Rows of unit length, for `distances` to the lattice's cells in ranges."""
    weights = np.exp(-np.minimum(distances**2, 100))
    return weights / np.linalg.norm(weights, axis=-1, keepdims=True)


def window(positions: Array, range_: float) -> tuple[Array, Array]:
    """The cells that each position at or above 0 draws on, and their weights: both (n, WINDOW)."""
    in_steps = positions / (STEP_PER_RANGE * range_)
    cells = in_steps.astype(np.int64)[:, None] + np.arange(WINDOW)
    return cells, gaussian_weights((cells - (WINDOW // 2 - 1) - in_steps[:, None]) * STEP_PER_RANGE)


def smoother(cells: Array, weights: Array) -> sparse.csr_array:
    starts = np.arange(len(cells) + 1) * cells.shape[1]
    return sparse.csr_array((weights.ravel(), cells.ravel(), starts), shape=(len(cells), cells.max() + 1))


def smooth_axes(noise: Array, smoothers: Sequence[sparse.csr_array]) -> Array:
    """Apply one matrix along each axis."""
    for matrix in smoothers:
        rest = noise.shape[1:]
        noise = (matrix @ noise[: matrix.shape[1]].reshape(matrix.shape[1], -1)).T.reshape(*rest, -1)
    return noise
