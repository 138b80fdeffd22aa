"""Reading users' data: open a source, guess its columns, parse those, and drop the rows that cannot be used."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.categories import by_frequency, indicators, parse_categories
from fgp_explorer.data.column_names import length_unit_in, listed
from fgp_explorer.data.count_columns import check_sizes, parse_answers
from fgp_explorer.data.date_columns import parse_dates
from fgp_explorer.data.frame import build_frame, elapsed_unit, order_axes, system_of
from fgp_explorer.data.further_columns import check_further_columns, read_further, rows_with_any
from fgp_explorer.data.guessing import ColumnGuess, guess_columns
from fgp_explorer.data.map_projection import is_lonlat, parse_crs
from fgp_explorer.data.number_columns import (
    BLANK,
    ParsedColumn,
    counted,
    discard_missing_codes,
    parse_numbers,
    quoted_cell,
)
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.points import read_points
from fgp_explorer.data.rasters import Raster, names_a_raster, read_rasters
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.data.readers.opening import open_bytes, open_source
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

__all__ = ["guess_columns", "open_bytes", "open_source", "read", "read_points", "to_observations"]


def read(
    source: Any,
    coords: str | Sequence[str] | None = None,
    value: str | None = None,
    covariates: str | Sequence[str] | None = None,
    error: str | None = None,
    crs: Any = None,
    **options: Any,
) -> Observations:
    """Observations from a path, a pandas or xarray object, a dict of columns, an array or (sites, values).

    Columns that are not named are guessed, and the result's `notes` tell the guess and the rows dropped.
    `options` are the other `ReadSettings`. Bad input raises `InputError`.

    >>> read({"Y": [5, 6, 7], "X": [1, 2, 4], "zinc": ["3,1", "<0,5", "4,7"]}).values
    array([3.1, 4.7])
    """
    chosen = {"coords": coords, "value": value, "covariates": covariates, "error": error, "crs": crs}
    opened = open_source(source, **chosen, **options)
    named = opened.settings.covariates.split(",")
    files = [part for part in named if names_a_raster(part.strip(), opened.columns)]
    observations = to_observations(opened, covariates=",".join(part for part in named if part not in files))
    for file in files:
        for name, raster in read_rasters(file.strip(), [*opened.columns, *observations.rasters]).items():
            observations = _with_raster(observations, name, raster)
    return observations


def _with_raster(observations: Observations, name: str, raster: Raster) -> Observations:
    frame = observations.frame
    if not frame.is_map:
        raise InputError(f"The raster {name!r} is a map, but the data lie along one axis. Give it as a column.")
    sampled = raster.at(frame, observations.sites)
    if not (known := np.isfinite(sampled)).any():
        raise InputError(
            f"No site lies on a cell of the raster {name!r} that has a value. Check that it covers the region, and "
            f"that both it and the data state their coordinate system: for the data, set {option('crs')}."
        )
    notes = [f"Dropped {(~known).sum():,} of {len(known):,} rows where the raster {name!r} has no value."] * (
        not known.all()
    )
    if bool(raster.crs) != bool(frame.crs):
        unstated = "The data state" if raster.crs else "It states"
        notes.append(f"Took the raster {name!r} to be in the data's coordinates. {unstated} no coordinate system.")
    return replace(
        observations,
        covariates=observations.covariates | {name: sampled},
        rasters=observations.rasters | {name: raster.around(frame, observations.sites[known])},
        notes=(*observations.notes, *notes),
    ).subset(known)


def to_observations(source: Source, **options: Any) -> Observations:
    """Observations from a source. `options` are `ReadSettings`, on top of those that it was opened with."""
    source = source.updated(**options)
    settings = source.settings
    guess = guess_columns(source)
    value = _checked_value(source, guess)
    coords, has_time = order_axes(source, guess.coords, guess.dates)
    system = system_of(source, coords[: len(coords) - has_time], settings)
    in_degrees = coords[:2] if system and is_lonlat(parse_crs(system)) else ()

    parsed: dict[str, ParsedColumn] = {}
    calendar, date_order, categories = None, "auto", {}
    sized = {kind: name for kind in ("exposure", "trials") if (name := getattr(guess, kind))}
    for name in dict.fromkeys((*coords, value, *guess.covariates, *filter(None, [guess.error]), *sized.values())):
        if name in guess.dates and name in coords:
            calendar = _calendar_of(source, name) if settings.calendar == "auto" else settings.calendar
            parsed[name], date_order = parse_dates(source.table[name], settings.date_order, calendar)
        elif name in guess.covariates and name in guess.words and name not in (*coords, guess.error):
            parsed[name], categories[name] = parse_categories(source.table[name])
        elif name == value and name in guess.answers:
            parsed[name] = parse_answers(source.table[name])
        else:
            parsed[name] = _parse_column(source, name, settings, name in coords, name in in_degrees)
    if guess.error:
        _check_errors(parsed[guess.error], source.table[guess.error])
    for kind, name in sized.items():
        check_sizes(parsed[name], source.table[name], parsed[value].numbers, kind)
    check_further_columns(guess)
    others = {name: _parse_column(source, name, settings, False, False) for name in guess.further}
    measured = rows_with_any(others, [parsed[name] for name in coords])
    keep, dropped = _usable_rows(source, parsed, value, measured)
    numbers = {name: column.numbers[keep] for name, column in parsed.items()}

    axes = {name: numbers[name] for name in coords}
    everywhere = {name: parsed[name].numbers[keep | measured] for name in coords} if others else axes
    frame, frame_notes = build_frame(source, everywhere, system, has_time, calendar, date_order)
    further, further_notes = read_further(source, frame, [parsed[name] for name in coords], others, keep)
    dropped += further_notes
    column_notes = [note for column in parsed.values() for note in column.notes]
    covariates: dict[str, Array] = {}
    for name in guess.covariates:
        if name in categories:
            places, categories[name] = by_frequency(name, numbers[name], categories[name])
            column_notes.append(
                f"Took {name!r} for categories, with each one's effect counted from {categories[name][0]!r}."
            )
        covariates |= indicators(name, places, categories[name]) if name in categories else {name: numbers[name]}
    sizes = {kind: numbers[name] for kind, name in sized.items()}
    # True and false are numbers too, and are fitted as such unless a likelihood is named.
    spelled = value in guess.answers and pd.api.types.infer_dtype(source.table[value]) != "boolean"
    return Observations(
        sites=frame.place_numbers(list(axes.values())),
        values=numbers[value],
        frame=frame,
        value_name=value,
        covariates=covariates,
        categories=categories,
        further=further,
        rows=counted(source.table.index)[keep],
        errors=numbers[guess.error] if guess.error else None,
        exposure=sizes.get("exposure"),
        trials=np.ones(keep.sum()) if spelled and not sizes else sizes.get("trials"),
        notes=(*source.notes, *_guess_notes(guess, coords, settings), *dropped, *column_notes, *frame_notes),
        attributes={
            "units": source.units.get(value) or length_unit_in(value),
            "positive": source.positive.get(coords[-1], "").lower(),
        },
    )


def _calendar_of(source: Source, name: str) -> str:
    """A table cannot state one, but several rows on 30 February and none on a 31st tell a climate model's."""
    if source.calendar != "standard" or source.table[name].dtype.kind == "M":
        return source.calendar
    counts = source.table[name].value_counts()
    days = counts.index.astype(str).str.slice(4, 10)
    return "360_day" if counts[days == "-02-30"].sum() > 1 and not days.str.endswith("-31").any() else "standard"


