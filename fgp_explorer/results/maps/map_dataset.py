"""Layers on a grid as an xarray Dataset that follows the CF conventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.map_projection import parse_crs
from fgp_explorer.results.maps.layers import describe_layer
from fgp_explorer.results.maps.map_grid import MapGrid

GRID_MAPPING = "spatial_ref"
LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}


def to_dataset(grid: MapGrid, layers: Mapping[str, Array], value_name: str, field_only: bool) -> xr.Dataset:
    """`layers` are (cells,), or (components, cells). The dimensions run (component, time or z, y, x)."""
    frame = grid.frame
    names = frame.names if grid.in_degrees else frame.axis_names
    names = tuple(distinct_names([*layers, GRID_MAPPING, "component", *names])[-len(names) :])
    coordinates: dict[str, Any] = {name: (name, *_axis(grid, axis)) for axis, name in enumerate(names)}
    mapping = {}
    if frame.crs:
        system = frame.projection.geographic if frame.projection and grid.in_degrees else frame.crs
        coordinates[GRID_MAPPING] = ((), np.int32(0), parse_crs(system).to_cf())
        mapping = {"grid_mapping": GRID_MAPPING}
    if frame.projection and not grid.in_degrees:
        east, north = np.meshgrid(*grid.axes[:2])
        degrees = frame.projection.to_degrees(np.column_stack([east.ravel(), north.ravel()]))
        spare = distinct_names([*layers, *coordinates, *frame.names[:2]])[-2:]
        for name, values, attributes in zip(spare, degrees.T, (LONGITUDE, LATITUDE), strict=True):
            coordinates[name] = (names[1::-1], values.reshape(east.shape), attributes)

    variables = {}
    for name, values in layers.items():
        leading = ("component",) * (values.ndim - 1)
        if leading:
            coordinates["component"] = np.arange(1, len(values) + 1, dtype=np.int32)
        attributes = {"long_name": describe_layer(name, value_name, field_only)}
        variable = xr.Variable((*leading, *names), values.reshape(values.shape[:-1] + grid.shape), attributes, mapping)
        variables[name] = variable.transpose(*leading, *names[::-1])
    header = {"Conventions": "CF-1.8", "title": f"Prediction of {value_name}", "source": "FGP Explorer"}
    return xr.Dataset(variables, coordinates, header)


def _axis(grid: MapGrid, axis: int) -> tuple[Array, dict[str, str]]:
    frame, values = grid.frame, grid.axes[axis]
    last = axis == len(grid.axes) - 1
    if last and frame.time_axis:
        return frame.time_axis.to_dates(values), {"axis": "T", "standard_name": "time"}
    attributes = {"axis": "T" if last and frame.has_time else "XYZ"[axis]}
    if frame.units[axis]:
        attributes["units"] = frame.units[axis]
    if axis > 1 or not frame.crs:
        return values, attributes
    if grid.in_degrees:
        return values, attributes | (LONGITUDE, LATITUDE)[axis]
    if parse_crs(frame.crs).is_geographic:  # about a rotated pole
        return values, attributes | {"standard_name": ("grid_longitude", "grid_latitude")[axis], "units": "degrees"}
    attributes["standard_name"] = f"projection_{'xy'[axis]}_coordinate"
    attributes["units"] = "m" if frame.projection else frame.units[axis].replace(" ", "_")  # as in US_survey_foot
    return values * frame.crs_scale, attributes
