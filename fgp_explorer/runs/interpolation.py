"""Reading maps between the cells of their grid."""

import itertools

import numpy as np
from scipy import ndimage

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.lattice import Lattice
from fgp_explorer.spectral.layout import GRID_TOLERANCE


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
        self._positions = positions[self._between]
        self._coarse = any(grid.aligned)

    def read(self, values: Array) -> Array:
        """A smooth map, such as a variance, or a number that holds everywhere."""
        if values.ndim == 0:
            return np.full(len(self._cells), values)
        return self._spline(values, 1 if self._coarse else 3)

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
            result[self._between] = ndimage.map_coordinates(values, self._positions.T, float, order, "grid-wrap")
        return result

    def _krige(self, values: Array, positions: Array) -> tuple[Array, Array]:
        """Ordinary kriging from the surrounding 8, 6² or 4³ cells."""
        grid, covariance, theta = self._grid, self._covariance, self._theta
        reach = 5 - grid.dimensions
        stencil = np.array(list(itertools.product(range(1 - reach, reach + 1), repeat=grid.dimensions)))
        corners, places, variance = np.floor(positions), stencil * grid.spacing, covariance.variance(theta)
        system = np.ones((len(stencil) + 1,) * 2)
        system[:-1, :-1] = covariance.between(theta, places, places) / variance + 1e-12 * np.eye(len(stencil))
        system[-1, -1] = 0
        wanted = np.ones((len(stencil) + 1, len(positions)))
        wanted[:-1] = covariance.between(theta, places, (positions - corners) * grid.spacing) / variance
        weights = np.linalg.solve(system, wanted)
        around = (corners.astype(int)[None] + stencil[:, None]).transpose(2, 0, 1)
        near = values.take(np.ravel_multi_index(tuple(around), grid.shape, mode="wrap"))
        return (weights[:-1] * near).sum(axis=0), variance * np.maximum(1 - (weights * wanted).sum(axis=0), 0)
