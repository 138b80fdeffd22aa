"""What the CF conventions say about a variable: its packing, dates, role and coordinate system.

xarray unpacks, cftime counts the dates, and pyproj reads the grid mapping.
"""

import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.column_names import role_of
from fgp_explorer.data.length_units import metres_in, name_of
from fgp_explorer.data.map_projection import is_lonlat, parse_crs
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "projection_x_angular_coordinate": "x",
    "projection_y_angular_coordinate": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
    "time": "time",
}
_SINGLE_PRECISION = 2e-7
_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(\S.*)", re.I)


def axis_role(dataset: "xr.Dataset", name: str) -> str | None:
    """lon, lat, x, y or time, by the variable's attributes or else its name."""
    attrs = dataset[name].attrs
    units = str(attrs.get("units", "")).lower()
    if degrees := re.fullmatch(r"degrees?[_ ]?(e|n)(?:ast|orth)?", units):
        return "lon" if degrees[1] == "e" else "lat"
    role = _STANDARD_NAMES.get(str(attrs.get("standard_name"))) or ("time" if _SINCE.match(units) else None)
    role = role or {"xlong": "lon", "xlat": "lat"}.get(name.lower()) or role_of(name)
    role = role or {"X": "x", "Y": "y", "T": "time"}.get(str(attrs.get("axis")))
    return role if role in ("lon", "lat", "x", "y", "time") else None


def measured_variables(dataset: "xr.Dataset") -> list[str]:
    """The variables of numbers, other than the bounds of cells."""
    bounds = {str(item.attrs.get(key)) for item in dataset.variables.values() for key in ("bounds", "climatology")}
    return [
        str(name)
        for name, item in dataset.data_vars.items()
        if item.dtype.kind in "iufb" and item.size > 1 and name not in bounds and not re.search("_bo?u?nds$", str(name))
    ]


def decode(variable: "xr.Variable", notes: list[str]) -> tuple[Array, str, str | None]:
    """The values, unpacked and with NaN for fills; their unit; and their calendar if they are dates.

    Doubts about the dates are added to `notes`.
    """
    values, units = variable.values, str(variable.attrs.get("units", ""))
    if values.dtype.kind == "M":
        return values, "", "standard"
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace"), "", None
    if values.dtype == object and values.size and hasattr(values.flat[0], "calendar"):
        return _from_cftime(values, values.flat[0].calendar)
    if values.dtype.kind not in "iuf":  # a surface from `predict` holds a model's dates as text
        return values, units, variable.attrs.get("calendar")
    values = _unpack(variable.copy(data=values))
    if _SINCE.match(units):
        try:
            return _to_dates(values, units, str(variable.attrs.get("calendar", "standard")).lower(), notes)
        except (ValueError, OverflowError) as error:
            notes.append(
                f"Warning: {units!r} gives no dates ({error}), so those times stay plain numbers. "
                "For dates, state them in days since a date."
            )
    return values, units, None