def _checked_value(source: Source, guess: ColumnGuess) -> str:
    if not guess.coords or guess.value is None:
        usable = guess.numeric + guess.dates
        found = f"only {listed(usable)} of" if usable else "none of"
        remedy = f"Name them with {option('coords')} and {option('value')}"
        if len(source.columns) == 1 and source.table.index.name == "line":
            remedy = f"Add a column, or set {option('separator')}"
        raise InputError(
            f"A fit needs a coordinate and a value, but there are numbers or dates in {found} the columns "
            f"{listed(source.columns)}. {remedy}."
        )
    if guess.exposure and guess.trials:
        raise InputError(f"Counts have either an {option('exposure')} or {option('trials')}. Leave one out.")
    if guess.value in (guess.exposure, guess.trials):
        raise InputError(f"{guess.value!r} cannot be both the counts and their size. Choose another {option('value')}.")
    if guess.value in (*guess.coords, *guess.covariates, guess.error):
        raise InputError(
            f"{guess.value!r} is the value, so it cannot also be a coordinate, a covariate or the error. "
            f"Choose another {option('value')}."
        )
    return guess.value


def _parse_column(source: Source, name: str, settings: ReadSettings, is_coordinate: bool, angles: bool) -> ParsedColumn:
    column = source.table[name]
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(1, elapsed_unit(column))
    parsed = parse_numbers(column, settings, source.decimal, angles=angles)
    discard_missing_codes(parsed, name, settings, is_coordinate=is_coordinate)
    return parsed


def _check_errors(parsed: ParsedColumn, column: pd.Series) -> None:
    if (negative := parsed.numbers < 0).any():
        raise InputError(
            f"{column.name!r} has {quoted_cell(column, int(negative.argmax()))}, but a standard deviation cannot be "
            f"negative. Mend it, or choose another {option('error')}."
        )


def _usable_rows(
    source: Source, parsed: dict[str, ParsedColumn], value: str, measured: Array
) -> tuple[Array, list[str]]:
    """The rows that have every column, and a note for each reason, in which no row counts twice.

    A blank in a row that has `measured` a further variable is no loss, and gets no note.
    """
    total = len(source.table)
    keep = np.ones(total, bool)
    notes = []
    for name, column in parsed.items():
        for reason, rows in column.gaps.items():
            if count := (rows & keep & ~(measured & (reason == BLANK) & (name == value))).sum():
                what = "cells" if source.gridded else "rows"
                why = "has no value" if source.gridded and reason == BLANK else reason
                notes.append(f"Dropped {count:,} of {total:,} {what} where {name!r} {why}.")
            keep &= ~rows
    if not keep.any():
        raise InputError(" ".join(["No row is usable.", *notes, "Choose other columns, or mend these."]))
    return keep, notes


def _guess_notes(guess: ColumnGuess, coords: tuple[str, ...], settings: ReadSettings) -> list[str]:
    notes = []
    if not settings.coords:
        notes.append(f"Took {listed(coords)} for the coordinates. To change that, set {option('coords')}.")
    if not settings.value:
        others = [name for name in guess.numeric if name not in (*coords, guess.value, *guess.covariates, guess.error)]
        others = [name for name in others if name not in guess.further]
        choice = f" To use another, set {option('value')} to one of {listed(others, 12)}." if others else ""
        notes.append(f"Took {guess.value!r} for the value.{choice}")
    return notes
