"""Reading maps between the cells of their grid: from the grid's shape to sites, (n, d), and values, (n,).

The paper evaluates Q at each new site, for every draw (equation 7). A run keeps only averages on a grid, so it
interpolates them, by splines or by ordinary kriging from the nearest cells.
"""

import itertools

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.layout import GRID_TOLERANCE
from fgp_explorer.spectral.waves import Lattice


class GridReader:
    """Reads any number of maps at fixed sites.

    A grid finer than the waves is read by splines. Where the grid is the data's own, the field has detail between
    the cells that no map holds: the field is then kriged from the nearest cells, and `lost` is the variance of that.
    """

    def __init__(self, grid: Lattice, sites: Array, covariance: Covariance, theta: Array) -> None:
        self._grid, self._covariance, self._theta = grid, covariance, theta
        positions = grid.positions(sites)
        nearest = np.rint(positions)
        positions = np.where(
            np.array(grid.aligned) & (abs(positions - nearest) < GRID_TOLERANCE / 4), nearest, positions
        )
        self._between = np.flatnonzero((positions != nearest).any(axis=1))
        self._cells = np.ravel_multi_index(tuple(nearest.astype(int).T), grid.shape, mode="wrap")
        self._everywhere, self._positions = positions, positions[self._between]
        self._coarse = any(grid.aligned)

    def read(self, values: Array) -> Array:
        """A smooth map, such as a variance, or a number that holds everywhere.

        A map that does not change along an axis may have length 1 there.
        """
        if values.size == 1:
            return np.full(len(self._cells), values.item())
        order, changes = 1 if self._coarse else 3, np.array(values.shape) > 1
        if values.size < self._grid.cells:
            return scipy.ndimage.map_coordinates(
                values.squeeze(), self._everywhere.T[changes], float, order, "grid-wrap"
            )
        if values.shape != self._grid.shape:  # made by `HalfCells`
            return scipy.ndimage.map_coordinates(values, 2 * self._everywhere.T, float, 1, "grid-wrap")
        return self._spline(values, order)

    def read_field(self, values: Array) -> tuple[Array, Array]:
        """The field, and the variance `lost`."""
        lost = np.zeros(len(self._cells))
        if not self._coarse:
            return self._spline(values, 5 if self._grid.dimensions < 3 else 3), lost
        result = values.take(self._cells).astype(float)
        for start in range(0, len(self._between), 2000):
            piece = slice(start, start + 2000)
            result[self._between[piece]], lost[self._between[piece]] = self._krige(values, self._positions[piece])
        return result, lost

    def _spline(self, values: Array, order: int) -> Array:
        result = values.take(self._cells).astype(float)
        if len(self._between):
            result[self._between] = scipy.ndimage.map_coordinates(values, self._positions.T, float, order, "grid-wrap")
        return result

    def _krige(self, values: Array, positions: Array) -> tuple[Array, Array]:
        """Ordinary kriging from the surrounding 12, 8² or 4³ cells. Near cells do not screen `se`, which gets 6³."""
        smooth = any(part.kernel.smoothness == np.inf for term in self._covariance.terms for part in term)
        grid, reach = self._grid, max(8 - 2 * self._grid.dimensions, 3 * smooth)
        stencil = np.array(list(itertools.product(range(1 - reach, reach + 1), repeat=grid.dimensions)))
        corners = np.floor(positions)
        weights, lost = _kriging(
            self._covariance, self._theta, stencil * grid.spacing, (positions - corners) * grid.spacing
        )
        around = (corners.astype(int)[None] + stencil[:, None]).transpose(2, 0, 1)
        near = values.take(np.ravel_multi_index(tuple(around), grid.shape, mode="wrap"))
        return (weights * near).sum(axis=0), lost


class HalfCells:
    """Doubles a field's grid along each axis. Between cells, errors partly cancel, so variances are kept there."""

    def __init__(self, grid: Lattice, covariance: Covariance, theta: Array) -> None:
        steps = np.diag(grid.spacing)
        stencil = np.arange(-3, 5)[:, None]
        self._filters = [_kriging(covariance, theta, stencil * step, step[None] / 2)[0][:, 0] for step in steps]

    def __call__(self, field: Array) -> Array:
        for axis, weights in enumerate(self._filters):
            halves = scipy.ndimage.correlate1d(field, weights, axis, mode="wrap", origin=-1)
            shape = (*field.shape[:axis], -1, *field.shape[axis + 1 :])
            field = np.stack([field, halves], axis=axis + 1).reshape(shape)
        return field


def _kriging(covariance: Covariance, theta: Array, known: Array, wanted: Array) -> tuple[Array, Array]:
    """Ordinary kriging's weights, (known, wanted), and its variance."""
    variance = covariance.variance(theta)
    system, right = np.ones((len(known) + 1,) * 2), np.ones((len(known) + 1, len(wanted)))
    system[:-1, :-1] = covariance.between(theta, known, known) / variance + 1e-12 * np.eye(len(known))
    system[-1, -1] = 0
    right[:-1] = covariance.between(theta, known, wanted) / variance
    weights = np.linalg.solve(system, right)
    return weights[:-1], variance * np.maximum(1 - (weights * right).sum(axis=0), 0)