def grid_mapping(
    dataset: "xr.Dataset", main: "xr.DataArray", axes: tuple[str, ...], in_degrees: bool, notes: list[str]
) -> tuple[str | None, dict[str, float]]:
    """The coordinate system of `axes`, and the metres in one unit of each of them that must be converted to metres.

    A failure to read the system is added to `notes`.
    """
    stated = str(main.attrs.get("grid_mapping") or main.encoding.get("grid_mapping") or "").strip()
    if ":" in stated:  # "a: lat lon b: x y"
        groups = re.findall(r"([^\s:]+)\s*:((?:\s*[^\s:]++(?!\s*:))*)", stated)
        candidates = [name for name, served in groups if set(axes) <= set(served.split())]
    else:
        candidates = [stated, "spatial_ref", "crs"]
    name = next((name for name in candidates if name in dataset.variables), None)
    if name is None or len(axes) < 2:
        return None, {}
    import pyproj

    attrs: dict[str, Any] = dict(dataset[name].attrs)
    try:
        sizes = [_metres_along(dataset[axis], attrs) for axis in axes]
        for offset, size in zip(("false_easting", "false_northing"), sizes, strict=True):
            if offset in attrs:  # CF gives it in the axis's unit, and pyproj takes metres
                attrs[offset] = float(attrs[offset]) * (size or 1)
        text = next((str(attrs[key]) for key in ("crs_wkt", "spatial_ref", "epsg_code", "proj4") if key in attrs), "")
        crs = parse_crs(text or pyproj.CRS.from_cf(attrs).to_wkt())
    except (InputError, pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        notes.append(f"The coordinate system in {name!r} cannot be read. To give one, set {option('crs')}.")
        return None, {}
    if in_degrees and not is_lonlat(crs):
        return None, {}
    known = {axis: size for axis, size in zip(axes, sizes, strict=True) if size and crs.is_projected}
    is_usual = len(set(known.values())) == 1 and all(map(name_of, known.values()))
    return crs.to_wkt(), {} if is_usual else known


def _metres_along(axis: "xr.DataArray", mapping: dict[str, Any]) -> float | None:
    """A geostationary satellite's axes are its scanning angles, which PROJ multiplies by its height."""
    unit = str(axis.attrs.get("units", ""))
    if (angle := re.fullmatch("(micro)?rad(ians?)?", unit)) and mapping.get("grid_mapping_name") == "geostationary":
        return float(mapping["perspective_point_height"]) * (1e-6 if angle[1] else 1)
    return metres_in(unit)


def _unpack(variable: "xr.Variable") -> Array:
    """xarray masks and scales. It ignores the valid range and the default fill, which apply to the packed numbers."""
    import xarray as xr
    from netCDF4 import default_fillvals

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        decoded = xr.decode_cf(
            xr.Dataset({"_": variable.to_base_variable()}), decode_times=False, decode_timedelta=False
        )
        values = decoded["_"].values.astype(float)
    # Of a dataset that xarray opened, the packing has moved from the attributes to the encoding.
    attrs, stored = variable.encoding | variable.attrs, np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_scaled, is_whole = "scale_factor" in attrs or "add_offset" in attrs, stored.kind in "iu"
    scale, offset = (np.asarray(attrs.get(*key), float).item() for key in (("scale_factor", 1), ("add_offset", 0)))
    packed = np.rint((values - offset) / scale) if is_whole and is_scaled else (values - offset) / scale

    unfilled = stored.itemsize > 1 and "_FillValue" not in attrs  # bytes have no default
    if unfilled and (fill := default_fillvals.get(stored.str[1:])):
        values[np.isclose(packed, fill, rtol=0 if is_whole else 1e-6, atol=0)] = np.nan
    bounds = np.ravel(attrs.get("valid_range", []))
    low, high = bounds if len(bounds) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    for bound, side in ((np.asarray(low), -1), (np.asarray(high), 1)):
        if bound.dtype.kind not in "iuf":
            continue
        if bound.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            bound = np.asarray(bound.item() % 256**stored.itemsize)
        # Against the rule, reanalyses bound packed whole numbers by floats, and mean the unpacked values.
        checked, shift = (values, offset) if is_whole and bound.dtype.kind == "f" else (packed, offset / scale)
        rounding = 0 if is_whole and checked is packed else _SINGLE_PRECISION * (abs(bound.item()) + abs(shift))
        values[side * (checked - bound.item()) > rounding] = np.nan
    return values


def _to_dates(values: Array, units: str, calendar: str, notes: list[str]) -> tuple[Array, str, str]:
    """cftime allows months only where all have 30 days. Files that use them elsewhere mean the calendar's own."""
    import cftime

    since = _SINCE.match(units)
    assert since is not None
    stand_in = np.nan_to_num(np.fmax.reduce(values, axis=None))  # for missing times: it must not choose the calendar
    distinct, inverse = np.unique(np.nan_to_num(values, nan=stand_in), return_inverse=True)
    if months := {"month": 1, "year": 12}.get(since[1].lower()):
        calendar = {"360": "360_day"}.get(calendar, calendar)
        origin = cftime.num2date(0, f"days since {since[2]}", calendar, has_year_zero=True)
        calendar = calendars.usual_name(calendar)
        if calendar != "360_day":
            if origin.day > 28:
                raise ValueError(f"not every month has a day {origin.day}")
            notes.append(f"Took {units!r} to count the calendar's {since[1].lower()}s, not CF's of one fixed length.")
        whole, part = np.divmod((origin.year - 1970) * 12 + origin.month - 1 + distinct * months, 1)
        start, end = calendars.month_starts(whole, calendar), calendars.month_starts(whole + 1, calendar)
        into_month = (origin - origin.replace(day=1, hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        dates = calendars.to_dates(start + part * (end - start) + into_month, calendar)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            dates, _, calendar = _from_cftime(cftime.num2date(distinct, units, calendar), calendar)
    dates = dates[inverse].reshape(values.shape)
    dates[np.isnan(values)] = None
    return dates, "", calendar


def _from_cftime(dates: Array, calendar: str) -> tuple[Array, str, str]:
    import cftime

    seconds = np.asarray(cftime.date2num(dates.ravel(), calendars.EPOCH, calendar), float)
    is_mixed = calendar in ("standard", "gregorian") and (seconds < calendars.REFORM).any()
    calendar = calendars.MIXED if is_mixed else calendars.usual_name(calendar)
    return calendars.to_dates(seconds, calendar).reshape(dates.shape), "", calendar
