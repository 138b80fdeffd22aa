"""What the CF conventions say about a variable: its packing, dates, role and coordinate system."""

import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.column_names import role_of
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
    "grid_longitude": "x",
    "grid_latitude": "y",
    "time": "time",
}
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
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
    if values.dtype.kind not in "iuf":
        return values, units, None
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
    dataset: "xr.Dataset", main: "xr.DataArray", axis_unit: str, in_degrees: bool, notes: list[str]
) -> str | None:
    """The stated coordinate system, if it is that of the chosen axes. A failure to read it is added to `notes`."""
    stated = str(main.attrs.get("grid_mapping") or main.encoding.get("grid_mapping") or "").split(":")[0]
    name = next((name for name in (stated, "spatial_ref", "crs") if name in dataset.variables), None)
    if name is None:
        return None
    import pyproj

    attrs: dict[str, Any] = dict(dataset[name].attrs)
    try:
        text = next((str(attrs[key]) for key in ("crs_wkt", "spatial_ref", "epsg_code", "proj4") if key in attrs), "")
        crs = parse_crs(text or pyproj.CRS.from_cf(attrs).to_wkt())
    except (InputError, pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        notes.append(f"The coordinate system in {name!r} cannot be read. To give one, set {option('crs')}.")
        return None
    if in_degrees and not is_lonlat(crs):
        return None
    if crs.is_projected and re.fullmatch("km|kilomet(er|re)s?", axis_unit) and crs.axis_info[0].unit_name == "metre":
        definition = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_json_dict()
        definition.pop("id", None)
        for axis in definition["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
        crs = pyproj.CRS.from_json_dict(definition)
    return crs.to_wkt()


def _unpack(variable: "xr.Variable") -> Array:
    """xarray masks and scales. The valid range and netCDF's own default fill, which it ignores, are added here."""
    import xarray as xr

    attrs, stored = variable.attrs, variable.values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        decoded = xr.decode_cf(
            xr.Dataset({"_": variable.to_base_variable()}), decode_times=False, decode_timedelta=False
        )
        values = decoded["_"].values.astype(float)
    if "_FillValue" not in attrs and (fill := _DEFAULT_FILLS.get(stored.dtype.str[1:])):
        values[stored == fill] = np.nan

    bounds = np.ravel(attrs.get("valid_range", []))
    low, high = bounds if len(bounds) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    already_unpacked = "scale_factor" in variable.encoding or "add_offset" in variable.encoding
    for bound, beyond in ((low, np.less), (high, np.greater)):
        kind = np.asarray(bound).dtype.kind
        if kind == "f" or (kind in "iu" and not already_unpacked and "_Unsigned" not in attrs):
            # Whole-number bounds refer to the packed numbers.
            values[beyond(values if kind == "f" else stored, np.asarray(bound))] = np.nan
    return values


def _to_dates(values: Array, units: str, calendar: str, notes: list[str]) -> tuple[Array, str, str]:
    """cftime allows months only where all have 30 days. Files that use them elsewhere mean the calendar's own."""
    import cftime

    since = _SINCE.match(units)
    assert since is not None
    distinct, inverse = np.unique(np.nan_to_num(values), return_inverse=True)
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
    calendar = calendars.usual_name(calendar)
    fields = [
        (d.year, d.month, d.day, d.hour * 3600 + d.minute * 60 + d.second + d.microsecond / 1e6) for d in dates.flat
    ]
    seconds = calendars.to_seconds(np.array(fields, float).reshape(-1, 4), calendar)
    return calendars.to_dates(seconds, calendar).reshape(dates.shape), "", calendar
