"""Dates that a table spreads over several columns."""

import pandas as pd

from fgp_explorer.data.date_columns import MONTH_NAMES

_MONTH_WORDS = {f"{number:02}": names[:3] for number, names in enumerate(MONTH_NAMES, 1)}
_PART_NAMES = {
    "year": ("year", "yr", "yyyy", "jahr"),
    "month": ("month", "mon", "mo", "monat"),
    "day": ("day", "dy", "dd", "tag"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "mn"),
}


def with_joined_date(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one more column: `date` from year, month and so on, or `datetime` from a date and a clock time."""
    labels = {str(label).strip().lower(): label for label in table.columns}
    if "datetime" in labels or not table.columns.is_unique:
        return table
    if "date" in labels:
        return _with_clock(table, table[labels["date"]], table[labels["time"]]) if "time" in labels else table

    parts = {}
    for part, names in _PART_NAMES.items():
        found = [labels[name] for name in names if name in labels]
        if not found:
            break
        parts[part] = table[found[0]]
    if len(parts) < 2 or table.empty:
        return table
    # As text, which the date parser reads in any calendar. Each distinct date is spelled once.
    codes, distinct = pd.MultiIndex.from_arrays(
        [column.astype(str).fillna("") for column in parts.values()]
    ).factorize()
    return table.assign(date=pd.Index([_spelled(*row) for row in distinct])[codes])


def _spelled(*parts: str) -> str:
    given = [part.strip().removesuffix(".0") for part in parts]
    year, month, day, hour, minute = given + ["", "", "1", "0", "0"][len(given) :]
    date = f"{year}-{month:0>2}-{day:0>2}"
    if 0 < len(year) <= 2:  # only a month in words, with the year last, leaves no doubt about the order
        date = f"{day}-{_MONTH_WORDS.get(month.zfill(2), month if month.isalpha() else '?')}-{year:0>2}"
    return date + (f" {hour:0>2}:{minute:0>2}" if len(given) > 3 else "")


def _with_clock(table: pd.DataFrame, date: pd.Series, clock: pd.Series) -> pd.DataFrame:
    if not clock.dropna().head(20).astype(str).str.match(r"\s*\d\d?:\d\d").any():
        return table
    return table.assign(datetime=date.astype(str).str.removesuffix(" 00:00:00") + " " + clock.astype(str))
