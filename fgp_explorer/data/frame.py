"""What the coordinates mean: their order, system and time unit, and how a user's columns map to the model's axes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import map_projection
from fgp_explorer.data.calendars import MIXED
from fgp_explorer.data.column_names import length_unit_in, listed, matching_columns, role_of
from fgp_explorer.data.date_columns import parse_dates
from fgp_explorer.data.date_parts import with_joined_date
from fgp_explorer.data.map_projection import LONLAT, METRES_PER_KM, MapProjection, parse_crs
from fgp_explorer.data.number_columns import ParsedColumn, parse_numbers, place
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.data.source import Source
from fgp_explorer.data.time_axis import ELAPSED_UNITS, TimeAxis
from fgp_explorer.errors import InputError

_SHORT_UNITS = {"metre": "m", "meter": "m", "meters": "m", "metres": "m", "kilometre": "km", "foot": "ft"}


@dataclass(frozen=True)
class Frame:
    """The model's axes: x (east) first, then y (north), with time last.

    `names` are the user's columns, and `units` are the model's: km where longitude and latitude were projected.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    has_time: bool = False
    crs: str | None = None
    """The system of the model's x and y, once they are multiplied by `crs_scale`."""
    projection: MapProjection | None = None
    time_axis: TimeAxis | None = None
    """Set where time was given as dates."""
    date_order: str = "auto"

    @property
    def crs_scale(self) -> float:
        """Units of `crs` in one unit of the model's x and y."""
        return METRES_PER_KM if self.projection else 1.0

    @property
    def own_crs(self) -> str | None:
        """The system of the user's own columns."""
        return self.projection.geographic if self.projection else self.crs

    @property
    def is_map(self) -> bool:
        return len(self.names) - self.has_time > 1

    @property
    def too_wide(self) -> bool:
        """Whether the map's plane stretches distances."""
        return bool(self.projection and self.projection.wide)

    @property
    def axis_names(self) -> tuple[str, ...]:
        """A name for each model axis. Projected axes are no longer longitude and latitude."""
        return ("easting", "northing", *self.names[2:]) if self.projection else self.names

    @property
    def labels(self) -> tuple[str, ...]:
        """A title for each model axis, with its units."""
        units = (*self.units[:-1], self.time_axis.description) if self.time_axis else self.units
        return tuple(
            f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]")) else name
            for name, unit in zip(self.axis_names, units, strict=True)
        )

    def columns_in(self, table: pd.DataFrame) -> list[Any]:
        """The table's column for each axis: by name, or else by meaning, such as `Longitude` for `lon`."""
        labels = {str(label): label for label in table.columns}
        found = []
        for axis, name in enumerate(self.names):
            role = ("lon", "lat")[axis] if self.projection and axis < 2 else role_of(name)
            alike = [text for text in labels if role and role_of(text) == role and text not in self.names]
            # `year` is no stand-in for `day`, nor `x (km)` for `x (m)`.
            safe = role in ("lon", "lat") or (role == "time" and self.time_axis is not None)
            matches = matching_columns(name, list(labels)) or (alike if safe else [])
            if len(matches) != 1 or list(table.columns).count(labels[matches[0]]) != 1:
                raise InputError(
                    f"The points need one column {name!r}, as in the fitted data, but have {listed(list(labels))}. "
                    f"Name their coordinates {listed(self.names)}."
                )
            found.append(labels[matches[0]])
        return found

    def to_sites(self, table: pd.DataFrame, settings: ReadSettings | None = None, file_decimal: str = "auto") -> Array:
        """Model coordinates, (n, d), of a table that has the user's coordinate columns."""
        settings = settings or ReadSettings()
        table = with_joined_date(table) if self.time_axis else table
        columns = []
        for axis, label in enumerate(self.columns_in(table)):
            column = table[label]
            if self.time_axis and axis == len(self.names) - 1:
                calendar, century = self.time_axis.calendar, self.time_axis.century
                parsed, _ = parse_dates(column, settings.date_order, calendar, self.date_order, century)
            else:
                if column.dtype.kind == "m":
                    column = column / pd.Timedelta(1, self.units[axis] if self.units[axis] in ELAPSED_UNITS else "s")
                parsed = parse_numbers(column, settings, file_decimal, angles=bool(self.projection) and axis < 2)
            require_complete(parsed, column, "coordinate")
            columns.append(parsed.numbers)
        return self.place_numbers(columns)

    def place_numbers(self, columns: list[Array]) -> Array:
        """Model coordinates of parsed columns: degrees if projected, and seconds since 1970 for dates."""
        sites = np.column_stack(columns).astype(float)
        if self.projection and len(sites):
            map_projection.check_degrees(sites[:, 0], sites[:, 1], self.names)
            sites[:, :2] = self.projection.to_km(sites[:, 0], sites[:, 1])
        if self.time_axis:
            sites[:, -1] = self.time_axis.to_positions(sites[:, -1])
        return sites

    def to_table(self, sites: Array) -> pd.DataFrame:
        """The inverse of `to_sites`."""
        sites = np.asarray(sites, float).reshape(-1, len(self.names))
        columns = list(sites.T)
        if self.projection and len(sites):
            columns[:2] = self.projection.to_degrees(sites).T
        if self.time_axis:
            columns[-1] = self.time_axis.to_dates(sites[:, -1])
        return pd.DataFrame(dict(zip(self.names, columns, strict=True)))

    def places_in(self, system: str | None, sites: Array) -> Array:
        """East and north, (n, 2), in another system. If that or the frame's is unknown, as the user gave them."""
        places = self.projection.to_degrees(sites) if self.projection else sites[:, :2]
        if system is None or self.own_crs is None:
            return places
        return map_projection.transform(places[:, 0], places[:, 1], self.own_crs, system)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"names": list(self.names), "units": list(self.units)}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Frame":
        projection, time_axis = stored.get("projection"), stored.get("time_axis")
        if stored.get("crs"):
            parse_crs(stored["crs"])  # it comes from a file, and goes on to libraries that would follow a path
        rebuilt: dict[str, Any] = {
            "names": tuple(stored["names"]),
            "units": tuple(stored["units"]),
            "projection": projection and MapProjection(**projection),
            "time_axis": time_axis and TimeAxis(**time_axis),
        }
        return cls(**(stored | rebuilt))


