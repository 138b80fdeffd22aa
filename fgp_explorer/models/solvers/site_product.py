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
    weights, amplitude = weights.astype(dtype, copy=False), amplitude.astype(dtype, copy=False)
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

    smooth, cells = projection.transform.filter_in_turn(amplitude), projection.cells
    field, result = np.zeros(projection.transform.shape, weights.dtype), np.empty(len(cells))

    def spread(own: Array, vector: Array) -> Array:
        spread_weighted(own, vector, cells, field.ravel())
        return field

    def multiply(vector: Array) -> Array:
        np.multiply(nugget, vector, out=result)
        for own, smoothed in zip(weights, smooth(spread(own, vector) for own in weights), strict=True):
            gather_weighted(own, smoothed.ravel(), cells, result)
        return result

    return multiply
