"""Predictions as files, whose format is chosen by their name. Each is written whole or not at all."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import check_writable, replacing
from fgp_explorer.errors import InputError
from fgp_explorer.extras import EXTRAS, require_extra
from fgp_explorer.progress import report_progress
from fgp_explorer.results.maps.cf_attributes import GRID_MAPPING
from fgp_explorer.results.maps.layers import LATER_LAYERS
from fgp_explorer.results.maps.netcdf_file import points_dataset, write_netcdf
from fgp_explorer.results.maps.point_files import PointLayer
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.prediction import points_for, predict_on_grid, predict_surface, predict_table
from fgp_explorer.results.run import Run

_FORMATS = {
    ".csv": "csv",
    ".nc": "netcdf",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".gpkg": "gis",
    ".parquet": "parquet",
}

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r" *[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)? *")

MOST_BANDS = 65_535


def check_export_path(path: str | os.PathLike[str]) -> str:
    """The format that the name asks for."""
    check_writable(path)
    if (kind := _FORMATS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"The name {path} does not tell the format. End it in .gpkg, .parquet, .csv, .nc or .tif.")
    if kind in EXTRAS:
        require_extra(kind)
    return kind


def export_prediction(
    run: Run, path: str | os.PathLike[str], at: Any = None, settings: PredictSettings | None = None, **read_options: Any
) -> None:
    """Predict at points, or else the whole surface, and write it. Points that form a grid can make a raster."""
    kind, settings = check_export_path(path), settings or PredictSettings()
    frame = run.observations.frame
    if kind == "geotiff":
        check_is_map(len(frame.names) - frame.has_time)
    points = points_for(run, at, settings, **read_options)
    if points is None:
        write_surface(predict_surface(run, settings), path)
    elif kind == "csv":
        write_csv(predict_table(run, points, settings), path)
    elif kind in EXTRAS:
        places = frame.to_table(points.sites).iloc[:, :2].to_numpy() if frame.is_map else None
        calendar = frame.time_axis.calendar if frame.time_axis else "standard"
        _write_layer(PointLayer(predict_table(run, points, settings), places, frame.own_crs, calendar), path, kind)
    elif (surface := predict_on_grid(run, points, settings)) is not None:
        write_surface(surface, path)
    elif kind == "netcdf":
        table = predict_table(run, points, settings)
        write_netcdf(points_dataset(table, points, run.mapped, settings.field_only), path)
    else:
        raise InputError(
            "A GeoTIFF needs points on a regular grid, at most one in each cell, and these are not. "
            "Write .csv or .nc, or leave out the points to map the whole surface."
        )


def write_surface(surface: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write what `Run.predict` gives without points."""
    match check_export_path(path):
        case "csv":
            write_csv(surface_table(surface), path)
        case "netcdf":
            write_netcdf(surface, path)
        case "geotiff":
            write_geotiff(surface, path)
        case kind:
            table, axes = surface_table(surface), {at.attrs.get("axis"): at for at in surface.coords.values()}
            places = table[[axes["X"].name, axes["Y"].name]].to_numpy() if "Y" in axes else None
            system = surface[GRID_MAPPING].attrs["crs_wkt"] if GRID_MAPPING in surface.coords else None
            calendar = axes["T"].attrs.get("calendar", "standard") if "T" in axes else "standard"
            _write_layer(PointLayer(table, places, system, calendar), path, kind)


def _write_layer(layer: PointLayer, path: str | os.PathLike[str], kind: str) -> None:
    (layer.write_parquet if kind == "parquet" else layer.write_geopackage)(path)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    header = [_guarded(str(name)) for name in table.columns]
    has_return = any("\r" in name for name in header)
    for position in safe.columns:
        report_progress()
        if safe[position].dtype.kind not in "iufbmM":
            cells = [_guarded(cell) for cell in safe[position]]
            has_return |= any(isinstance(cell, str) and "\r" in cell for cell in cells)
            safe[position] = pd.Series(cells, safe.index, object)
    # Some Pythons quote a carriage return only if it is part of the line's end. Unquoted, it would start a row.
    ending = "\r\n" if has_return else "\n"
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, header=header, encoding="utf-8", lineterminator=ending)


