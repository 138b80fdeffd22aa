"""Tables with a row for each station and a column for each date, stacked to a row for each observation."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names, matching_columns
from fgp_explorer.data.date_columns import month_called, spells_date
from fgp_explorer.data.date_parts import with_joined_date
from fgp_explorer.data.read_settings import option
from fgp_explorer.data.source import Source

_FEWEST = {"date": 3, "year": 3, "month": 6}  # `dec`, `mar` and `set` may well be other things
_YEARS = range(1600, 2301)


def stacked(source: Source) -> Source:
    """The source as it is if it is not wide, or if its settings pick one of its columns as the value."""
    table, settings = source.table, source.settings
    found = _dated_columns(source.columns) if source.has_header and not source.gridded else None
    if not found or matching_columns(settings.value, source.columns):
        return source
    kind, quantities = found
    dated = [name for columns in quantities.values() for name in columns.values()]
    roles = settings.coords, settings.with_, settings.covariates, settings.error, settings.exposure, settings.trials
    named = ",".join(roles).split(",")
    if any(matching_columns(name, dated) for name in named):
        return source

    times = list(dict.fromkeys(time for columns in quantities.values() for time in columns))
    kept = table.drop(columns=dated)
    limits.check_table_size(len(table) * len(times), kept.shape[1] + 1 + len(quantities))
    # R writes X before a name that starts with a digit, and shapefiles need some letter there too.
    called = [prefix if len(prefix) > 1 or len(quantities) > 1 else settings.value or "value" for prefix in quantities]
    time, *values = distinct_names([*kept.columns, kind, *called])[kept.shape[1] :]
    long = kept.iloc[np.repeat(np.arange(len(table)), len(times))].assign(**{time: np.tile(times, len(table))})
    for value, columns in zip(values, quantities.values(), strict=True):
        cells = table.reindex(columns=[columns.get(time) for time in times]).to_numpy().ravel()
        long[value] = pd.Series(cells).infer_objects().array
    if kind == "month" and (joined := with_joined_date(long)) is not long:
        long, time = joined, str(joined.columns[-1])
    note = (
        f"Stacked the {len(dated):,} columns from {dated[0]!r} to {dated[-1]!r} as {values[0]!r} at each {time!r}. "
        f"To map just one, set {option('value')} to it."
    )
    return replace(source, table=long, value=values[0], stacked_by=time, notes=(*source.notes, note))


def _dated_columns(names: list[str]) -> tuple[str, dict[str, dict[str | int, str]]] | None:
    """The kind of time in the names, and for each quantity, such as `rain` in `rain_2020`, its column at each time."""
    found: dict[str, dict[str, dict[str | int, str]]] = {kind: defaultdict(dict) for kind in _FEWEST}
    numbered = set()
    for name in names:
        prefix, rest = (parts[1], parts[2]) if (parts := re.fullmatch(r"(\D*?)[_ .]*(\d.*)", name)) else ("", "")
        whole, rest = name.replace("_", "-"), rest.replace("_", "-").removesuffix(".0")
        before, _, word = name.lower().replace(" ", "_").rpartition("_")
        if spells_date(whole) or re.fullmatch(r"[2-5]\d{4}", whole):  # or a spreadsheet's serial number
            found["date"][""][whole] = name
        elif spells_date(rest):
            found["date"][prefix][rest] = name
        elif len(rest) == 4 and rest.isdecimal() and int(rest) in _YEARS:
            found["year"][prefix][int(rest)] = name
        elif len(word) > 2 and (month := month_called(word)):
            found["month"][name[: len(before)]][month] = name
        elif rest.isdecimal():
            numbered.add(prefix)  # such as wavelengths, of which some look like years
    for kind, quantities in found.items():
        series = {
            prefix: at for prefix, at in quantities.items() if len(at) >= _FEWEST[kind] and prefix not in numbered
        }
        if series:
            return kind, series
    return None
