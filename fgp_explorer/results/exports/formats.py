"""Choosing the writer by the file's name."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from fgp_explorer.atomic import check_writable
from fgp_explorer.errors import InputError
from fgp_explorer.results.exports.geotiff import check_is_map, write_geotiff
from fgp_explorer.results.exports.netcdf import points_dataset, write_netcdf
from fgp_explorer.results.exports.tables import surface_table, write_csv
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.prediction import points_for, predict_on_grid, predict_surface, predict_table
from fgp_explorer.results.run import Run

_FORMATS = {".csv": "csv", ".nc": "netcdf", ".tif": "geotiff", ".tiff": "geotiff"}


def check_export_path(path: str | os.PathLike[str]) -> str:
    """The format that the name asks for."""
    check_writable(path)
    if (kind := _FORMATS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"The name {path} does not tell the format. End it in .csv, .nc or .tif.")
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
    elif (surface := predict_on_grid(run, points, settings)) is not None:
        write_surface(surface, path)
    elif kind == "netcdf":
        write_netcdf(points_dataset(predict_table(run, points, settings), frame, points.sites), path)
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
        case _:
            write_geotiff(surface, path)
