"""The smooth fields that a blend's parameters follow: θ(s) = θ₀ + Σ_f direction_f × field_f(s).

They take the place of the paper's sticks (section 3.2), whose weights trade against their components' parameters.
A field is a quadratic spline over the region, constant in time. Its knots' values are a sum of standing waves, or
modes, with the spectrum of a Matérn field:

    coefficient of mode k ~ N(0, amplitude² × shape_k),    Σ shape = 1
    shape_k ∝ (1 + ‖ω_k‖² × length² / 2ν)^−(ν + d/2),    with the region's longest side as the unit

So `amplitude` is about the field's sd, and a field with no amplitude is flat. It is learned, and so are the length and
the smoothness ν. The modes are those of a free beam: cosines would force every field to level off at the region's edge.
Places are (m, space).
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy
from scipy import sparse

from fgp_explorer.arrays import Array

DEGREE = 2
MOST_INTERVALS = {1: 60, 2: 22, 3: 7}  # along the longest side: each knot adds a row to a dense matrix
SITES_PER_KNOT = 5  # fewer could say nothing of a covariance
LEAST_SHAPE = 1e-10  # a mode so weak is nil, and a weaker one would cost the algebra its digits


class FieldBasis:
    def __init__(self, places: Array, count: int, ranges: Array | float = 1.0) -> None:
        """For `count` observations at `places`. Sides are compared in `ranges`, since their units may differ."""
        sides, dimensions = np.ptp(places, axis=0) / ranges, places.shape[1]
        sides = np.maximum(sides, sides.max() / MOST_INTERVALS[1])  # no map could follow a field across a thinner strip
        self.low, self.extent, sides = places.min(axis=0), sides * ranges, sides / sides.max()
        knots = min(count / SITES_PER_KNOT, MOST_INTERVALS[dimensions] ** dimensions)
        along = min(
            *(knots / np.cumprod(np.sort(sides)[::-1])) ** (1 / np.arange(1, dimensions + 1)), MOST_INTERVALS[1]
        )
        self.intervals = np.maximum(np.rint(along * sides), 1).astype(int)
        self.cycles = self.intervals / 2
        """Across the region, of the shortest wave in a field."""
        sizes = self.intervals + DEGREE
        squares = reduce(np.add.outer, [(np.pi * np.arange(size) * sizes.max() / size) ** 2 for size in sizes]).ravel()
        order = np.argsort(squares.round(6), kind="stable")[1:]  # the constant belongs to θ₀
        self._squares = squares[order]
        self.modes = reduce(np.kron, map(_beam_modes, sizes))[:, order]
        """(knots, modes), from the longest wave to the shortest. Each has a mean square of 1."""
        self.level = np.ones(len(self.modes))
        """The knots of the constant 1."""

    def variances(self, amplitude: float, length: float, smoothness: float) -> Array:
        """The prior's, for each mode."""
        shape = (1 + self._squares * length**2 / (2 * smoothness)) ** -(smoothness + len(self.extent) / 2)
        return amplitude**2 * (shape / shape.sum() + LEAST_SHAPE)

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
        return scipy.interpolate.BSpline.design_matrix(position, np.arange(-DEGREE, count + DEGREE + 1.0), DEGREE)


def _beam_modes(size: int) -> Array:
    """The eigenvectors of the squared second difference. A trace of the first parts the constant from the slope."""
    first, second = (np.diff(np.eye(size), order, axis=0) for order in (1, 2))
    vectors = np.linalg.eigh(second.T @ second + 1e-6 * first.T @ first)[1]
    return vectors * np.sign(vectors[0]) * math.sqrt(size)
