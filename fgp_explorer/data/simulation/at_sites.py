"""A squared-exponential field of unit variance, at scattered sites and on a grid that pictures it."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.smoothing import STEP_PER_RANGE, WINDOW, smooth_axes, smoother, window

_MOST_CELLS = 8_000_000
_CELLS_AT_ONCE = 60_000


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
