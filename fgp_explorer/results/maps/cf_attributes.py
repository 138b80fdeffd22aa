"""How the CF conventions describe a prediction: its axes, its coordinate system and its layers."""

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from fgp_explorer.data.frame import Frame
from fgp_explorer.data.length_units import SYMBOLS, name_of
from fgp_explorer.data.map_projection import parse_crs
from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.layers import describe_layer

GRID_MAPPING = "spatial_ref"
DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
# CF names few projections. For two that it lacks, PROJ's words are changed into its nearest; `crs_wkt` stays exact.
_STAND_INS = {"Oblique Stereographic": ("=sterea", "=stere"), "Popular Visualisation Pseudo Mercator": (r"\+nad.*", "")}
_DOWNWARD = re.compile("depth|tiefe|diepte|profond|profund|pressure", re.I)


def header(observations: Observations) -> dict[str, str]:
    title = f"Prediction of {observations.value_name}"
    return {"Conventions": "CF-1.8", "title": title, "source": "FGP Explorer", "history": "Made by FGP Explorer"}


def of_layer(name: str, observations: Observations, field_only: bool) -> dict[str, str]:
    kind, units = name.partition("_")[0], observations.attributes.get("units", "")
    if kind == "local":  # the local sd and noise are on the modelled scale
        units = ""
    elif kind in ("exceed", "weights"):
        units = "1"
    subject = observations.attributes.get("subject", "")
    return _filled(long_name=describe_layer(name, observations.value_name, field_only, subject), units=units)


def of_axis(observations: Observations, axis: int, in_degrees: bool) -> dict[str, str]:
    frame = observations.frame
    is_time = frame.has_time and axis == len(frame.names) - 1
    if is_time and frame.time_axis:
        calendar = frame.time_axis.calendar
        return _filled(axis="T", standard_name="time", calendar=calendar * (calendar != "standard"))
    attributes = _filled(axis="T" if is_time else "XYZ"[axis], units=frame.units[axis])
    if is_time:
        return attributes
    if axis == 2:
        stated, guessed = observations.attributes.get("positive"), "down" if _DOWNWARD.search(frame.names[2]) else "up"
        return attributes | {"positive": stated if stated in ("up", "down") else guessed}
    if not frame.crs:
        return attributes
    if in_degrees:
        return attributes | DEGREES[axis]
    if parse_crs(frame.crs).is_geographic:  # about a rotated pole
        return attributes | {"standard_name": ("grid_longitude", "grid_latitude")[axis], "units": "degrees"}
    return attributes | {"standard_name": f"projection_{'xy'[axis]}_coordinate", "units": _unit_of(frame.crs)}


def grid_mapping(frame: Frame, in_degrees: bool) -> xr.Variable:
    """It lacks `grid_mapping_name` if CF has no name for the projection."""
    crs = parse_crs(frame.projection.geographic if frame.projection and in_degrees else str(frame.crs))
    attributes: dict[str, Any] = crs.to_cf()
    if crs.is_projected:
        named = crs.source_crs if crs.is_bound and crs.source_crs else crs
        if named.coordinate_operation and (change := _STAND_INS.get(named.coordinate_operation.method_name)):
            with warnings.catch_warnings(action="ignore"):  # that PROJ's words lose the datum
                named = parse_crs(re.sub(*change, named.to_proj4()))
            attributes = named.to_cf() | {"crs_wkt": attributes["crs_wkt"]}
        # CF gives the offsets in the axes' unit, and pyproj in whichever the definition has.
        for parameter in named.coordinate_operation.params if named.coordinate_operation else ():
            if (offset := re.search("easting|northing", parameter.name.lower())) and f"false_{offset[0]}" in attributes:
                ratio = parameter.unit_conversion_factor / crs.axis_info[0].unit_conversion_factor
                attributes[f"false_{offset[0]}"] = float(parameter.value) * ratio
    return xr.Variable((), np.int32(0), attributes)


def _unit_of(system: str) -> str:
    metres = parse_crs(system).axis_info[0].unit_conversion_factor
    return SYMBOLS.get(name_of(metres) or "", f"{metres:.15g} m")


def _filled(**attributes: str) -> dict[str, str]:
    return {key: text for key, text in attributes.items() if text}