def surface_table(surface: xr.Dataset) -> pd.DataFrame:
    """A row for each cell that is not blank, with the coordinates first."""
    surface = without_components(surface).drop_vars(GRID_MAPPING, errors="ignore")
    dimensions = surface["mean"].dims
    table = surface.to_dataframe(dim_order=dimensions).dropna(subset="mean").reset_index()
    degrees = [name for name in surface.coords if name not in dimensions]
    return table[[*degrees, *dimensions[::-1], *surface.data_vars]]


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def without_components(surface: xr.Dataset) -> xr.Dataset:
    """For the formats that have no dimension for components: `weights` becomes weight_1, weight_2 and so on."""
    if "weights" not in surface.data_vars:
        return surface
    apart = {f"weight_{k}": surface["weights"].sel(component=k, drop=True) for k in surface["component"].values}
    later = {name: surface[name] for name in LATER_LAYERS if name in surface.data_vars}
    return surface.drop_dims("component").drop_vars(list(later)).assign(apart | later)


def check_is_map(spatial_axes: int) -> None:
    if spatial_axes < 2:
        raise InputError("A GeoTIFF is a map, but these data have only one coordinate in space. Write .csv or .nc.")


def write_geotiff(surface: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """North up, with a named band for each layer at each time or depth."""
    import rasterio  # GDAL is slow to load

    surface = without_components(surface)
    dimensions = surface["mean"].dims
    check_is_map(sum(surface[name].attrs.get("axis") != "T" for name in dimensions))
    surface = surface.sortby(list(dimensions[-2:]))
    north, east = (surface[name].values for name in dimensions[-2:])
    if surface[dimensions[-1]].attrs.get("units") == "degrees_east" and east[0] >= 180:
        east = east - 360  # where a GIS looks for it
    width, height = _step(east) or _step(north) or 1.0, _step(north) or _step(east) or 1.0
    bands = _bands(surface)
    if len(bands) > MOST_BANDS:
        raise InputError(f"That makes {len(bands):,} bands, and a GeoTIFF holds {MOST_BANDS:,}. Write .nc instead.")
    system = surface[GRID_MAPPING].attrs["crs_wkt"] if GRID_MAPPING in surface.coords else None
    profile = {
        "driver": "GTiff",
        "width": len(east),
        "height": len(north),
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": system,
        "transform": rasterio.Affine(width, 0, east[0] - width / 2, 0, -height, north[-1] + height / 2),
        "compress": "deflate",
        "predictor": 3,
        "interleave": "band",
    }
    # In memory, because GDAL only logs a full disk, and may leave a second file beside the first.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(**profile) as raster:
            for number, (name, values) in enumerate(bands, start=1):
                report_progress()
                raster.write(values[::-1], number)
                raster.set_band_description(number, name)
        with memory.open() as written:
            if system and not written.crs:
                raise InputError("A GeoTIFF cannot hold this coordinate system. Write .nc, which can.")
        with replacing(path) as temporary:
            temporary.write_bytes(memory.getbuffer())


def _step(axis: Array) -> float:
    return float(axis[-1] - axis[0]) / max(len(axis) - 1, 1)


def _bands(surface: xr.Dataset) -> list[tuple[str, Array]]:
    if surface["mean"].ndim == 2:
        return [(str(name), layer.values) for name, layer in surface.data_vars.items()]
    third = surface["mean"].dims[0]
    labels = [
        f"{level:.10g}" if isinstance(level, float) else str(level).removesuffix(" 00:00:00")
        for level in surface.indexes[third]
    ]
    return [
        (f"{name} {third}={label}", values)
        for name, layer in surface.data_vars.items()
        for label, values in zip(labels, layer.values, strict=True)
    ]
