"""The cells of a surface, and layers on them as an xarray Dataset that follows the CF conventions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps import cf_attributes as cf
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.spectral.layout import Layout

MOST_CELLS = 25_000_000
MOST_VALUES = 150_000_000  # cells × layers
_CELLS_ACROSS = {1: 1000, 2: 200, 3: 80}
_MOST_UNEVEN_SLICES = 100
_SLICES = 20


@dataclass(frozen=True, eq=False)
class MapGrid:
    """Ascending cell centres along each axis, in model coordinates; x and y are degrees if `in_degrees`."""

    frame: Frame
    axes: tuple[Array, ...]
    in_degrees: bool = False

    @classmethod
    def covering(cls, frame: Frame, sites: Array, settings: PredictSettings, layers: int) -> "MapGrid":
        """The sites' own grid if they have one and no cell size is set, or else square cells over their box."""
        flat = _map_axes(frame)
        slices = [slices_of(column, settings.slices) for column in sites[:, flat:].T]
        depth, most = math.prod(map(len, slices)), min(MOST_CELLS, MOST_VALUES // layers)
        own = None if settings.cell_size else cls._own(frame, sites)
        if own is not None and own.cells * depth <= most:
            return cls(frame, (*own.axes, *slices), own.in_degrees)
        low, high = sites[:, :flat].min(axis=0), sites[:, :flat].max(axis=0)
        size = settings.cell_size or _round_up((high - low).max() / _CELLS_ACROSS[sites.shape[1]] or 1.0)
        _check_count(low, high, size, depth, most, frame.units[0])
        # Edges fall on multiples of the size, so that maps of different data line up.
        axes = [
            (np.arange(*ends) + 0.5) * size if start < end else np.array([start])
            for start, end, ends in zip(low, high, _edges(low, high, size).T, strict=True)
        ]
        return cls(frame, (*axes, *slices))

    @classmethod
    def through(cls, frame: Frame, sites: Array) -> "MapGrid | None":
        """The grid that the sites lie on, if there is one. They need not fill it."""
        own = cls._own(frame, sites)
        if own is None:
            return None
        grid = cls(frame, (*own.axes, *map(np.unique, sites[:, len(own.axes) :].T)), own.in_degrees)
        return grid if grid.cells <= min(MOST_CELLS, 100 * len(sites)) else None

    @classmethod
    def _own(cls, frame: Frame, sites: Array) -> "MapGrid | None":
        places = sites[:, : _map_axes(frame)]
        if frame.projection and (axes := _regular_axes(_degrees(frame, places))):
            return cls(frame, axes, in_degrees=True)
        return cls(frame, axes) if (axes := _regular_axes(places)) else None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def sites(self, cells: Array) -> Array:
        """The model coordinates of cells, by their flat index."""
        indices = np.unravel_index(cells, self.shape)
        sites = np.column_stack([axis[index] for axis, index in zip(self.axes, indices, strict=True)])
        if self.in_degrees and self.frame.projection:
            sites[:, :2] = self.frame.projection.to_km(sites[:, 0], sites[:, 1])
        return sites

    def cells_at(self, sites: Array) -> Array:
        """The inverse of `sites`."""
        columns = [*_degrees(self.frame, sites).T, *sites[:, 2:].T] if self.in_degrees else list(sites.T)
        nearest = [np.searchsorted((a[1:] + a[:-1]) / 2, at) for a, at in zip(self.axes, columns, strict=True)]
        return np.ravel_multi_index(nearest, self.shape)


def _map_axes(frame: Frame) -> int:
    """How many axes the cell size applies to. The rest, time or depth, is cut into slices."""
    return min(2, max(1, len(frame.names) - frame.has_time))


def _degrees(frame: Frame, sites: Array) -> Array:
    """Longitude and latitude, with longitudes past 180° where that keeps a region on the dateline whole."""
    assert frame.projection is not None
    degrees = frame.projection.to_degrees(sites).round(8)
    east = degrees[:, 0]
    degrees[:, 0] = min(east, east % 360, (east + 180) % 360 - 180, key=lambda option: round(np.ptp(option), 6))
    return degrees


def _regular_axes(places: Array) -> tuple[Array, ...] | None:
    varying = np.ptp(places, axis=0) > 0
    steps = np.zeros(places.shape[1])
    if varying.any():
        steps[varying] = Layout.of(places[:, varying]).steps
    if not steps[varying].all():
        return None
    return tuple(_levels(column, step) if step else column[:1] for column, step in zip(places.T, steps, strict=True))


def _levels(column: Array, step: float) -> Array:
    """Every step, with the data's own numbers where it has them, so that the result aligns with the input."""
    present = np.unique(column)
    index = np.rint((present - present[0]) / step).astype(int)
    levels = present[0] + step * np.arange(index[-1] + 1)
    levels[index] = present
    return levels


def slices_of(column: Array, count: int | None) -> Array:
    present = np.unique(column)
    if count == 1 or len(present) == 1:
        return np.array([(present[0] + present[-1]) / 2])
    regular = _regular_axes(present[:, None]) if count is None and len(present) <= len(column) / 4 else None
    if regular and len(regular[0]) <= 2 * len(present):
        return regular[0]
    if count is None and len(present) <= min(_MOST_UNEVEN_SLICES, len(column) / 2):
        return present
    return np.linspace(present[0], present[-1], count or _SLICES)


def _edges(low: Array, high: Array, size: float) -> Array:
    first = np.floor(low / size)
    return np.array([first, np.maximum(np.ceil(high / size), first + 1)])


def _check_count(low: Array, high: Array, size: float, depth: int, most: int, unit: str) -> None:
    def count(size: float) -> float:
        with np.errstate(all="ignore"):
            cells = float(np.prod(np.diff(_edges(low, high, size), axis=0)) * depth)
        return math.inf if math.isnan(cells) else cells

    if count(size) <= most:
        return
    extent = (high - low).max()
    works = _round_up(max(size, extent / most))
    while count(works) > most and works < extent:
        works = _round_up(1.01 * works)
    cells, unit = f"{count(size):,.0f}" if count(size) < 1e18 else "over 10¹⁸", f" {unit}".rstrip()
    raise InputError(
        f"A cell size of {size:g}{unit} makes {cells} cells, and the limit for these layers is {most:,}. "
        f"Use a cell size of {works:g}{unit} or more{', or fewer slices' if depth > 1 else ''}."
    )


def _round_up(length: float) -> float:
    power = math.floor(math.log10(length))
    sizes = (float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5, 10))
    return next(size for size in sizes if size >= length * (1 - 1e-9))