def require_complete(parsed: ParsedColumn, column: pd.Series, purpose: str) -> None:
    """No point may be dropped, so a gap is an error."""
    for reason, rows in parsed.gaps.items():
        raise InputError(
            f"The {purpose} {column.name!r} is missing at {rows.sum():,} of the {len(rows):,} points, first in "
            f"{place(column, int(rows.argmax()))}: it {reason}. Fill in or remove those rows."
        )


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
    if stated or (source.crs and space[:2] == source.coords[:2]):
        return source.system_along(space[0])
    return LONLAT if _named_lonlat(space) else None


def build_frame(
    source: Source, columns: dict[str, Array], system: str | None, has_time: bool, calendar: str | None, date_order: str
) -> tuple[Frame, list[str]]:
    """The frame for parsed coordinate `columns`, and notes. `calendar` is None unless the last holds dates."""
    names, numbers = tuple(columns), list(columns.values())
    units = [source.units.get(name) or length_unit_in(name) for name in names]
    projection, time_axis = None, None
    notes: list[str] = []
    if system and map_projection.is_lonlat(parse_crs(system)):
        map_projection.check_degrees(numbers[0], numbers[1], names)
        projection, notes = map_projection.choose_projection(numbers[0], numbers[1], system)
        system, units[:2] = projection.plane, ["km", "km"]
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
        called = "mixed Julian and Gregorian" if calendar == MIXED else calendar
        kind = "" if calendar == "standard" else f", in the {called} calendar"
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
