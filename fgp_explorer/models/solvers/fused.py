"""Compiled loops for large problems. They are imported only then, since compiling takes longer than a small fit."""

import numba

from fgp_explorer.arrays import Array


@numba.njit(nogil=True)
def add_normal_product(weights: Array, columns: Array, values: Array, result: Array) -> None:
    """result += UᵀU values, for a sparse U with equally long rows, in one pass over U."""
    for row in range(weights.shape[0]):
        total = 0.0
        for place in range(weights.shape[1]):
            total += weights[row, place] * values[columns[row, place]]
        for place in range(weights.shape[1]):
            result[columns[row, place]] += weights[row, place] * total
