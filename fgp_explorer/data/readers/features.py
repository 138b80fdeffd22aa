"""A layer of a GIS file, whose features become rows of a table or stay polygons."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names, role_of
from fgp_explorer.data.map_projection import is_lonlat, parse_crs
from fgp_explorer.data.read_settings import option
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

_SAME_PLACE = 1e-5  # of the extent: attribute tables round their copies of the coordinates


@dataclass(frozen=True, eq=False)
class Features:
    """`shapes` holds a shapely geometry or None for each row of `table`. A plain table has none."""

    table: pd.DataFrame
    shapes: Array | None
    crs: str | None = None
    calendar: str = "standard"
    notes: list[str] = field(default_factory=list)

    def as_points(self) -> Source:
        """A row for each point, with its coordinates in columns."""
        noun = "row" if self.shapes is None else "feature"
        table = self.table.set_axis(distinct_names(self.table.columns), axis=1)
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name=noun))
        if self.shapes is None:
            return Source(table, notes=tuple(self.notes), calendar=self.calendar)
        import shapely

        if (others := shapely.get_dimensions(self.shapes) > 0).any():
            raise not_points(int(others.argmax()) + 1, self.shapes[others.argmax()].geom_type)
        counts = shapely.get_num_coordinates(self.shapes)
        limits.check_table_size(int(np.maximum(counts, 1).sum()), table.shape[1])
        rows = np.repeat(np.arange(len(table)), np.maximum(counts, 1))
        positions = np.full((len(rows), 3), np.nan)
        positions[counts[rows] > 0] = shapely.get_coordinates(self.shapes, include_z=True)
        table, axes = table.iloc[rows].copy(), list[str]()
        for name, values in zip(axis_names(self.crs, table), positions.T, strict=True):
            if len(axes) < 2 or np.nan_to_num(values).any():  # a shapefile's z is often 0 throughout
                axes.append(_copy_in(table, values) or name)
                table[axes[-1]] = table.get(axes[-1], values)
        notes = self.notes + [f"The layer states no coordinate system. To give one, set {option('crs')}."] * (
            not self.crs
        )
        return Source(table, notes=tuple(notes), coords=tuple(axes[:2]), crs=self.crs, calendar=self.calendar)


def axis_names(crs: str | None, table: pd.DataFrame) -> list[str]:
    """For the geometry's three coordinates, apart from the table's own columns."""
    axes = ["lon", "lat", "z"] if crs and is_lonlat(parse_crs(crs)) else ["x", "y", "z"]
    return distinct_names([*table.columns, *(f"geometry {axis}" if axis in table else axis for axis in axes)])[-3:]


def known_system(text: str | None, notes: list[str]) -> str | None:
    """By its code if it has one. A failure to read it is added to `notes`."""
    if not text or not text.strip() or re.match(r'\w+\["Undefined', text):
        return None
    try:
        code = parse_crs(text).to_authority()
    except InputError:
        notes.append("Warning: the file's coordinate system cannot be read, and was left out.")
        return None
    return ":".join(code) if code else text


def not_points(number: int, kind: str) -> InputError:
    return InputError(f"Feature {number} is a {kind[:30]}, and only points can be fitted. Export points or centroids.")


def _copy_in(table: pd.DataFrame, values: Array) -> str | None:
    """The column that repeats this coordinate."""
    slack = _SAME_PLACE * (np.fmax.reduce(values, initial=-np.inf) - np.fmin.reduce(values, initial=np.inf))
    numeric = table.select_dtypes(["integer", "floating"])
    alike = (name for name in numeric if np.allclose(numeric[name], values, 0, max(slack, 0), equal_nan=True))
    return next((name for name in alike if role_of(name) in ("x", "y", "z", "lon", "lat")), None)
