"""Covariates that come as rasters, and so are known between the sites too."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import listed, matching_columns, role_of
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import is_lonlat, parse_crs
from fgp_explorer.data.number_columns import discard_missing_codes, parse_numbers
from fgp_explorer.data.readers.opening import open_source, split_layer
from fgp_explorer.errors import InputError

WHOLE_UP_TO = 1_000_000  # cells. A run file holds its rasters, so of a larger one only the data's region is kept.
MARGIN = 0.25  # of the data's extent, on each side


@dataclass(frozen=True, eq=False)
class Raster:
    """`cells` are indexed [east, north], between their ascending edges. Without `crs` it is in the data's."""

    east: Array
    north: Array
    cells: Array
    crs: str | None

    def at(self, frame: Frame, sites: Array) -> Array:
        """The value of the cell that holds each site, or not a number."""
        column, row = self._indices(frame, sites)
        inside = (column >= 0) & (row >= 0)
        return np.where(inside, self.cells[column, row], np.nan)

    def around(self, frame: Frame, sites: Array) -> "Raster":
        """`sites` must lie on it."""
        if self.cells.size <= WHOLE_UP_TO:
            return self
        low, high = sites[:, :2].min(axis=0), sites[:, :2].max(axis=0)
        box = np.linspace(low - MARGIN * (high - low).max(), high + MARGIN * (high - low).max(), 50)
        around = np.column_stack([axis.ravel() for axis in np.meshgrid(*box.T)])
        indices = self._indices(frame, np.vstack([sites[:, :2], around]))
        (west, east), (south, north) = ((index[index >= 0].min(), index.max() + 1) for index in indices)
        kept = self.cells[west:east, south:north].copy()
        return Raster(self.east[west : east + 1], self.north[south : north + 1], kept, self.crs)

    def _indices(self, frame: Frame, sites: Array) -> list[Array]:
        """The index along each axis, or −1 beyond it."""
        east, north = frame.places_in(self.crs, sites).T
        if is_lonlat(parse_crs(self.crs)) if self.crs and frame.crs else frame.projection:
            east = self.east[0] + (east - self.east[0]) % 360
        return [
            np.where((at >= edges[0]) & (at <= edges[-1]), np.searchsorted(edges[1:-1], at, "right"), -1)
            for edges, at in ((self.east, east), (self.north, north))
        ]


def names_a_raster(covariate: str, columns: list[str]) -> bool:
    if matching_columns(covariate, columns):
        return False
    path = os.path.expanduser(split_layer(covariate)[0])
    return os.path.isfile(path) or bool(re.search(r"\.(tiff?|asc|nc)$", path, re.I))


def read_rasters(covariate: str, taken: list[str]) -> dict[str, Raster]:
    """Each band of `FILE`, or that of `FILE:BAND`, by a name not `taken`. Never give it a visitor's text."""
    path, band = split_layer(covariate)
    source, file = open_source(path, value=band or None), Path(path)
    not_a_map = f"{file.name!r} is no map on a north-up grid. Give a GeoTIFF, ASCII grid or NetCDF of two dimensions."
    if not source.gridded or len(source.coords) != 2:
        raise InputError(not_a_map)
    codes, centres = zip(*(pd.factorize(source.table[name], sort=True) for name in source.coords), strict=True)
    shape = tuple(map(len, centres))
    if shape[0] * shape[1] != len(source.table) or min(shape) < 2 or any(at.dtype.kind not in "iuf" for at in centres):
        raise InputError(not_a_map)
    east, north = (
        np.convolve(np.r_[2 * at[0] - at[1], at, 2 * at[-1] - at[-2]], [0.5, 0.5], "valid") for at in centres
    )
    bands = [name for name in source.columns if name not in source.coords and role_of(name) not in ("lon", "lat")]
    if band and not matching_columns(band, bands):
        raise InputError(f"{file.name!r} has no band {band!r}. Choose from: {listed(bands)}.")
    rasters = {}
    for name in matching_columns(band, bands) if band else bands:
        parsed, values = parse_numbers(source.table[name], source.settings), np.empty(shape)
        discard_missing_codes(parsed, name, source.settings, is_coordinate=False)
        values[codes] = parsed.numbers
        own = f" {name}" * (len(bands) > 1)
        called = (file.name if matching_columns(file.stem + own, taken) else file.stem) + own
        if called in taken:
            raise InputError(f"Two covariates are called {called!r}. Rename the file {file.name!r}, or give it once.")
        rasters[called] = Raster(east, north, values, source.crs and source.system_along(source.coords[0]))
    return rasters
