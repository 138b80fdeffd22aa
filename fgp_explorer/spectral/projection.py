"""The paper's Q, from waves to sites (section 2.1, equations 1 and 2).

    forward:  (Q c)_s = Σ_waves Re(c exp(i ω·(s − origin)))       coefficients (size,) → values (sites,)
    adjoint:  (Qᵀv)_ω = Σ_s v_s exp(−i ω·(s − origin))            values (sites,) → coefficients (size,)

Coefficients are real, with Re and Im side by side, so the paper's Q* is the transpose here. Q is not scaled: the
paper's 1/√n is part of each wave's power. So on a full lattice QᵀQ is diagonal, as in Theorem 4, but is not I.

The four classes compute the same two sums, and `project` picks the quickest. `MatrixProjection` is the plainest, and
`GridProjection` is the paper's FFT. The paper moves scattered sites to cells; the last two leave them where they are.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.grid_transform import GridTransform, as_complex
from fgp_explorer.spectral.scattered import NonuniformFft, Stations
from fgp_explorer.spectral.waves import Waves, box_round

MOST_MATRIX_ENTRIES = 100_000  # up to here, a matrix product beats the overhead of any transform
# What a non-uniform FFT costs for each site and each coefficient, in cells of a plain FFT.
CELLS_PER_SITE, CELLS_PER_COEFFICIENT = 16, 4
# What it costs for each site in space and time: in points of one in space alone, and in terms of a matrix product.
POINTS_PER_SITE, PRODUCTS_PER_SITE = 6, 4000
MOST_TABLE_ENTRIES = 4e6  # 64 MB of complex numbers


class Projection(Protocol):
    """Takes one vector, or a matrix with one in each row."""

    waves: Waves

    def forward(self, coefficients: Array) -> Array:
        """The field at the sites."""

    def adjoint(self, values: Array) -> Array:
        """The transpose of `forward`."""


def project(waves: Waves, sites: Array, tolerance: float = 1e-9) -> Projection:
    """Q for the sites that the lattice was made for."""
    lattice = waves.lattice
    if waves.size * len(sites) <= MOST_MATRIX_ENTRIES:
        return MatrixProjection(waves, lattice.place(sites))
    # A few long waves on a vast torus are quicker by the non-uniform FFT, even from a grid.
    if lattice.gridded and lattice.cells <= CELLS_PER_SITE * len(sites) + CELLS_PER_COEFFICIENT * waves.size:
        return GridProjection(waves, sites)
    sites = lattice.place(sites)
    if (stations := Stations.among(sites)) and StationProjection.suits(waves, stations):
        return StationProjection(waves, stations, tolerance)
    return ScatteredProjection(waves, sites, tolerance)


def filter_by(projection: Projection, amplitude: Array) -> Callable[[Array], Array]:
    """The map from values v_j, (K, n), to Q a_k Σ_j a_j Qᵀ v_j for each k, given the amplitudes a, (K, size)."""
    if isinstance(projection, GridProjection):
        return projection.filter(amplitude)
    return lambda values: projection.forward(amplitude * (amplitude * projection.adjoint(values)).sum(axis=0))


class MatrixProjection:
    """Q written out, which is quickest when it is tiny."""

    def __init__(self, waves: Waves, sites: Array) -> None:
        self.waves = waves
        self._basis = waves.basis(sites)

    def forward(self, coefficients: Array) -> Array:
        return coefficients @ self._basis.T

    def adjoint(self, values: Array) -> Array:
        return values @ self._basis


class GridProjection:
    """Sites lie on cells. Cells may be empty, or hold several sites."""

    def __init__(self, waves: Waves, sites: Array) -> None:
        self.waves = waves
        self.transform = GridTransform(waves)
        indices = np.rint(waves.lattice.positions(sites)).astype(int)
        self.cells = np.ravel_multi_index(tuple(indices.T), waves.lattice.shape, mode="wrap")
        self._distinct = bool(np.bincount(self.cells).max() == 1)

    def forward(self, coefficients: Array) -> Array:
        return self._gather(self.transform.forward(coefficients))

    def adjoint(self, values: Array) -> Array:
        return self.transform.adjoint(self._onto_cells(values))

    def filter(self, amplitude: Array) -> Callable[[Array], Array]:
        """As `filter_by`, but the spectrum stays in the FFT's own layout throughout."""
        apply = self.transform.filter(amplitude)
        return lambda values: self._gather(apply(self._onto_cells(values)))

    def _gather(self, field: Array) -> Array:
        return field.reshape(*field.shape[: -self.waves.lattice.dimensions], -1).take(self.cells, axis=-1)

    def _onto_cells(self, values: Array) -> Array:
        lattice, rows = self.waves.lattice, values.reshape(-1, values.shape[-1])
        field = np.zeros((len(rows), lattice.cells), values.dtype)
        for cells, row in zip(field, rows, strict=True):
            if self._distinct:
                cells[self.cells] = row
            else:
                cells[:] = np.bincount(self.cells, row, lattice.cells)
        return field.reshape(*values.shape[:-1], *lattice.shape)


