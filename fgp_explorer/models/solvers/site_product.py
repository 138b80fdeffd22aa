"""The product S v, (n,), without writing out S.

    S = BBᵀ + diag(nugget),    B = Σ_k diag(weights_k) Q diag(amplitude_k)

Weights are (K, n) and amplitudes (K, size). With one component of weight 1 this is the paper's equation 2, and with
weights of 0 or 1 it is its equation 11.
"""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.projection import GridProjection, Projection, filter_by

COMPILED_FROM = 30_000  # sites: with fewer, compiling costs more than it saves


def site_product(
    projection: Projection, weights: Array, amplitude: Array, nugget: Array, dtype: type
) -> Callable[[Array], Array]:
    """For one thread. Its result holds only until the next call. The transforms run in `dtype`."""
    weights, amplitude = weights.astype(dtype), amplitude.astype(dtype)
    if isinstance(projection, GridProjection) and weights.shape[1] >= COMPILED_FROM:
        return _fused_product(projection, weights, amplitude, nugget)
    smooth = filter_by(projection, amplitude)

    def multiply(vector: Array) -> Array:
        return np.einsum("kn,kn->n", weights, smooth(weights * vector.astype(dtype, copy=False))) + nugget * vector

    return multiply


def _fused_product(
    projection: GridProjection, weights: Array, amplitude: Array, nugget: Array
) -> Callable[[Array], Array]:
    """Only the FFTs allocate."""
    from fgp_explorer.models.solvers.fused import gather_weighted, spread_weighted

    count, sites = weights.shape
    smooth, cells = projection.transform.filter(amplitude), projection.cells
    fields, result = np.zeros((count, *projection.transform.shape), weights.dtype), np.empty(sites)
    nugget = np.ascontiguousarray(np.broadcast_to(nugget, sites))

    def multiply(vector: Array) -> Array:
        spread_weighted(weights, vector, cells, fields.reshape(count, -1))
        gather_weighted(weights, smooth(fields).reshape(count, -1), cells, nugget, vector, result)
        return result

    return multiply
