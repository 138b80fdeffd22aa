"""Round dates and degrees for an axis. The model counts from an origin, in units that no plotting library knows."""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.calendars import DAY
from fgp_explorer.data.map_projection import KM_TO_A_DEGREE
from fgp_explorer.data.time_axis import TimeAxis

_STEPS_IN_DEGREES = (*(size * 10.0**power for power in range(-6, 1) for size in (1, 2, 5)), 10, 15, 30, 45, 60, 90)
_SECONDS = {"days": DAY, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
_STEPS_IN_SECONDS = (1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY)
_STEPS_IN_MONTHS = (1, 2, 3, 6, *(12 * size * 10**power for power in range(4) for size in (1, 2, 5)))
_MONTH = 30.4 * DAY
_YEARS_1_TO_9999 = (-6.1e10, 2.49e11)  # in every calendar


def degree_ticks(low: float, high: float, side: int, meridian: float, most: int = 5) -> dict[float, str]:
    """Round longitudes (`side` 0) or latitudes between two positions on a map of the world, by position."""
    middle, edge, letters = ((meridian, 180, "EW"), (0.0, 90, "NS"))[side]
    low, high = (middle + min(max(end / KM_TO_A_DEGREE, -edge), edge) for end in (low, high))
    step = next((step for step in _STEPS_IN_DEGREES if (high - low) / step <= most), _STEPS_IN_DEGREES[-1])
    ticks = {}
    for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1):
        angle = round((count * step + 180) % 360 - 180, 6)
        ticks[(count * step - middle) * KM_TO_A_DEGREE] = f"{abs(angle):.9g}°{letters[angle < 0] * bool(angle % 180)}"
    return ticks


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


def full_date(date: object) -> str:
    """As 2001-02-03 04:05:06, from NumPy's date or another calendar's text."""
    text = str(date).replace("T", " ").partition(".")[0]
    return text if " " in text else f"{text} 00:00:00"


def _instants_round(time: TimeAxis, low: float, high: float) -> Array:
    """Seconds since 1970 that enclose two positions."""
    if time.unit in _SECONDS:
        return time.origin + np.array([low, high]) * _SECONDS[time.unit]
    first, each = calendars.months_of(np.array([time.origin]), time.calendar)[0], 12 if time.unit == "years" else 1
    months = np.clip(first + np.array([low * each - 1, high * each + 2]), -1968 * 12, 8000 * 12)
    return calendars.month_starts(months, time.calendar)


def _multiples(step: float, start: float, end: float) -> Array:
    return step * np.arange(math.ceil(start / step), math.floor(end / step) + 1, dtype=float)
