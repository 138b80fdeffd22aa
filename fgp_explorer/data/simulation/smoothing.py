"""Squared-exponential fields of unit variance: on a grid, at scattered sites, or with Pintore and Holmes's local range.

Each is white noise on a lattice, smoothed by a Gaussian along each axis. Nothing is periodic, so nothing wraps round.
Smoothing by exp(−d²/ρ²) gives the correlation exp(−r²/2ρ²). With lattice steps of ρ/√2, the sum over the lattice
matches that integral to 1e-4.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress

STEP_PER_RANGE = 1 / math.sqrt(2)
WINDOW = 8

_RING = 64

_MOST_CELLS = 8_000_000
_CELLS_AT_ONCE = 60_000

_SITES_AT_ONCE = 512
_REACH = 3.0  # in ranges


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


def draw_at_sites(sites: Array, axes: Sequence[Array], range_: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The field at `sites`, and on the grid `axes`. No coordinate is negative."""
    dimensions = sites.shape[1]
    side = int(max(sites.max(), *(axis[-1] for axis in axes)) / (STEP_PER_RANGE * range_)) + WINDOW
    windows = [window(axis, range_) for axis in axes]
    if side**dimensions <= min(_MOST_CELLS, WINDOW**dimensions * (len(sites) + math.prod(map(len, axes)))):
        noise = rng.standard_normal((side,) * dimensions)
        return _smooth(sites, range_, side, noise.ravel().take), smooth_axes(noise, [smoother(*w) for w in windows])

    noise_at = partial(_hashed_noise, key=rng.integers(2**63, dtype=np.uint64))
    used = [np.unique(cells) for cells, _ in windows]
    noise = noise_at(reduce(lambda index, cells: np.add.outer(index * side, cells), used))
    smoothers = [smoother(np.searchsorted(own, cells), w) for own, (cells, w) in zip(used, windows, strict=True)]
    return _smooth(sites, range_, side, noise_at), smooth_axes(noise, smoothers)


def _smooth(sites: Array, range_: float, side: int, noise_at: Callable[[Array], Array]) -> Array:
    """`noise_at` takes cells' flat indices in a lattice with `side` cells along each axis."""
    pieces = []
    for piece in np.array_split(sites, 1 + len(sites) * WINDOW ** sites.shape[1] // _CELLS_AT_ONCE):
        report_progress()
        windows = [window(column, range_) for column in piece.T]
        index = np.zeros((len(piece), 1), np.int64)
        for cells, _ in windows:
            index = (index[:, :, None] * side + cells[:, None, :]).reshape(len(piece), -1)
        values = noise_at(index)
        for _, weights in reversed(windows):
            values = np.einsum("nck,nk->nc", values.reshape(len(piece), -1, WINDOW), weights)
        pieces.append(values[:, 0])
    return np.concatenate(pieces)


def _hashed_noise(index: Array, key: np.uint64) -> Array:
    """White noise on a lattice too large to store: the SplitMix64 hash of each cell picks a normal quantile."""
    mixed = index.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + key
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(multiplier)
    return _normal_quantiles().take((mixed >> np.uint64(48)).view(np.int64))


@cache
def _normal_quantiles() -> Array:
    return ndtri((np.arange(2**16) + 0.5) / 2**16)


def varying_correlation(first: Array, second: Array, first_ranges: Array, second_ranges: Array) -> Array:
    """(2 ρ₁ρ₂ / (ρ₁² + ρ₂²))^(d/2) exp(−distance² / (ρ₁² + ρ₂²))."""
    squares = np.add.outer(first_ranges**2, second_ranges**2)
    overlap = (2 * np.outer(first_ranges, second_ranges) / squares) ** (first.shape[1] / 2)
    return overlap * np.exp(-cdist(first, second, "sqeuclidean") / squares)


def draw_varying(sites: Array, ranges: Array, rng: np.random.Generator, count: int = 1) -> Array:
    """Independent fields with `varying_correlation`, on a line or a plane: (sites, count)."""
    margin = _REACH * ranges.max()
    cells = np.arange(sites.min() - margin, sites.max() + margin, STEP_PER_RANGE * ranges.min())
    noise = rng.standard_normal((*[len(cells)] * sites.shape[1], count))
    field = np.empty((len(sites), count))
    # Neighbours with like ranges go together, so that each batch reads only the cells near it.
    order = np.lexsort((sites[:, -1], sites[:, 0] // 10, np.log2(ranges) // 1))
    for rows in np.array_split(order, 1 + len(sites) // _SITES_AT_ONCE):
        report_progress()
        reach = _REACH * ranges[rows].max()
        near = [slice(*np.searchsorted(cells, [at.min() - reach, at.max() + reach])) for at in sites[rows].T]
        along_x, *along_y = (
            gaussian_weights((cells[own] - at[:, None]) / ranges[rows, None])
            for own, at in zip(near, sites[rows].T, strict=True)
        )
        smoothed = np.tensordot(along_x, noise[tuple(near)], 1)
        field[rows] = (smoothed * along_y[0][..., None]).sum(axis=1) if along_y else smoothed
    return field
