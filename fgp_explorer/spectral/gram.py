"""QᵀQ in Toeplitz form, whose cost does not depend on the number of sites.

    (Q*Q)_ω,ω′ = Σ_s exp(−i (ω − ω′)·s)

On a full lattice this is diagonal (paper, Theorem 4). Elsewhere it is not, but it needs the sites' Fourier sums only up
to twice the kept frequencies. Fractional counts on a coarse grid, some negative, have the same sums, so QᵀQ costs two
FFTs of that grid. This is not in the paper: see Greengard, Rachh and Barnett, arXiv:2210.10210.

Shapes: coefficients are (..., size), in and out. `counts` has the coarse grid's shape.
"""

import math

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.grid_transform import GridTransform, product_shape
from fgp_explorer.spectral.projection import CELLS_PER_SITE, ScatteredProjection
from fgp_explorer.spectral.waves import Waves


class Gram:
    """Qᵀ diag(weights) Q = Fᵀ diag(counts) F, for the grid transform F."""

    def __init__(self, waves: Waves, sites: Array, weights: Array | None = None) -> None:
        report_progress()
        self.waves = waves
        self.transform = GridTransform(waves, product_shape(waves))
        self.counts = _equivalent_counts(waves, self.transform.shape, sites, weights)
        self._single_counts = self.counts.astype(np.float32)

    def __call__(self, coefficients: Array) -> Array:
        field = self.transform.forward(coefficients)
        field *= self._single_counts if field.dtype == np.float32 else self.counts
        return self.transform.adjoint(field)

    def matrix(self, chosen: Array) -> Array:
        """The rows and columns of the `chosen` waves, written out."""
        shape = self.counts.shape
        sums = fft.fftn(self.counts) / 2
        numbers = self.waves.numbers[:, chosen]

        def look_up(sign: int) -> Array:
            pairs = tuple(along[:, None] + sign * along[None, :] for along in numbers)
            return sums.take(np.ravel_multi_index(pairs, shape, mode="wrap"))

        apart, together = look_up(-1), look_up(1)
        block = np.empty((2 * len(apart), 2 * len(apart)))
        block[0::2, 0::2], block[0::2, 1::2] = apart.real + together.real, together.imag - apart.imag
        block[1::2, 0::2], block[1::2, 1::2] = together.imag + apart.imag, apart.real - together.real
        return block


def _equivalent_counts(waves: Waves, shape: tuple[int, ...], sites: Array, weights: Array | None) -> Array:
    lattice = waves.lattice
    weights = np.ones(len(sites)) if weights is None else weights
    counts = None
    if lattice.gridded and (shape == lattice.shape or lattice.cells <= CELLS_PER_SITE * len(sites)):
        indices = np.rint(lattice.positions(sites)).astype(int)
        cells = np.ravel_multi_index(tuple(indices.T), lattice.shape, mode="wrap")
        counts = np.bincount(cells, weights, lattice.cells).reshape(lattice.shape)
        if shape == lattice.shape:
            return counts
    coarse = lattice.resampled(shape)
    numbers = [
        np.arange(size) - (size - 1) // 2 if aligned else np.arange(-2 * limit, 2 * limit + 1)
        for size, aligned, limit in zip(shape, coarse.aligned, waves.limits, strict=True)
    ]
    doubled = Waves(coarse, np.stack(np.meshgrid(*numbers, indexing="ij")).reshape(len(shape), -1))
    sums = np.zeros(shape, complex)
    report_progress()
    if counts is None:
        found = ScatteredProjection(doubled, lattice.place(sites), 1e-13).adjoint(weights).view(complex)
    else:
        found = fft.fftn(counts)[tuple(doubled.numbers)]
    sums[tuple(doubled.numbers)] = found
    return fft.ifftn(sums, norm="forward").real / math.prod(shape)
