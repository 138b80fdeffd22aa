"""Which columns are the coordinates and the value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.data.column_names import find_column, find_columns, role_of
from fgp_explorer.data.count_columns import holds_answers
from fgp_explorer.data.date_columns import holds_dates
from fgp_explorer.data.number_spellings import angle, is_missing_word, spells_number
from fgp_explorer.data.source import Source


@dataclass(frozen=True)
class ColumnGuess:
    """`coords` is empty, or `value` None, where no column will do. `numeric` and `dates` list the usable columns."""

    coords: tuple[str, ...]
    value: str | None
    covariates: tuple[str, ...]
    error: str | None
    numeric: tuple[str, ...]
    dates: tuple[str, ...]
    words: tuple[str, ...] = ()
    """The columns of text, which as covariates are categories."""
    answers: tuple[str, ...] = ()
    """Those that spell yes or no, and so can be the value too."""
    exposure: str | None = None
    trials: str | None = None
    further: tuple[str, ...] = ()


def guess_columns(source: Source, **options: Any) -> ColumnGuess:
    """Fill in the roles that `options`, which are `ReadSettings`, leave open."""
    source = source.updated(**options) if options else source
    settings, table, columns = source.settings, source.table, source.columns
    coords = find_columns(settings.coords, columns, "coordinate")
    covariates = find_columns(settings.covariates, columns, "covariate")
    further = tuple(dict.fromkeys(find_columns(settings.with_, columns, "further variable")))
    value = find_column(settings.value, columns, "value") if settings.value else None
    error, exposure, trials = (
        find_column(name, columns, role) if (name := getattr(settings, role)) else None
        for role in ("error", "exposure", "trials")
    )

    dates = tuple(name for name in columns if holds_dates(table[name]))
    numeric = tuple(name for name in columns if name not in dates and _holds_numbers(table[name]))
    beside = {value, error, exposure, trials, *further}
    taken = {*beside, *covariates}
    if not coords:
        free = [name for name in columns if (name in numeric or name in dates) and name not in beside]
        coords = _guess_coords(source, free, dates, covariates, value)
    if source.stacked_by and source.stacked_by not in (*coords, *taken) and len(coords) < 3:
        coords = (*coords, source.stacked_by)
    if value is None:
        value = _guess_value(source, [name for name in numeric if name not in taken and name not in coords])
    words = tuple(name for name in columns if name not in (*numeric, *dates) and table[name].notna().any())
    answers = tuple(name for name in columns if holds_answers(table[name]))
    value = value or next((name for name in answers if name not in taken), None)
    return ColumnGuess(coords, value, covariates, error, numeric, dates, words, answers, exposure, trials, further)


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "iufbm":
        return bool(column.notna().any())
    filled = column.dropna()
    texts = [text for text in map(str, filled.iloc[:: max(1, len(filled) // 50)]) if not is_missing_word(text)]
    angles = role_of(str(column.name)) in ("lon", "lat")
    return sum(spells_number(text) or (angles and angle(text) is not None) for text in texts) > len(texts) / 5


def _guess_coords(
    source: Source, free: list[str], dates: tuple[str, ...], covariates: tuple[str, ...], value: str | None
) -> tuple[str, ...]:
    table, value_known = source.table, value is not None
    if source.coords and (source.gridded or len(source.coords) != 2):
        return source.coords

    def named(role: str) -> list[str]:
        return sorted((name for name in free if role_of(name) == role), key=len)

    measured = [name for name in free if name not in covariates and not _is_label(table[name])]
    times = [name for name in named("time") if name not in covariates and _varies(table[name])]
    times = [name for name in times if name != "T" or "X" in free]  # otherwise a temperature
    times.sort(key=lambda name: (name not in dates, -table[name].nunique()))
    pairs = [(east[0], north[0]) for a, b in (("x", "y"), ("lon", "lat")) if (east := named(a)) and (north := named(b))]
    space = source.coords or (pairs[0] if pairs else ())
    if space:
        others = [name for name in measured if name not in space]
        alone = all(name in space or _is_label(table[name]) for name in source.columns)
        if alone and not value_known and not source.coords and role_of(space[1]) == "y":
            return space[:1]  # a curve, y against x
        for third in (*times, *(name for name in dates if name in free), *named("z")):
            rest = [name for name in others if name != third]
            if third in others and (rest or value_known) and _is_third_axis(table, space, third, rest):
                return (*space, third)
        return space

    if times and (len(measured) > 1 or value_known):
        return (*(named("x") or named("z") if len(measured) > 2 - value_known else [])[:1], times[0])
    if dated := [name for name in free if name in dates]:
        return (dated[0],)
    if len(measured) < 2 - value_known:  # a column that counts 1, 2, 3 is then the axis
        measured = [name for name in free if name not in covariates]
    return _leading_columns(source, measured, value)


def _leading_columns(source: Source, measured: list[str], value: str | None) -> tuple[str, ...]:
    """Without a pair of telling names, the coordinates are what stands before the value."""
    if value is None and measured:
        by_name = [name for name in measured if name == source.value or role_of(name) == "value"]
        value = [*by_name, measured[-1]][0]
    others = [name for name in measured if name != value]
    before = [name for name in others if value and source.columns.index(name) < source.columns.index(value)] or others
    if axes := [name for name in before if role_of(name) in ("x", "y", "z", "lon", "lat")]:
        return tuple(axes[:3])
    return tuple(before if len(before) <= 3 else before[:2])


def _is_third_axis(table: pd.DataFrame, space: tuple[str, ...], third: str, rest: list[str]) -> bool:
    """A date of sampling, or a height, beside each site is no axis unless the sites recur."""
    if not _varies(table[third]):
        return False
    if third.lower() in ("t", "time") or (third.lower() == "z" and all(role_of(name) == "value" for name in rest)):
        return True
    sites = table[list(space)].astype(str) if len(table) < 100 else table[list(space)]
    return bool(sites.duplicated().mean() >= 0.3)


def _guess_value(source: Source, free: list[str]) -> str | None:
    if source.value in free:
        return source.value
    ranks = {"value": 0, None: 1, "z": 2 if len(free) > 1 else 1}

    def rank(name: str) -> tuple[bool, bool, int]:
        column = source.table[name]
        return _is_label(column), not _varies(column), 1 if name == "T" else ranks.get(role_of(name), 3)

    return min(free, key=rank, default=None)


def _varies(column: pd.Series) -> bool:
    filled = column.dropna()
    return len(filled) > 0 and bool((filled != filled.iloc[0]).any())


def _is_label(column: pd.Series) -> bool:
    """An identifier or a row number."""
    role = role_of(str(column.name))
    if role is None and column.dtype.kind in "iu" and len(column) > 10:
        return bool(column.iloc[0] in (0, 1) and (np.diff(column) == 1).all())
    return role == "id"
