"""Numbers and names, as the page writes them."""

import math
from collections.abc import Iterable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.ticks import full_date
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings

SYMBOLS = {"variance": "φ", "range": "ρ", "noise": "σ²", "kappa": "κ"}
PREVIEW_NAMES = {"stationary": "the stationary map", "mode": "the mode"}


def preview_name(run: Run) -> str:
    return "the first estimate" if run.asked.model == "stationary" else PREVIEW_NAMES[run.report["stage"]]


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e7 or abs(float(f"{value:.{digits}g}")) == 10**digits:
        return f"{value:,.0f}".replace("-", "−")
    return f"{value:.{digits}g}".replace("-", "−")


def plus_or_minus(mean: float, sd: float) -> str:
    """Both to the place of the sd's second digit."""
    if not (1e-5 < sd < 1e7 and abs(mean) < 1e9):
        return f"{number(mean)} ± {number(sd, 2)}"
    places = 1 - math.floor(math.log10(sd))
    return " ± ".join(f"{round(float(value), places):,.{max(places, 0)}f}" for value in (mean, sd)).replace("-", "−")


def range_span(values: Array | list[float], digits: int = 2) -> str:
    """From the least to the greatest, or one number if they read the same."""
    return " to ".join(dict.fromkeys([number(min(values), digits), number(max(values), digits)]))


def percent(share: float) -> str:
    """With enough digits that a share near the whole is not rounded up to it."""
    if 0.99 < share < 1:
        decimals = math.ceil(-math.log10(100 * (1 - share))) + 1
        return "> 99.9999 %" if decimals > 5 else f"{100 * share:.{min(decimals, 4)}f} %".replace("100.0000", "99.9999")
    return "< 0.0001 %" if 0 < share < 1e-6 else f"{number(100 * share, 2)} %"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def hours_in_words(hours: float) -> str:
    count, unit = (hours, "hour") if hours >= 1 else (round(60 * hours, 1), "minute")
    return f"{count:g} {unit}{'s' * (count != 1)}"


def parameter_label(name: str) -> str:
    return f"{name} {SYMBOLS[name]}" if name in SYMBOLS else "angle (°)" if name == "angle" else name


def frequency_label(frame: Frame, axis: int) -> str:
    return f"ω, {frame.axis_names[axis]} (rad/{frame.units[axis] or 'unit'})"


def place_label(frame: Frame, axes: Iterable[int], place: Iterable[float]) -> str:
    pairs = zip(axes, place, strict=True)
    return ", ".join(f"{frame.axis_names[axis]} = {level_label(frame, axis, at)}" for axis, at in pairs)


def starting_words(settings: FitSettings) -> str:
    """What a fit does before its first draw."""
    if settings.model == "stationary":
        return "Finding the posterior's mode, where the chains will start…"
    return (
        f"Starting the {settings.model}. A stationary map comes first, on the Surface tab. Then comes the mode, which "
        "shows how the spectrum changes from place to place, and then the chains begin…"
    )


def level_label(frame: Frame, axis: int, level: float) -> str:
    """A place on one axis, as a date if the user gave dates."""
    if frame.time_axis and axis == len(frame.names) - 1:
        date = full_date(frame.time_axis.to_dates(np.array([level]))[0])
        if frame.time_axis.unit in ("years", "months"):
            return date[:10]
        return date.removesuffix(":00").removesuffix(" 00:00")
    return number(level, 4)


def span_label(frame: Frame, axis: int) -> str:
    """For lengths along an axis, where dates would mean nothing."""
    dated = frame.time_axis and axis == len(frame.names) - 1
    return f"{frame.axis_names[axis]} ({frame.units[axis]})" if dated else frame.labels[axis]
