"""Colours, dates and the page's timer, without a browser."""

from dataclasses import replace

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.models import Div

from fgp_explorer.data.calendars import DAY
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.ticks import date_ticks
from fgp_explorer.data.time_axis import TimeAxis
from fgp_explorer.ui import pacing, style
from fgp_explorer.ui.wording import level_label


def seconds(date):
    return float(np.datetime64(date, "s").astype(int))


def contrast(first, second):
    """As WCAG defines it."""

    def luminance(colour):
        parts = np.array([int(colour[at : at + 2], 16) for at in (1, 3, 5)]) / 255
        return np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]

    low, high = sorted(map(luminance, (first, second)))
    return (high + 0.05) / (low + 0.05)


@pytest.mark.parametrize("swap", [{}, style.IN_THE_DARK], ids=["light", "dark"])
def test_text_is_legible_on_every_ground(swap):
    for ink in (style.INK, style.MUTED, style.BLUE):
        for ground in (style.PAPER, style.PANEL, style.INFORMING, style.WARNING, style.FAILING):
            assert contrast(swap.get(ink, ink), swap.get(ground, ground)) >= 4.5


def test_the_dark_theme_changes_no_colour_of_a_scale():
    for scale in (
        style.VALUES,
        style.SPREAD,
        style.POWER,
        style.RANGES,
        style.SHARES,
        style.DIVERGING,
        style.COMPONENTS,
    ):
        assert not {colour.lower() for colour in scale} & style.IN_THE_DARK.keys()


@pytest.mark.parametrize(
    ("time", "low", "high", "expected"),
    [
        (TimeAxis(seconds("1999-12-25"), "days"), 0, 100, {7: "2000-01", 38: "2000-02", 67: "2000-03", 98: "2000-04"}),
        (TimeAxis(0, "days", "360_day"), 100, 1100, {360: "1971", 720: "1972", 1080: "1973"}),
        (TimeAxis(seconds("1985-03-01"), "months"), 0, 200, {58: "1990", 118: "1995", 178: "2000"}),
        (TimeAxis(seconds("2020-02-28"), "hours"), 20, 80, {24: "2020-02-29", 48: "2020-03-01", 72: "2020-03-02"}),
        (TimeAxis(DAY, "minutes"), 50, 190, {60 * hour: f"1970-01-02\n0{hour}:00" for hour in (1, 2, 3)}),
    ],
)
def test_ticks_fall_on_round_dates(time, low, high, expected):
    assert date_ticks(time, low, high, 4) == expected


@pytest.mark.parametrize("unit", ["days", "years"])
def test_no_zoom_is_too_wide_for_dates(unit):
    assert 2 <= len(date_ticks(TimeAxis(0, unit), -1e12, 1e12, 6)) <= 6


def test_a_slice_is_named_by_its_date():
    frame = Frame(("x", "y", "date"), ("", "", "days"), True, time_axis=TimeAxis(seconds("2000-06-01"), "days"))
    assert [level_label(frame, 2, level) for level in (9, 9.5)] == ["2000-06-10", "2000-06-10 12:00"]
    climate = replace(frame, time_axis=TimeAxis(0, "days", "360_day"))
    assert level_label(climate, 2, 59) == "1970-02-30"


def test_the_timer_rests_until_something_happens(monkeypatch):
    class Page:
        working = True

        def tick(self):
            return self.working

    def period_after_a_beat():
        [timer] = document.session_callbacks
        timer.callback()
        return [timer.period for timer in document.session_callbacks]

    monkeypatch.setattr(pacing, "REST_AFTER_SECONDS", -1)
    document, page = Document(), Page()
    document.add_root(text := Div())
    pacing.Pacer(document, page.tick)
    assert period_after_a_beat() == [pacing.BRISK_MILLISECONDS]
    page.working = False
    assert period_after_a_beat() == [pacing.RESTING_MILLISECONDS]
    text.text = "changed"
    assert [timer.period for timer in document.session_callbacks] == [pacing.BRISK_MILLISECONDS]
