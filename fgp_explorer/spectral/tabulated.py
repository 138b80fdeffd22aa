"""A covariance whose kernels are read from tables, which is several times quicker than exp. It is not in the paper.

    correlation(r) = Σ_k table[⌊x⌋, k] (x − ⌊x⌋)^k,    x = PIECES_PER_RANGE × r

r counts in ranges, so one table, (pieces, 6), serves every θ. Each is checked against its kernel, and a kernel that it
does not match to rounding is evaluated as usual. Lags and stacks are those of `covariance.py`.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyvander

from fgp_explorer.arrays import Array
from fgp_explorer.compiling import compiled
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.kernels.kernel import Kernel
from fgp_explorer.spectral.stretch import StretchedKernel

PIECES_PER_RANGE, RANGES = 64, 48  # beyond them the correlation stays at its last value
DEGREE, MOST_ERROR = 5, 1e-14
LAGS_AT_ONCE = 512  # their forms stay in the nearest cache


class _TabulatedKernel(StretchedKernel):
    def correlation(self, theta: Array, lags: Sequence[Array], gradient: bool = False) -> Array:
        if (table := table_of(self.kernel)) is None or lags[0].dtype == np.float32:  # whose exp is as quick
            return super().correlation(theta, lags, gradient)
        own = np.array(np.broadcast_arrays(*(lags[axis] for axis in self.axes)), float)
        metrics = self.inverse_metric(theta)[: None if gradient else 1]
        stack = np.zeros((len(metrics), own[0].size))
        _read(table, metrics, own.reshape(len(own), -1), stack)
        return stack.reshape(len(stack), *own.shape[1:])


class TabulatedCovariance(Covariance):
    stretched = _TabulatedKernel


@cache
def table_of(kernel: Kernel) -> Array | None:
    """None for a kernel with parameters of its own, a cusp sharper than Matérn's ½, or a long tail."""
    if kernel.parameters:
        return None

    def at(fractions: Array) -> Array:
        return kernel.correlation(((np.arange(RANGES * PIECES_PER_RANGE)[:, None] + fractions) / PIECES_PER_RANGE) ** 2)

    nodes = (1 - np.cos(np.linspace(0, np.pi, DEGREE + 1))) / 2  # Chebyshev's, with both ends
    table, between = np.linalg.solve(polyvander(nodes, DEGREE), at(nodes).T).T.copy(), (nodes[1:] + nodes[:-1]) / 2
    errors = np.append(
        table @ polyvander(between, DEGREE).T - at(between), kernel.correlation(np.arange(RANGES, 999.0) ** 2)
    )
    return table if np.abs(errors).max() < MOST_ERROR else None


@compiled
def _read(table: Array, metrics: Array, lags: Array, stack: Array) -> None:
    """Each row of the `stack`, (q, m), first gathers hᵀMh for its one of the `metrics`, (q, d, d). Lags are (d, m)."""
    last, slopes = len(table) - 1, np.empty(LAGS_AT_ONCE)
    for start in range(0, lags.shape[1], LAGS_AT_ONCE):
        end = start + LAGS_AT_ONCE
        for row, i, j in np.ndindex(metrics.shape):
            weight, form = metrics[row, i, j] * (2 if j < i else 1), stack[row, start:end]
            first, second = lags[i, start:end], lags[j, start:end]
            for k in range(len(form) if j <= i and weight != 0 else 0):
                form[k] += weight * first[k] * second[k]
        values = stack[0, start:end]
        for k in range(len(values)):
            values[k] = PIECES_PER_RANGE * np.sqrt(abs(values[k]))
        for k in range(len(values)):
            x = values[k] if values[k] < last else float(last)
            piece = np.uint64(np.int64(x))
            t, value, slope = x - np.int64(x), table[piece, DEGREE], 0.0
            for power in range(DEGREE - 1, -1, -1):  # Horner's rule
                value, slope = value * t + table[piece, power], slope * t + value
            values[k] = value
            if len(stack) > 1:  # by r², with the sign that M⁻¹ gives it
                slopes[k] = -slope * PIECES_PER_RANGE**2 / (2 * x + 1e-100)
        for row in range(1, len(stack)):
            form = stack[row, start:end]
            for k in range(len(form)):
                form[k] *= slopes[k]