def to_dataset(grid: MapGrid, layers: Mapping[str, Array], observations: Observations, field_only: bool) -> xr.Dataset:
    """`layers` are (cells,), or (components, cells). The dimensions run (component, time or z, y, x)."""
    frame = grid.frame
    names = frame.names if grid.in_degrees else frame.axis_names
    names = tuple(distinct_names([*layers, cf.GRID_MAPPING, "component", *names])[-len(names) :])
    coordinates: dict[str, Any] = {}
    for axis, (name, values) in enumerate(zip(names, grid.axes, strict=True)):
        if frame.time_axis and axis == len(names) - 1:
            values = frame.time_axis.to_dates(values)
        elif axis < 2 and not grid.in_degrees:
            values = values * frame.crs_scale
        coordinates[name] = (name, values, cf.of_axis(observations, axis, grid.in_degrees))
    mapping = {}
    if frame.crs:
        coordinates[cf.GRID_MAPPING] = cf.grid_mapping(frame, grid.in_degrees)
        mapping = {"grid_mapping": cf.GRID_MAPPING}
    if frame.projection and not grid.in_degrees:
        east, north = np.meshgrid(*grid.axes[:2])
        degrees = frame.projection.to_degrees(np.column_stack([east.ravel(), north.ravel()]))
        spare = distinct_names([*layers, *coordinates, *frame.names[:2]])[-2:]
        for name, values, attributes in zip(spare, degrees.T, cf.DEGREES, strict=True):
            coordinates[name] = (names[1::-1], values.reshape(east.shape), attributes)

    variables = {}
    for name, values in layers.items():
        leading = ("component",) * (values.ndim - 1)
        if leading:
            coordinates["component"] = np.arange(1, len(values) + 1, dtype=np.int32)
        attributes = cf.of_layer(name, observations, field_only)
        variable = xr.Variable((*leading, *names), values.reshape(values.shape[:-1] + grid.shape), attributes, mapping)
        variables[name] = variable.transpose(*leading, *names[::-1])
    return xr.Dataset(variables, coordinates, cf.header(observations))