class ScatteredProjection:
    """Sites lie anywhere. Only the box round the waves, half the frequencies at most, is transformed."""

    def __init__(self, waves: Waves, sites: Array, tolerance: float = 1e-9) -> None:
        self.waves = waves
        low, self._modes, self._places = box_round(waves.numbers)
        self._sums = NonuniformFft(waves.lattice.positions(sites) / waves.lattice.shape, low, self._modes, tolerance)

    def forward(self, coefficients: Array) -> Array:
        if coefficients.ndim > 1:
            return np.array([self.forward(row) for row in coefficients])
        return self._sums.forward(_fill(self._modes, self._places, coefficients)).real

    def adjoint(self, values: Array) -> Array:
        if values.ndim > 1:
            return np.array([self.adjoint(row) for row in values])
        return self._sums.adjoint(values).take(self._places).view(float)


class StationProjection:
    """Places recur, as do weather stations and the cells of a grid in longitude and latitude.

    Each frequency in time has one small transform to the places, and a matrix product then sums them at each time.
    """

    def __init__(self, waves: Waves, stations: Stations, tolerance: float = 1e-9) -> None:
        self.waves = waves
        low, self._modes, self._places = box_round(np.roll(waves.numbers, 1, axis=0))  # time first
        origin, period = np.array(waves.lattice.origin), waves.lattice.period
        turns = (stations.places - origin[:-1]) / period[:-1]
        self._sums = NonuniformFft(turns, low[1:], self._modes[1:], tolerance, batch=self._modes[0])
        cycles = np.outer((stations.levels - origin[-1]) / period[-1], low[0] + np.arange(self._modes[0]))
        self._in_time = np.exp(-2j * math.pi * cycles).view(float)
        self._table = len(stations.places), len(stations.levels)
        self._cells = np.ravel_multi_index((stations.place_of, stations.level_of), self._table)

    @staticmethod
    def suits(waves: Waves, stations: Stations) -> bool:
        """Whether the transforms and the product each cost less than one transform at every site, in little memory."""
        places, levels, sites = len(stations.places), len(stations.levels), len(stations.place_of)
        cycles = waves.limits[-1] + 1
        cheap = places * cycles <= POINTS_PER_SITE * sites and places * cycles * levels <= PRODUCTS_PER_SITE * sites
        return cheap and cycles * levels <= MOST_TABLE_ENTRIES

    def forward(self, coefficients: Array) -> Array:
        if coefficients.ndim > 1:
            return np.array([self.forward(row) for row in coefficients])
        at_places = self._sums.forward(_fill(self._modes, self._places, coefficients)).reshape(self._modes[0], -1)
        return (np.ascontiguousarray(at_places.T).view(float) @ self._in_time.T).take(self._cells)

    def adjoint(self, values: Array) -> Array:
        if values.ndim > 1:
            return np.array([self.adjoint(row) for row in values])
        table = np.bincount(self._cells, values, math.prod(self._table)).reshape(self._table)
        at_places = np.ascontiguousarray((table @ self._in_time).view(complex).T)
        return self._sums.adjoint(at_places).take(self._places).view(float)


def _fill(shape: tuple[int, ...], places: Array, coefficients: Array) -> Array:
    box = np.zeros(math.prod(shape), complex)
    box[places] = as_complex(coefficients)
    return box.reshape(shape)
