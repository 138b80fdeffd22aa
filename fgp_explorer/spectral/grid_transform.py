"""The paper's Q on a full lattice (section 2.3): waves to every cell and back, by real FFTs.

    field_j = Σ_waves Re(c exp(2πi k·j / shape)),    for cell j and a wave of k cycles

Transforms skip the frequencies above the kept ones. Shapes: coefficients are (..., size), and fields (..., *shape).
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.waves import Waves

CELLS_PER_WAVE, FEWEST_CELLS = 3, 32  # of a prediction grid's axis: enough for a spline to follow the shortest wave
MOST_BY_MATRIX, LONGEST_BY_MATRIX = 14, 1000  # frequencies and cells along the last axis
MOST_CELLS = 1_500_000  # a run sums several maps of this size at every draw


class GridTransform:
    """`shape` cuts the waves' torus into cells: the lattice's own by default, or any that resolves the waves.

    Leading axes of the input are batched, and float32 stays float32.
    """

    def __init__(self, waves: Waves, shape: tuple[int, ...] | None = None) -> None:
        self.waves = waves
        self.shape = shape or waves.lattice.shape
        # The last axis is transformed only up to its highest kept frequency, and the others only there.
        self._half_shape = (*self.shape[:-1], waves.limits[-1] + 1)
        self._places = np.ravel_multi_index(tuple(waves.numbers), self._half_shape, mode="wrap")
        # A real inverse FFT doubles each entry, except where the last frequency is 0 or π.
        self._halving = np.where(2 * waves.numbers[-1] % self.shape[-1] == 0, 1.0, 0.5).astype(np.float32)
        self._inner_axes = range(-len(self.shape), -1)
        self._short_rows = _short_rows(self._half_shape[-1], self.shape[-1]) if len(self.shape) > 1 else None

    def forward(self, coefficients: Array) -> Array:
        """The field on the cells."""
        paired = as_complex(coefficients)
        batch = paired.shape[:-1]
        half = np.zeros((*batch, math.prod(self._half_shape)), paired.dtype)
        for row in np.ndindex(batch):  # three times quicker than placing all the rows at once
            half[row][self._places] = paired[row] * self._halving
        return self._to_cells(half.reshape(*batch, *self._half_shape))

    def adjoint(self, field: Array) -> Array:
        """The transpose of `forward`."""
        flat = self._to_frequencies(field).reshape(*field.shape[: -len(self.shape)], -1)
        return flat.take(self._places, axis=-1).view(field.dtype)

    def filter(self, amplitude: Array) -> Callable[[Array], Array]:
        """The map from fields f_j to F a_k Σ_j a_j Fᵀ f_j for each k, where F is `forward`."""
        gains = self._gains(amplitude)

        def apply(fields: Array) -> Array:
            half = self._to_frequencies(fields)
            half *= gains
            return self._to_cells(np.multiply(gains, half.sum(axis=0) if len(half) > 1 else half, out=half))

        return apply

    def filter_in_turn(self, amplitude: Array) -> Callable[[Iterable[Array]], Iterator[Array]]:
        """The same, for large fields: one is held at a time, and the work can be dropped after each."""
        gains = self._gains(amplitude)

        def apply(fields: Iterable[Array]) -> Iterator[Array]:
            total = np.zeros(self._half_shape, np.result_type(gains, np.complex64))
            for gain, field in zip(gains, fields, strict=True):
                report_progress()
                half = self._to_frequencies(field)
                total += np.multiply(half, gain, out=half)
            for gain in gains:
                report_progress()
                yield self._to_cells(gain * total)

        return apply

    def _gains(self, amplitude: Array) -> Array:
        gains = np.zeros((len(amplitude), math.prod(self._half_shape)), amplitude.dtype)
        gains[:, self._places] = amplitude[:, ::2] * np.sqrt(self._halving)
        return gains.reshape(-1, *self._half_shape)

    def _to_cells(self, half: Array) -> Array:
        for axis in self._inner_axes:
            half = fft.ifft(half, axis=axis, norm="forward", overwrite_x=True)
        if self._short_rows is not None:
            real = np.ascontiguousarray(half).view(half.real.dtype)
            return real @ self._short_rows[1].astype(real.dtype, copy=False)
        return fft.irfft(half, self.shape[-1], norm="forward", overwrite_x=True)

    def _to_frequencies(self, field: Array) -> Array:
        if self._short_rows is None:
            half = fft.rfft(field)[..., : self._half_shape[-1]]
        else:
            half = as_complex(field @ self._short_rows[0].astype(field.dtype))
        for axis in self._inner_axes:
            half = fft.fft(half, axis=axis, overwrite_x=True)
        return half


def _short_rows(kept: int, cells: int) -> tuple[Array, Array] | None:
    """The last axis's real FFT and its inverse as matrices, if so few frequencies are kept that those are quicker."""
    if kept > MOST_BY_MATRIX or 2 * kept > cells or cells > LONGEST_BY_MATRIX:
        return None
    waves = np.exp(-2j * np.pi * np.outer(np.arange(cells), np.arange(kept)) / cells)
    return waves.view(float), (waves * np.where(np.arange(kept), 2, 1)).view(float).T.copy()


def as_complex(coefficients: Array) -> Array:
    return np.ascontiguousarray(coefficients).view(np.complex64 if coefficients.dtype == np.float32 else complex)


def product_shape(waves: Waves) -> tuple[int, ...]:
    """The smallest fast grid on which sums of products of two waves come out right; on a grid, at most that grid."""
    shape = [fft.next_fast_len(4 * limit + 1, real=True) for limit in waves.limits]
    return tuple(np.where(waves.lattice.aligned, np.minimum(shape, waves.lattice.shape), shape).tolist())


def prediction_shape(waves: Waves, extra_cycles: Array | int = 0) -> tuple[int, ...]:
    """A grid with three cells to the shortest wave, between which a spline can pass.

    Where the waves of gridded data reach π, aliases hide what lies between the cells, and the data's grid is used.
    So it is if it is smaller and the other would be vast.
    """
    lattice, limits = waves.lattice, np.array(waves.limits)
    shape = np.array(
        [
            fft.next_fast_len(max(int(CELLS_PER_WAVE * limit) + 1, FEWEST_CELLS), real=True)
            for limit in limits + extra_cycles
        ]
    )
    if (lattice.aligned & (2 * limits + 1 >= lattice.shape)).any() or shape.prod() > MOST_CELLS:
        shape = np.where(lattice.aligned, np.minimum(shape, lattice.shape), shape)
        return tuple(np.where(lattice.aligned & (2 * limits + 1 >= lattice.shape), lattice.shape, shape).tolist())
    same = lattice.aligned & (shape == lattice.shape)  # it would pass for the data's grid
    return tuple(fft.next_fast_len(int(size), real=True) for size in shape + same)
