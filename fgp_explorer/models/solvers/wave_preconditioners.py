"""Approximate inverses of A = I + √power QᵀQ √power / nugget, for `weight_space.py`. They are not in the paper.

On a full lattice A would be diagonal (Theorem 4). Gaps and margins couple the waves, and these undo most of that. Each
is built once, at reference parameters, and takes a vector (size,) to another.
"""

import math

import numpy as np
from scipy import fft, linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.wave_model import Variances, WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves

STRONG = 1.0  # a signal-to-noise ratio: for weaker waves, A is near the identity
MOST_STRONG_WAVES = 1200  # their block has 2,400² entries, and every iteration reads it
LONGEST_AXIS = 1500  # each axis needs an eigendecomposition of this order


class DenseBlock:
    """Exact among the waves that stand out from the noise, and diagonal for the rest."""

    def __init__(self, model: WaveModel, reference: Variances, ratios: Array) -> None:
        count = np.clip((ratios > STRONG).sum(), 1, MOST_STRONG_WAVES)
        strong = np.sort(np.argsort(-ratios, kind="stable")[:count])
        self._strong = np.column_stack([2 * strong, 2 * strong + 1]).ravel()
        self._diagonal = 1 / (1 + np.repeat(ratios, 2))
        trend, scale = model.trend_waves[:, self._strong], np.sqrt(reference.power[self._strong] / reference.nugget)
        block = model.gram.matrix(strong) - trend.T @ trend
        block *= scale
        block *= scale[:, None]
        block[np.diag_indices(len(block))] += 1 + 1e-13 * block.max()
        lower = linalg.cholesky(block.T, lower=True, overwrite_a=True, check_finite=False)
        inverse = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
        self._inverse = np.asfortranarray(inverse, np.float32 if ratios.max() < 1e5 else float)

    def __call__(self, vector: Array) -> Array:
        result, multiply = self._diagonal * vector, linalg.blas.get_blas_funcs("symv", (self._inverse,))
        result[self._strong] = multiply(1.0, self._inverse, vector[self._strong], lower=True)
        return result


class Kronecker:
    """For a kernel that is a product over the axes, A is the identity plus a Kronecker product of small matrices.

    That holds exactly on a complete grid, and nearly wherever the sites fill a box evenly.
    """

    def __init__(self, model: WaveModel, reference: Variances) -> None:
        waves, sites = model.waves, model.problem.sites
        self._transform = GridTransform(waves, _shape(waves))
        self._scale = np.repeat(np.sqrt(waves.multiplicity / math.prod(self._transform.shape)), 2).astype(np.float32)
        # A wave that is its own opposite has no sine part for the grid to carry.
        self._unseen = 2 * np.flatnonzero(waves.multiplicity == 1) + 1
        constant = Waves.within(waves.lattice, (0,) * sites.shape[1])
        peak = Spectrum(model.problem.covariance, constant).g(reference.theta)[0, 0] / waves.lattice.cells
        strengths, self._bases = np.array(peak * len(sites) / reference.nugget[0]), []
        for axis, size in enumerate(self._transform.shape):
            report_progress()
            values, vectors = np.linalg.eigh(_axis_matrix(model, reference.theta, axis, size))
            strengths = np.multiply.outer(strengths, np.maximum(values, 0))
            self._bases.append(vectors.astype(np.float32))
        self._inverse = (1 / (1 + strengths)).astype(np.float32)
        self._coarse = np.empty((0, waves.size))

    @staticmethod
    def suits(model: WaveModel) -> bool:
        first, *others = model.problem.covariance.terms
        product = all(len(p.axes) == 1 or (p.kernel.separable and p.anisotropy != "rotated") for p in first)
        return product and not others and max(_shape(model.waves)) <= LONGEST_AXIS

    def correct_along(self, directions: Array, images: Array) -> None:
        """Add an exact solve within the span of `directions`, given A applied to each. The trend needs it."""
        self._coarse = np.linalg.solve(np.linalg.cholesky(directions @ images.T), directions)

    def __call__(self, vector: Array) -> Array:
        grid = self._transform.forward(self._scale * vector.astype(np.float32))
        for basis in self._bases:  # each product moves the first axis to the end
            grid = grid.reshape(len(basis), -1).T @ basis
        grid = grid.reshape(self._inverse.shape) * self._inverse
        for basis in self._bases:
            grid = grid.reshape(len(basis), -1).T @ basis.T
        result = (self._scale * self._transform.adjoint(grid.reshape(self._inverse.shape))).astype(float)
        result[self._unseen] = vector[self._unseen]
        return result + (self._coarse @ vector) @ self._coarse


def _shape(waves: Waves) -> tuple[int, ...]:
    sizes = [fft.next_fast_len(2 * limit + 1, real=True) for limit in waves.limits]
    return tuple(np.where(waves.lattice.aligned, np.minimum(sizes, waves.lattice.shape), sizes).tolist())


def _axis_matrix(model: WaveModel, theta: Array, axis: int, size: int) -> Array:
    """One factor of the product, between `size` evenly spaced points round the torus."""
    lattice, limit = model.waves.lattice, model.waves.limits[axis]
    line = Waves.within(lattice, tuple(limit * (other == axis) for other in range(lattice.dimensions)))
    g = Spectrum(model.problem.covariance, line).g(theta)[0]
    positions = lattice.positions(model.problem.sites)[:, axis] / lattice.shape[axis]
    resolution = lattice.shape[axis] if lattice.aligned[axis] and lattice.shape[axis] <= 16 * size else 16 * size
    shares = np.bincount(np.rint(positions * resolution).astype(int) % resolution) / len(positions)
    cycles = 2j * math.pi * line.numbers[axis]
    at_sites = np.exp(np.outer(np.arange(len(shares)) / resolution, cycles)) * line.multiplicity * np.sqrt(g / g[0])
    features = (at_sites @ np.exp(-np.outer(cycles, np.arange(size) / size))).real / math.sqrt(size)
    return (features.T * shares) @ features
