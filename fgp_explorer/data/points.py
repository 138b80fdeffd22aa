"""The places to predict at. Unlike observations, every row and column is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.categories import indicators, parse_categories
from fgp_explorer.data.column_names import listed, matching_columns, role_of
from fgp_explorer.data.date_parts import with_joined_date
from fgp_explorer.data.frame import Frame, require_complete
from fgp_explorer.data.map_projection import LONLAT, check_degrees, is_lonlat, parse_crs, transform
from fgp_explorer.data.number_columns import ParsedColumn, discard_missing_codes, parse_numbers, place
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.readers.opening import open_source
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError


@dataclass(frozen=True, eq=False)
class Points:
    """`table` is as the user wrote it. `sites`, in model coordinates, and `covariates` follow its rows."""

    table: pd.DataFrame
    sites: Array
    covariates: dict[str, Array]


def points_like(observations: Observations, points: Any, **options: Any) -> Points:
    """With every covariate of the observations. A raster gives its own, unless the points have a column of its name."""
    source = open_source(points, as_written=True, **options)
    given = [name for name in observations.rasters if matching_columns(name, source.columns)]
    columns = [*observations.covariate_columns, *given]
    found = read_points(source, observations.frame, columns, observations.categories)
    sampled = {name: values for name, values in observations.rasters_at(found.sites).items() if name not in given}
    for name, values in sampled.items():
        if (gaps := np.isnan(values)).any() and not source.gridded:
            raise InputError(
                f"The raster {name!r} has no value at {gaps.sum():,} of the {len(gaps):,} points, first in "
                f"{place(source.table.iloc[:, 0], int(gaps.argmax()))}. Remove those, or add a column {name!r}."
            )
    table = points.copy() if isinstance(points, pd.DataFrame) else found.table
    return Points(table, found.sites, found.covariates | sampled)


def read_points(
    points: Any,
    frame: Frame,
    covariates: Sequence[str] = (),
    categories: Mapping[str, list[str]] | None = None,
    **options: Any,
) -> Points:
    """Points from anything that `read` takes, for a fit with this frame and these covariates.

    Columns without names are the coordinates in order, then the covariates. Of a grid, the cells where a covariate
    has no value are left out. `options` are `ReadSettings`.
    """
    source = open_source(points, as_written=True, **options)
    if not source.has_header:
        source = _name_by_position(source, (*frame.names, *covariates))
    columns = {name: _covariate_column(source, name) for name in covariates}
    if source.gridded and columns:
        source = replace(source, table=source.table.dropna(subset=list(columns.values())))
    numbers: dict[str, Array] = {}
    for name, column in columns.items():
        if categories and name in categories:
            parsed, _ = parse_categories(source.table[column], categories[name])
            require_complete(parsed, source.table[column], "covariate")
            numbers |= indicators(name, parsed.numbers, categories[name])
        else:
            numbers[name] = _complete(source, column, "covariate").numbers

    located = _in_system_of(frame, source)
    located = with_joined_date(located) if frame.time_axis else located
    for name in frame.columns_in(located)[: len(frame.names) - frame.has_time]:
        _complete(replace(source, table=located), name, "coordinate", angles=bool(frame.projection))
    sites = frame.to_sites(located, source.settings, source.decimal)
    table = points.copy() if isinstance(points, pd.DataFrame) else source.table.reset_index(drop=True)
    return Points(table, sites, numbers)


def _name_by_position(source: Source, names: tuple[str, ...]) -> Source:
    names = tuple(dict.fromkeys(names))
    count = len(source.columns)
    if count < len(names):
        raise InputError(f"The points have {count} unnamed columns. Give them {len(names)}, in order: {listed(names)}.")
    extra = [f"column {position + 1}" for position in range(len(names), count)]
    return replace(source, table=source.table.set_axis([*names, *extra], axis=1), coords=())


def _covariate_column(source: Source, name: str) -> str:
    matches = matching_columns(name, source.columns)
    if len(matches) != 1:
        raise InputError(
            f"The fit uses the covariate {name!r}, so the points need one column of that name, but they have "
            f"{listed(source.columns)}. Add it, or fit without it."
        )
    return matches[0]


def _complete(source: Source, name: str, purpose: str, angles: bool = False) -> ParsedColumn:
    parsed = parse_numbers(source.table[name], source.settings, source.decimal, angles=angles)
    discard_missing_codes(parsed, name, source.settings, is_coordinate=purpose == "coordinate")
    require_complete(parsed, source.table[name], purpose)
    return parsed


def _in_system_of(frame: Frame, source: Source) -> pd.DataFrame:
    """The table, with the frame's own coordinates worked out if the points are in another known system."""
    table = source.table
    named = tuple(match for name in frame.names[:2] for match in matching_columns(name, source.columns)[:1])
    if frame.is_map and len(named) < 2 and source.coords[:2] == ("x", "y") and not (frame.crs and source.crs):
        # A grid's or a layer's own axes, which the user had no chance to name.
        table = table.assign(**dict(zip(frame.names, (table["x"], table["y"]), strict=False)))
        source, named = replace(source, table=table), frame.names[:2]
    if frame.crs is None or source.settings.crs.lower() == "none":
        return table
    lonlat = tuple(name for role in ("lon", "lat") for name in source.columns if role_of(name) == role)
    if source.crs and (len(named) < 2 or named == source.coords[:2]):
        pair, system = source.coords[:2], source.system_along(source.coords[0])
    elif len(named) == 2 and source.settings.crs:
        pair, system = named, source.system_along(named[0])
    elif len(named) < 2 and len(lonlat) == 2 and not frame.projection:
        pair, system = lonlat, LONLAT
    else:
        return table

    in_degrees = is_lonlat(parse_crs(system))
    east, north = (_complete(source, name, "coordinate", in_degrees).numbers for name in pair)
    if in_degrees:
        check_degrees(east, north, pair)
    target = str(frame.own_crs)
    if parse_crs(system).equals(parse_crs(target), ignore_axis_order=True):
        moved = np.column_stack([east, north])
    else:
        moved = transform(east, north, system, target)
    return table.assign(**dict(zip(frame.names[:2], moved.T, strict=True)))
