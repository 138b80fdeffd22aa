"""The smooth fields that a blend's parameters follow: θ(s) = θ₀ + Σ_f direction_f × field_f(s).

They take the place of the paper's sticks (section 3.2), whose weights trade against their components' parameters.
A field is a quadratic spline over the region, constant in time. Its knots' values are a sum of cosines, with the
spectrum of a Matérn field:

    coefficient of mode k ~ N(0, amplitude² × shape_k),    shape_k ∝ (‖ω_k‖² + (3 / extent)²)^−2,  Σ shape = 1

So `amplitude` is about the field's sd, and a field with no amplitude is flat. Places are (m, space).
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import fft, sparse
from scipy.interpolate import BSpline

from fgp_explorer.arrays import Array

DEGREE = 2
MOST_INTERVALS = {1: 60, 2: 22, 3: 7}  # along the longest side: each knot adds a row to a dense matrix
SITES_PER_KNOT = 5  # fewer could say nothing of a covariance
LONGEST_WAVES = 3.0  # radians across the region, below which the prior's spectrum is flat


class FieldBasis:
    def __init__(self, places: Array, count: int) -> None:
        """For `count` observations at `places`."""
        self.low, self.extent = places.min(axis=0), np.ptp(places, axis=0)
        sides, dimensions = self.extent / self.extent.max(), len(self.extent)
        knots = min(count / SITES_PER_KNOT, MOST_INTERVALS[dimensions] ** dimensions)
        along = min((knots / sides.prod()) ** (1 / dimensions), knots, MOST_INTERVALS[1])
        self.intervals = np.maximum(np.rint(along * sides), 1).astype(int)
        sizes = self.intervals + DEGREE
        # The eigenvalues and eigenvectors of the knots' graph Laplacian, which are those of the cosine transform.
        squares = reduce(np.add.outer, [(2 * np.sin(np.pi * np.arange(size) / (2 * size))) ** 2 for size in sizes])
        order = np.argsort(squares.round(12), axis=None, kind="stable")[1:]  # the constant belongs to θ₀
        shape = (squares.ravel()[order] + (LONGEST_WAVES / sizes.max()) ** 2) ** -2
        cosines = reduce(np.kron, [fft.idct(np.eye(size), axis=0, norm="ortho") for size in sizes])
        self.modes = cosines[:, order] * np.sqrt(shape / shape.sum() * math.prod(sizes))
        """(knots, modes), from the longest wave to the shortest, each scaled to its prior sd for an amplitude of 1."""

    def at(self, places: Array) -> sparse.csr_array:
        """(m, knots): from the knots' values to the field's."""
        values, columns = np.ones((len(places), 1)), np.zeros((len(places), 1), np.int32)
        for axis, coordinates in enumerate(places.T):
            along = self._along(axis, coordinates)
            own_values, own_columns = (part.reshape(len(places), 1, -1) for part in (along.data, along.indices))
            values = (values[..., None] * own_values).reshape(len(places), -1)
            columns = (columns[..., None] * along.shape[1] + own_columns).reshape(len(places), -1)
        starts = np.arange(0, values.size + 1, values.shape[1])
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(places), len(self.modes)))

    def on_grid(self, axes: Sequence[Array]) -> sparse.csr_array:
        """The same, for the nodes of a grid."""
        return self.at(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)))

    def _along(self, axis: int, coordinates: Array) -> sparse.csr_array:
        """Beyond the data, a field stays as it is at their edge."""
        count = self.intervals[axis]
        position = np.clip((coordinates - self.low[axis]) / self.extent[axis], 0, 1) * count
        return BSpline.design_matrix(position, np.arange(-DEGREE, count + DEGREE + 1.0), DEGREE)
