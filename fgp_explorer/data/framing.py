"""Working out the frame of a source's coordinate columns: their order, system and time unit."""

import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import length_unit_in, listed, role_of
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import LONLAT, check_degrees, choose_projection, is_lonlat, parse_crs
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.data.source import Source
from fgp_explorer.data.time_axis import TimeAxis
from fgp_explorer.errors import InputError

_SHORT_UNITS = {"metre": "m", "meter": "m", "meters": "m", "metres": "m", "kilometre": "km", "foot": "ft"}


def order_axes(source: Source, coords: tuple[str, ...], dates: tuple[str, ...]) -> tuple[tuple[str, ...], bool]:
    """East, north, then time; and whether the last is time."""
    if len(set(coords)) < len(coords):
        raise InputError(f"The coordinates {listed(coords)} repeat a column. Name each once in {option('coords')}.")
    if len(coords) > 3:
        slicing = f", and pick one slice of the others with {option('layer')}" if source.gridded else ""
        raise InputError(
            f"There are {len(coords)} coordinates, {listed(coords)}. Name at most three in {option('coords')}{slicing}."
        )
    times = [name for name in coords if name in dates]
    if len(times) > 1:
        raise InputError(f"{listed(times)} all hold dates. Keep one of them in {option('coords')}.")
    if not times and len(coords) > 1:
        times = [name for name in coords if role_of(name) == "time" or source.table[name].dtype.kind == "m"][-1:]
    space = [name for name in coords if name not in times]
    pairs = [source.coords[:2]] if source.crs else []
    for roles in (("lon", "lat"), ("x", "y")):
        pairs.append(tuple(next((name for name in space if role_of(name) == role), "") for role in roles))
    pair = next((pair for pair in pairs if set(pair) <= set(space)), ())
    return (*pair, *(name for name in space if name not in pair), *times), bool(times)


def system_of(source: Source, space: tuple[str, ...], settings: ReadSettings) -> str | None:
    """The coordinate system of the spatial columns: the user's word, then the file's, then their names'."""
    stated = settings.crs.strip()
    if stated.lower() == "none":
        return None
    if stated and len(space) < 2:
        raise InputError(f"A coordinate system needs two coordinates in space. Name them, or clear {option('crs')}.")
    if stated:
        return stated
    if source.crs and space[:2] == source.coords[:2]:
        return source.crs
    return LONLAT if _named_lonlat(space) else None


def build_frame(
    source: Source,
    columns: dict[str, Array],
    system: str | None,
    has_time: bool,
    calendar: str | None,
    date_order: str,
) -> tuple[Frame, list[str]]:
    """The frame for parsed coordinate `columns`, and notes. `calendar` is None unless the last holds dates."""
    names, numbers = tuple(columns), list(columns.values())
    units = [source.units.get(name) or length_unit_in(name) for name in names]
    projection, time_axis = None, None
    notes: list[str] = []
    if system and is_lonlat(parse_crs(system)):
        check_degrees(numbers[0], numbers[1], names)
        projection, notes = choose_projection(numbers[0], numbers[1], system)
        system, units[:2] = projection.plane, ["km", "km"]
        if len(names) == 3 and not has_time:
            notes.append(f"Distances along {names[2]!r} count as km, unless each axis gets a range of its own.")
    elif system:
        crs = parse_crs(system)
        if _named_lonlat(names) and crs.is_projected and abs(numbers[0]).max() <= 360 and abs(numbers[1]).max() <= 90:
            raise InputError(
                f"{listed(names[:2])} look like degrees, but {crs.name!r} is a projected system. "
                f"{option('crs')} names the system that they are in now: clear it, or set it to EPSG:4326."
            )
        system, units[:2] = crs.to_string(), [crs.axis_info[0].unit_name] * 2
    if calendar:
        time_axis = TimeAxis.fitting(numbers[-1], calendar)
        units[-1] = time_axis.unit
        kind = "" if calendar == "standard" else f", in the {calendar} calendar"
        notes.append(f"Time counts {time_axis.description}{kind}.")
    for axis, name in enumerate(names):
        if source.table[name].dtype.kind == "m":
            units[axis] = elapsed_unit(source.table[name])
    short_units = tuple(_SHORT_UNITS.get(unit, unit) for unit in units)
    return Frame(names, short_units, has_time, system, projection, time_axis, date_order), notes


def elapsed_unit(durations: pd.Series) -> str:
    longest = durations.abs().max()
    return next((unit for unit in ("days", "hours", "minutes") if longest >= pd.Timedelta(3, unit)), "seconds")


def _named_lonlat(names: tuple[str, ...]) -> bool:
    return [role_of(name) for name in names[:2]] == ["lon", "lat"]
