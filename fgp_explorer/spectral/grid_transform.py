"""Waves to every cell of a torus and back, by real FFTs pruned to the kept frequencies."""

import math

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.waves import Waves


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

    def forward(self, coefficients: Array) -> Array:
        """The field on the cells."""
        paired = as_complex(coefficients)
        batch = paired.shape[:-1]
        half = np.zeros((*batch, math.prod(self._half_shape)), paired.dtype)
        half[..., self._places] = paired * self._halving
        half = half.reshape(*batch, *self._half_shape)
        for axis in self._inner_axes:
            half = fft.ifft(half, axis=axis, norm="forward", overwrite_x=True)
        return fft.irfft(half, self.shape[-1], norm="forward", overwrite_x=True)

    def adjoint(self, field: Array) -> Array:
        """The transpose of `forward`."""
        half = fft.rfft(field)[..., : self._half_shape[-1]]
        for axis in self._inner_axes:
            half = fft.fft(half, axis=axis, overwrite_x=True)
        flat = half.reshape(*field.shape[: -len(self.shape)], -1)
        return flat.take(self._places, axis=-1).view(field.dtype)


def as_complex(coefficients: Array) -> Array:
    return np.ascontiguousarray(coefficients).view(np.complex64 if coefficients.dtype == np.float32 else complex)


def resolving_shape(waves: Waves, cells_per_cycle: float, at_least: int = 1) -> tuple[int, ...]:
    """The smallest fast shape with more than so many cells to the shortest wave; on a grid, at most the grid itself."""
    shape = []
    for limit, size, aligned in zip(waves.limits, waves.lattice.shape, waves.lattice.aligned, strict=True):
        needed = fft.next_fast_len(max(int(cells_per_cycle * limit) + 1, at_least), real=True)
        shape.append(min(needed, size) if aligned else needed)
    return tuple(shape)
