"""A kernel that is given by its density alone. It is the paper's Theorem 2, done numerically.

In d dimensions, the Fourier transform of a function of ‖ω‖ is a Hankel transform:

    correlation(r) ∝ r^(−d/2) ∫ ω^(d/2) density(ω) J_(d/2 − 1)(ωr) r dω

Between logarithmic grids of ω and r that is a convolution, so one FFT gives a table of the correlation (SciPy's
`fht`), which is then interpolated. Tables are (rows, POINTS).
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Kernel

POINTS, STEP = 8192, 0.008  # in the logarithm: the correlation is then good to about 1e-9
GRID = np.exp(STEP * (np.arange(POINTS) - (POINTS - 1) / 2))  # of frequencies, and of distances
# The table's near end has lost its digits, so the correlation is 1 within this many ranges. Its far end holds nothing.
NEAREST, FARTHEST = 1e-9, 1e6
BIAS = 0.4  # the power of r by which the FFT's output is tilted: less lets its ends meet, and more loses digits


class FromDensity(Kernel):
    @abstractmethod
    def log_shape(self, w2: Array) -> Array:
        """The log density, up to a constant."""

    @abstractmethod
    def log_shape_gradient(self, w2: Array) -> Array:
        """Its derivative by each value's logarithm, (parameters, ...)."""

    def density(self, w2: Array, dimensions: int) -> Array:
        return np.exp(self.log_shape(w2)) / self._total

    def log_density_gradient(self, w2: Array, dimensions: int) -> Array:
        return (self.log_shape_gradient(w2).T - self._log_total_gradient).T

    def ceiling(self, w2: Array, dimensions: int) -> Array:
        highest = np.maximum.accumulate(self.density(GRID**2, dimensions)[::-1])[::-1]
        return highest[np.maximum(np.searchsorted(GRID**2, w2) - 1, 0)]

    def correlation(self, r2: Array) -> Array:
        place, t = _places(r2)
        a, b, c, d = (row[place] for row in self._cubics)
        return np.where(r2 > NEAREST**2, a + t * (b + t * (c + t * d)), 1.0)

    def correlation_derivative(self, r2: Array) -> Array:
        place, t = _places(r2)
        b, c, d = (row[place] for row in self._cubics[1:])
        return (b + t * (2 * c + 3 * t * d)) / (2 * STEP * np.maximum(r2, NEAREST**2))

    def correlation_gradient(self, r2: Array) -> Array:
        place, t = _places(r2)
        level, slope = (table.take(place, axis=1) for table in self._gradient_lines)
        return (level + t * slope) * (r2 > NEAREST**2)

    @cached_property
    def _shells_on_grid(self) -> Array:
        """The variance at each frequency of the grid, before it is scaled to sum to 1."""
        sphere = 2 * math.pi ** (self.dimensions / 2) / math.gamma(self.dimensions / 2)
        return np.exp(self.log_shape(GRID**2)) * sphere * (GRID / (2 * math.pi)) ** self.dimensions * STEP

    @cached_property
    def _total(self) -> float:
        return float(self._shells_on_grid.sum())

    @cached_property
    def _log_total_gradient(self) -> Array:
        return self.log_shape_gradient(GRID**2) @ self._shells_on_grid / self._total

    @cached_property
    def _cubics(self) -> Array:
        """For each step of the table, the coefficients of the cubic through the four points round it."""
        table = self._transform(self.density(GRID**2, self.dimensions))
        return np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)) @ [np.roll(table, by) for by in (1, 0, -1, -2)]

    @cached_property
    def _gradient_lines(self) -> tuple[Array, Array]:
        asked = GRID**2, self.dimensions
        table = self._transform(self.density(*asked) * self.log_density_gradient(*asked))
        return table, np.diff(table, append=0)

    def _transform(self, densities: Array) -> Array:
        half = self.dimensions / 2
        return fft.fht(densities * GRID**half, STEP, half - 1, bias=BIAS - half) / (2 * math.pi * GRID) ** half


def _places(r2: Array) -> tuple[Array, Array]:
    """The table's step that holds each distance, and how far along it that is."""
    position = np.log(np.clip(np.asarray(r2, float), NEAREST**2, FARTHEST**2)) / (2 * STEP) + (POINTS - 1) / 2
    place = position.astype(np.intp)
    return place, position - place
