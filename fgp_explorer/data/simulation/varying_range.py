"""Pintore and Holmes's field: white noise smoothed by a Gaussian whose width follows the local range."""

import numpy as np
from scipy.spatial.distance import cdist

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.smoothing import STEP_PER_RANGE, gaussian_weights

_SITES_AT_ONCE = 512
_REACH = 3.0  # in ranges


def varying_correlation(first: Array, second: Array, first_ranges: Array, second_ranges: Array) -> Array:
    """(2 ρ₁ρ₂ / (ρ₁² + ρ₂²))^(d/2) exp(−distance² / (ρ₁² + ρ₂²))."""
    squares = np.add.outer(first_ranges**2, second_ranges**2)
    overlap = (2 * np.outer(first_ranges, second_ranges) / squares) ** (first.shape[1] / 2)
    return overlap * np.exp(-cdist(first, second, "sqeuclidean") / squares)


def draw_varying(sites: Array, ranges: Array, rng: np.random.Generator, count: int = 1) -> Array:
    """Independent fields with that correlation, on a line or a plane: (sites, count)."""
    margin = _REACH * ranges.max()
    cells = np.arange(sites.min() - margin, sites.max() + margin, STEP_PER_RANGE * ranges.min())
    noise = rng.standard_normal((*[len(cells)] * sites.shape[1], count))
    field = np.empty((len(sites), count))
    # Neighbours with like ranges go together, so that each batch reads only the cells near it.
    order = np.lexsort((sites[:, -1], sites[:, 0] // 10, np.log2(ranges) // 1))
    for rows in np.array_split(order, 1 + len(sites) // _SITES_AT_ONCE):
        reach = _REACH * ranges[rows].max()
        near = [slice(*np.searchsorted(cells, [at.min() - reach, at.max() + reach])) for at in sites[rows].T]
        along_x, *along_y = (
            gaussian_weights((cells[own] - at[:, None]) / ranges[rows, None])
            for own, at in zip(near, sites[rows].T, strict=True)
        )
        smoothed = np.tensordot(along_x, noise[tuple(near)], 1)
        field[rows] = (smoothed * along_y[0][..., None]).sum(axis=1) if along_y else smoothed
    return field
