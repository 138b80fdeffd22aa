"""Dates along an axis. The model counts time from an origin, in the data's calendar, which Bokeh does not know."""

import math
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate
from bokeh.models import FixedTicker

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.calendars import DAY
from fgp_explorer.data.time_axis import TimeAxis
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import full_date

_SECONDS = {"days": DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
_STEPS_IN_SECONDS = (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY)
_STEPS_IN_MONTHS = (1, 2, 3, 6, *(12 * size * 10**power for power in range(4) for size in (1, 2, 5)))
_MONTH = 30.4 * DAY
_YEARS_1_TO_9999 = (-6.1e10, 2.49e11)  # in every calendar


def date_ticks(time: TimeAxis, low: float, high: float, most: int) -> dict[float, str]:
    """Up to about `most` round dates between two positions, by position."""
    start, end = np.clip(_instants_round(time, low, high), *_YEARS_1_TO_9999)
    if (end - start) / most <= _STEPS_IN_SECONDS[-1]:
        step = next(step for step in _STEPS_IN_SECONDS if (end - start) / step <= most)
        seconds = _multiples(step, start, end)
        length = 10 if step >= DAY else 16 if step >= 60 else 19
    else:
        step = next((step for step in _STEPS_IN_MONTHS if (end - start) / _MONTH / step <= most), _STEPS_IN_MONTHS[-1])
        months = calendars.months_of(np.array([start, end]), time.calendar) + 1970 * 12
        seconds = calendars.month_starts(_multiples(step, *months) - 1970 * 12, time.calendar)
        length = 7 if step < 12 else 4
    if not len(seconds):
        return {}
    pairs = zip(time.to_positions(seconds).tolist(), calendars.to_dates(seconds, time.calendar), strict=True)
    return {at: full_date(date)[:length].replace(" ", "\n") for at, date in pairs if low <= at <= high}


def show_dates(plot: Any, side: int, time: TimeAxis, bounds: tuple[float, float], most: int) -> None:
    """On the x axis (`side` 0) or the y axis, now and after every zoom."""
    axis, ticker = (plot.xaxis, plot.yaxis)[side][0], FixedTicker(ticks=[])
    axis.ticker = ticker

    def label(low: float, high: float) -> None:
        if math.isfinite(high - low) and high > low:
            axis.major_label_overrides = ticks = date_ticks(time, low, high, most)
            ticker.ticks = list(ticks)

    label(*bounds)
    plot.on_event(RangesUpdate, lambda event: label(*((event.x0, event.x1), (event.y0, event.y1))[side]))


def dates_across(plot: Any, room: Room) -> int:
    """How many fit along the x axis."""
    return max(2, int(plot.width / room.scale - 60) // 90)


def _instants_round(time: TimeAxis, low: float, high: float) -> Array:
    """Seconds since 1970 that enclose two positions."""
    if time.unit in _SECONDS:
        return time.origin + np.array([low, high]) * _SECONDS[time.unit]
    first, each = calendars.months_of(np.array([time.origin]), time.calendar)[0], 12 if time.unit == "years" else 1
    months = np.clip(first + np.array([low * each - 1, high * each + 2]), -1968 * 12, 8000 * 12)
    return calendars.month_starts(months, time.calendar)


def _multiples(step: float, start: float, end: float) -> Array:
    return step * np.arange(math.ceil(start / step), math.floor(end / step) + 1, dtype=float)
