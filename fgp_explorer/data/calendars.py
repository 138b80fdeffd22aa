"""Dates as seconds since 1970, in the standard calendar or a climate model's."""

import warnings

import numpy as np

from fgp_explorer.arrays import Array

DAY = 86_400.0
USUAL_CENTURY = 1950  # the first of the hundred years in which a year of two digits falls, if nothing tells otherwise
EPOCH = "seconds since 1970-01-01"
MIXED = "gregorian"
"""cftime's other name for CF's standard calendar, which is Julian before `REFORM`. Here `standard` is NumPy's."""
REFORM = -12_219_292_800.0  # 15 October 1582, the day after 4 October
_ALIASES = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


def usual_name(calendar: str) -> str:
    return _ALIASES.get(calendar.lower(), calendar.lower()) or "standard"


def stated(calendar: str | None) -> str:
    """The calendar that an export of ours names."""
    return calendar if calendar in ("360_day", "noleap", "all_leap", "julian", MIXED) else "standard"


def month_starts(months: Array, calendar: str) -> Array:
    """The first instant of each month, with months counted from January 1970."""
    months = np.asarray(months, np.int64)
    if calendar == "standard":
        return months.astype("datetime64[M]").astype("datetime64[s]").astype(float)
    import cftime

    distinct, inverse = np.unique(months, return_inverse=True)
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):  # about the year zero
        dates = [
            cftime.datetime(1970 + m // 12, m % 12 + 1, 1, calendar=calendar, has_year_zero=True) for m in distinct
        ]
        return np.asarray(cftime.date2num(dates, EPOCH, calendar, has_year_zero=True) if dates else [], float)[inverse]


def months_of(seconds: Array, calendar: str) -> Array:
    """The month that holds each instant."""
    year = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}.get(calendar, 365.2425)
    months = np.floor(seconds / (year * DAY / 12)).astype(np.int64)
    return months - (seconds < month_starts(months, calendar)) + (seconds >= month_starts(months + 1, calendar))


def century_round(years: Array) -> int:
    """The first of the hundred years that have these in their middle, if they fit."""
    return int(years.min() + years.max() + 1) // 2 - 50 if np.ptp(years) < 100 else USUAL_CENTURY


def to_seconds(fields: Array, calendar: str) -> Array:
    """Instants of rows (year, month, day, second of the day). NaN for a day that the calendar lacks."""
    year, month, day, second = np.nan_to_num(fields).T
    months = (year - 1970) * 12 + np.clip(month, 1, 12) - 1
    midnight = month_starts(months, calendar) + (day - 1) * DAY
    shortened = (calendar == MIXED) & (year == 1582) & (month == 10) & (day > 4)
    midnight = np.where(shortened, np.where(day < 15, np.nan, midnight - 10 * DAY), midnight)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (midnight < month_starts(months + 1, calendar))
    return np.where(exists, midnight + second, np.nan)


def to_dates(seconds: Array, calendar: str) -> Array:
    """datetime64 in the standard calendar, and ISO text in the others, whose days NumPy cannot hold."""
    if calendar == "standard":
        return np.round(seconds * 1e3).astype(np.int64).astype("datetime64[ms]")
    import cftime

    distinct, inverse = np.unique(np.round(seconds, 3), return_inverse=True)
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        texts = [date.isoformat(" ") for date in cftime.num2date(distinct, EPOCH, calendar, has_year_zero=True)]
    if all(text.endswith(" 00:00:00") for text in texts):
        texts = [text.removesuffix(" 00:00:00") for text in texts]
    return np.array(texts, object)[inverse]
