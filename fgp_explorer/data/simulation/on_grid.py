"""A squared-exponential field of unit variance on a regular grid."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.smoothing import smooth_axes, smoother, window

_RING = 64


def draw_on_grid(axes: Sequence[Array], ranges: Sequence[float], rng: np.random.Generator) -> Array:
    roots = [
        correlation_root(len(axis), range_ / (axis[1] - axis[0])) for axis, range_ in zip(axes, ranges, strict=True)
    ]
    return smooth_axes(rng.standard_normal([root.shape[1] for root in roots]), roots)


def correlation_root(count: int, range_in_steps: float) -> sparse.csr_array:
    """A matrix R, with R Rᵀ the correlation along one axis."""
    if range_in_steps >= 1.4:
        return smoother(*window(np.arange(count, dtype=float), range_in_steps))
    # Smoothing would need a lattice finer than the grid. The root of the aliased spectrum is a short filter.
    lags = np.fft.fftfreq(_RING, 1 / _RING)
    spectrum = np.fft.rfft(np.exp(-0.5 * (lags / range_in_steps) ** 2)).real
    taps = np.fft.fftshift(np.fft.irfft(np.sqrt(spectrum)))
    reach = _RING // 2 - np.argmax(np.abs(taps) > 1e-4)
    taps = taps[_RING // 2 - reach : _RING // 2 + reach + 1]
    return smoother(np.arange(count)[:, None] + np.arange(len(taps)), np.tile(taps, (count, 1)))
