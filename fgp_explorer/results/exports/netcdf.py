"""NetCDF 4 that follows the CF conventions."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import replacing
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import parse_crs
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.results.maps.map_dataset import GRID_MAPPING, LATITUDE, LONGITUDE


def write_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    dataset = _with_allowed_names(dataset.copy())
    for name, variable in dataset.variables.items():
        if name in dataset.coords:
            variable.encoding["_FillValue"] = None
        elif variable.dtype.kind == "f":
            variable.encoding |= {"zlib": True, "complevel": 1}
    with replacing(path) as temporary, NETCDF_LOCK:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(str(error)) from error


def points_dataset(table: pd.DataFrame, frame: Frame, sites: Array) -> xr.Dataset:
    """A table of predictions at `sites`, as CF's collection of points."""
    dimension = "point"
    while dimension in table.columns:
        dimension += "_"
    dataset = xr.Dataset({str(name): (dimension, _storable(column)) for name, column in table.items()})
    dataset = dataset.assign_coords(
        {str(name): (dimension, at.to_numpy()) for name, at in frame.to_table(sites).items()}
    )
    if frame.crs:
        system = frame.projection.geographic if frame.projection else frame.crs
        for variable in dataset.data_vars.values():
            variable.encoding["grid_mapping"] = GRID_MAPPING
        dataset.coords[GRID_MAPPING] = ((), np.int32(0), parse_crs(system).to_cf())
        planar: list[Any] = [{"standard_name": f"projection_{axis}_coordinate"} for axis in "xy"]
        for name, attributes in zip(frame.names, (LONGITUDE, LATITUDE) if frame.projection else planar, strict=False):
            dataset[name].attrs.update(attributes)
    return dataset.assign_attrs(Conventions="CF-1.8", featureType="point", source="FGP Explorer")


def _storable(column: pd.Series) -> Array:
    """Numbers where every cell is one, unless leading zeros mark them as codes; otherwise text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufbmM":
        return column.to_numpy()
    text = column.astype(object).where(column.notna(), "").astype(str)
    numbers = pd.to_numeric(text, errors="coerce")
    is_numeric = (numbers.notna() | text.isin(["", "NA"])).all() and not text.str.match(r"0\d").any()
    return numbers.to_numpy() if is_numeric else text.to_numpy(object)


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
