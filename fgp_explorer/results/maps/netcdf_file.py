"""A prediction as a NetCDF file that keeps to CF-1.8."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import replacing
from fgp_explorer.data import calendars
from fgp_explorer.data.date_columns import parse_dates
from fgp_explorer.data.length_units import metres_in
from fgp_explorer.data.map_projection import LONLAT, parse_crs, transform
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.points import Points
from fgp_explorer.results.maps import cf_attributes as cf


def write_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    dataset = _with_allowed_names(_with_named_mapping(dataset.copy()))
    _settle_axes(dataset)
    dataset = dataset.assign({name: _encoded(str(name), variable) for name, variable in dataset.variables.items()})
    for name, variable in dataset.variables.items():
        if name in dataset.coords:
            variable.encoding["_FillValue"] = None
        elif variable.dtype.kind == "f":
            variable.encoding |= {"zlib": True, "complevel": 1}
    layers = list(map(str, dataset.data_vars))
    dataset["mean"].attrs["ancillary_variables"] = " ".join(layers[layers.index("mean") + 1 :])
    with replacing(path) as temporary, NETCDF_LOCK:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(str(error)) from error


def points_dataset(table: pd.DataFrame, points: Points, observations: Observations, field_only: bool) -> xr.Dataset:
    """The table of predictions at `points`, as CF's collection of points."""
    frame, dimension = observations.frame, "point"
    while dimension in table.columns:
        dimension += "_"
    dataset = xr.Dataset({str(name): (dimension, storable(column)) for name, column in table.items()})
    for name in table.columns[points.table.shape[1] :]:
        dataset[name].attrs = cf.of_layer(name, observations, field_only)
    in_degrees = frame.projection is not None
    for axis, (name, column) in enumerate(frame.to_table(points.sites).items()):
        dataset.coords[name] = (dimension, column.to_numpy(), cf.of_axis(observations, axis, in_degrees))
    if frame.crs:
        for variable in dataset.data_vars.values():
            variable.encoding["grid_mapping"] = cf.GRID_MAPPING
        dataset.coords[cf.GRID_MAPPING] = cf.grid_mapping(frame, in_degrees)
    return dataset.assign_attrs(cf.header(observations), featureType="point")


def storable(column: pd.Series) -> Array:
    """Numbers where every cell is one, unless leading zeros mark them as codes; otherwise text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufbmM":
        return column.to_numpy()
    text = column.astype(object).where(column.notna(), "").astype(str)
    numbers = pd.to_numeric(text, errors="coerce")
    is_numeric = (numbers.notna() | text.isin(["", "NA"])).all() and not text.str.match(r"0\d").any()
    return numbers.to_numpy() if is_numeric else text.to_numpy(object)


def _settle_axes(dataset: xr.Dataset) -> None:
    """CF and GDAL know an axis only as a length, an angle or dates. Any other is left as plain numbers."""
    axes = {at.attrs["axis"]: (str(name), at.attrs) for name, at in dataset.coords.items() if "axis" in at.attrs}
    east = dataset[axes["X"][0]] if "X" in axes else xr.DataArray(0)
    across = east.attrs.get("units", "")
    # GDAL takes an X axis in km or feet for longitude, and would move one that lies here by 360.
    is_moved = metres_in(across) not in (None, 1) and 180 <= east.min() <= east.max() <= 540
    for axis, (name, attributes) in axes.items():
        is_planar = axis in "XY" and "Y" in axes
        if "units" not in attributes and (is_planar or axis == "Z"):
            attributes |= {"units": across if metres_in(across) else "m", "comment": "The unit is assumed."}
        metres = metres_in(attributes.get("units", ""))
        if metres and is_planar:
            attributes["standard_name"] = f"projection_{axis.lower()}_coordinate"
        elif metres and name in ("depth", "height", "altitude"):
            attributes["standard_name"] = name
        if (axis in "XY" and is_moved) or (axis != "Z" and "standard_name" not in attributes):
            del attributes["axis"]


def _encoded(name: str, variable: xr.Variable) -> xr.Variable:
    """With a name in words, with dates as numbers, and without the 64-bit whole numbers that CF-1.8 lacks."""
    values, attributes, encoding = variable.values, dict(variable.attrs), dict(variable.encoding)
    if "standard_name" not in attributes:
        attributes.setdefault("long_name", name)
    if calendar := attributes.get("calendar"):
        seconds = parse_dates(pd.Series(values), "ymd", calendar)[0].numbers
        unit, size = ("seconds", 1) if (seconds % (calendars.DAY / 8)).any() else ("days", calendars.DAY)
        values = seconds / size
        attributes |= {"units": f"{unit} since 1970-01-01", "calendar": calendar.replace(calendars.MIXED, "standard")}
    elif values.dtype.kind in "mM":
        encoding["dtype"] = "float64"
    if values.dtype.kind in "iu":
        exact = (kind for kind in (np.int32, np.float64) if values.astype(kind).tolist() == values.tolist())
        values = values.astype(next(exact, str))
    return xr.Variable(variable.dims, values, attributes, encoding)


def _with_named_mapping(dataset: xr.Dataset) -> xr.Dataset:
    """Where CF has no name for the projection, it takes each cell's degrees instead. GDAL reads the attribute `crs`."""
    if cf.GRID_MAPPING not in dataset.coords or "grid_mapping_name" in dataset[cf.GRID_MAPPING].attrs:
        return dataset
    crs = parse_crs(dataset[cf.GRID_MAPPING].attrs["crs_wkt"])
    for variable in dataset.data_vars.values():
        variable.encoding.pop("grid_mapping", None)
        variable.attrs["crs"] = crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    known = {at.attrs.get("standard_name"): at.variable for at in dataset.coords.values()}
    if crs.is_projected and "longitude" not in known:
        north, east = xr.core.variable.broadcast_variables(*(known[f"projection_{a}_coordinate"] for a in "yx"))
        degrees = transform(east.values.ravel(), north.values.ravel(), crs.to_wkt(), LONLAT)
        for name, values, attributes in zip(("lon", "lat"), degrees.T, cf.DEGREES, strict=True):
            dataset.coords[name + "_" * (name in dataset.variables)] = east.dims, values.reshape(east.shape), attributes
    return dataset


def _with_allowed_names(dataset: xr.Dataset) -> xr.Dataset:
    """Users' column names may hold characters that NetCDF, or CF's lists of names, cannot."""
    renamed: dict[Any, str] = {}
    for name, variable in dataset.variables.items():
        allowed = re.sub(r"^[.+-]|[^\w.+-]+", "_", str(name))[:60]
        if allowed != name:
            while allowed in dataset.variables or allowed in renamed.values():
                allowed += "_"
            renamed[name] = allowed
            variable.attrs.setdefault("long_name", str(name))
    return dataset.rename(renamed)
