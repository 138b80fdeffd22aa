"""Dates as a model axis, in a unit that keeps regular dates equally spaced."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.calendars import DAY

_SECONDS = {"days": DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
ELAPSED_UNITS = tuple(_SECONDS)
_MONTHS = {"years": 12, "months": 1}
_MOST_SLACK = 2 * DAY


@dataclass(frozen=True)
class TimeAxis:
    """Counts `unit`s from `origin`, which is in seconds since 1970.

    Months and years differ in length. Whole numbers of them fall `offset` seconds into the month (its last day at
    the latest; None is its middle), and a date within `slack` seconds of such an instant counts as on it.
    A year of two digits, in points to predict at, falls in the hundred years from `century`.
    """

    origin: float
    unit: str
    calendar: str = "standard"
    offset: float | None = 0.0
    slack: float = 0.0
    century: int = calendars.USUAL_CENTURY

    @classmethod
    def fitting(cls, seconds: Array, calendar: str) -> "TimeAxis":
        instants = np.sort(pd.unique(seconds))
        century = calendars.century_round(1970 + calendars.months_of(instants[[0, -1]], calendar) // 12)
        if monthly := cls._monthly(instants, calendar):
            return replace(monthly, century=century)
        span = instants[-1] - instants[0]
        step = np.median(np.diff(instants)) if span else DAY
        unit = next((name for name, size in _SECONDS.items() if step >= size or span >= 30 * size), "seconds")
        return cls(float(instants[0]), unit, calendar, century=century)

    @property
    def description(self) -> str:
        origin = str(calendars.to_dates(np.array([self.origin]), self.calendar)[0])
        return f"{self.unit} since {origin.replace('T', ' ').removesuffix('.000').removesuffix(' 00:00:00')}"

    def to_positions(self, seconds: Array) -> Array:
        if self.unit in _SECONDS:
            return (seconds - self.origin) / _SECONDS[self.unit]
        codes, instants = pd.factorize(seconds)
        steps = (calendars.months_of(instants, self.calendar) - self._first_month) // _MONTHS[self.unit]
        steps -= instants < self._ticks(steps)
        before, after = self._ticks(steps), self._ticks(steps + 1)
        share = (instants - before) / (after - before)
        share[instants - before <= self.slack] = 0
        share[after - instants <= self.slack] = 1
        return (steps + share)[codes]

    def to_dates(self, positions: Array) -> Array:
        if self.unit in _SECONDS:
            return calendars.to_dates(self.origin + positions * _SECONDS[self.unit], self.calendar)
        steps = np.floor(positions).astype(np.int64)
        before, after = self._ticks(steps), self._ticks(steps + 1)
        return calendars.to_dates(np.round(before + (positions - steps) * (after - before)), self.calendar)

    @classmethod
    def _monthly(cls, instants: Array, calendar: str) -> "TimeAxis | None":
        if len(instants) < 3 or np.diff(instants).min() < 27 * DAY:
            return None
        months = calendars.months_of(instants, calendar)
        if not np.diff(months).all():
            return None
        unit = "months" if (np.diff(months) % 12).any() else "years"
        into_month = instants - calendars.month_starts(months, calendar)
        month_end = 30 * DAY + float(into_month[0] % DAY)
        candidates = []
        for offset in (float(np.sort(into_month)[len(months) // 2]), month_end, None):
            axis = cls(float(instants[0]), unit, calendar, offset)
            slack = np.abs(axis._ticks((months - months[0]) // _MONTHS[unit]) - instants).max()
            candidates.append(replace(axis, slack=float(slack)))
        best = min(candidates, key=lambda axis: axis.slack)
        every_so_many_days = np.ptp(np.diff(instants)) == 0
        return best if best.slack <= (0 if every_so_many_days else _MOST_SLACK) else None

    @property
    def _first_month(self) -> int:
        return int(calendars.months_of(np.array([self.origin]), self.calendar)[0])

    def _ticks(self, steps: Array) -> Array:
        """The instants of whole numbers of months or years."""
        months = self._first_month + steps * _MONTHS[self.unit]
        start, end = (calendars.month_starts(months + later, self.calendar) for later in (0, 1))
        if self.offset is None:
            return (start + end) / 2
        return np.minimum(start + self.offset, end - DAY + self.offset % DAY)
