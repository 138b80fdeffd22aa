"""Tables that are already in Python: pandas objects, dictionaries of columns, arrays, and (sites, values)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.data import calendars, limits
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.readers.layout import default_names
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

_ACCEPTED = "Give a path, a pandas or xarray object, a dict of equally long columns, an array, or (sites, values)."


def read_object(data: Any) -> Source:
    try:
        if isinstance(data, tuple) and len(data) == 2 and np.ndim(data[1]) > 0:
            return _from_pair(*data)
        if isinstance(data, pd.Series):
            return _from_series(data)
        return _from_table(_to_table(data))
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"This {type(data).__name__} is not a table ({error}). {_ACCEPTED}") from None


def _to_table(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series | pd.Index):
        return pd.DataFrame({0 if data.name is None else data.name: data.array})
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    if hasattr(data, "to_pandas"):
        return _to_table(data.to_pandas())
    if not isinstance(data, list | tuple | range | np.ndarray):
        raise InputError(f"Cannot read a {type(data).__name__}. {_ACCEPTED}")
    return pd.DataFrame(data)


def _from_table(table: pd.DataFrame) -> Source:
    limits.check_table_size(*table.shape)
    if table.shape[1] == 0:
        raise InputError(f"The table has no columns. {_ACCEPTED}")
    has_header = list(table.columns) != list(range(table.shape[1]))
    names = distinct_names(table.columns) if has_header else default_names(table.shape[1])
    geometry_crs = getattr(table, "crs", None) if "geometry" in names and hasattr(table["geometry"], "x") else None
    points = table["geometry"] if geometry_crs is not None else None
    table = pd.DataFrame(table).set_axis(names, axis=1)

    # An index of dates, or one with a name, is data.
    index = table.index
    if index.nlevels > 1 or index.name is not None or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        levels = index.to_frame(index=False)
        fallback = ["time"] if index.nlevels == 1 else [f"level {level}" for level in range(index.nlevels)]
        levels.columns = distinct_names(name or other for name, other in zip(index.names, fallback, strict=True))
        table = pd.concat([levels.drop(columns=names, errors="ignore"), table.reset_index(drop=True)], axis=1)
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))

    calendar = "standard"
    for name in table.columns:
        if isinstance(table[name].dtype, pd.PeriodDtype):
            table[name] = table[name].dt.to_timestamp()
        elif table[name].dtype == object and len(table):
            calendar = calendars.usual_name(getattr(table[name].iloc[0], "calendar", calendar))
    source = Source(table, has_header=has_header, calendar=calendar)
    if points is None:
        return source
    east, north = distinct_names([*table.columns, "x", "y"])[-2:]
    located = table.assign(**{east: points.x.to_numpy(), north: points.y.to_numpy()})
    return replace(source, table=located, coords=(east, north), crs=str(geometry_crs))


def _from_series(series: pd.Series) -> Source:
    value = "value" if series.name is None else series.name
    if series.index.nlevels == 1 and series.index.name is None and series.index.dtype.kind in "iuf":
        series = series.rename_axis("x")
    source = _from_table(series.to_frame(value))
    return replace(source, coords=tuple(source.columns[:-1]), value=source.columns[-1])


def _from_pair(sites: Any, values: Any) -> Source:
    if isinstance(sites, tuple):  # (x, y), one array for each axis
        sites = dict(enumerate(sites))
    table = _to_table(sites).reset_index(drop=True)
    column = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.shape != (len(table),):
        raise InputError(
            f"The sites have the shape {table.shape} and the values {column.shape}. Give one row for each value."
        )
    if list(table.columns) == list(range(table.shape[1])):
        if table.shape[1] > 3:
            raise InputError(f"The sites have {table.shape[1]} columns. Give one to three, with a row for each value.")
        table.columns = ["time" if table[axis].dtype.kind == "M" else "xyz"[axis] for axis in table.columns]
    name = getattr(values, "name", None)
    *axes, value = distinct_names([*table.columns, "value" if name is None else name])
    source = _from_table(table.set_axis(axes, axis=1).assign(**{value: column}))
    # Of a wider table, only the names can tell the coordinates from the covariates.
    return replace(source, coords=tuple(axes) if len(axes) <= 3 else (), value=value)
