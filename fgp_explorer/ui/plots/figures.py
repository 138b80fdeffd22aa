"""The look that plots share. The browser adds the dark theme, a save button and keys: see `Screen`."""

import math
import re
from collections.abc import Sequence
from typing import Any

from bokeh.events import RangesUpdate
from bokeh.models import Column, FixedTicker, LogAxis, PanTool, Range1d, ResetTool, Row, WheelZoomTool
from bokeh.models.formatters import BasicTickFormatter, CustomJSTickFormatter
from bokeh.models.widgets.markups import Div
from bokeh.plotting import figure

from fgp_explorer.data.ticks import date_ticks
from fgp_explorer.data.time_axis import TimeAxis
from fgp_explorer.ui.style import FONT, GRID, INK, MUTED, PAPER, RULE, themed
from fgp_explorer.ui.widgets.screen import Room

CAPTION_HEIGHT = 54
# The ticks within each decade, for a scale whose ends differ by more than this factor.
_LOG_STEPS = {1000: (1,), 25: (1, 3), 8: (1, 2, 5), 0: (1, 1.5, 2, 3, 5, 7)}
_TICKS = """
const size = Math.abs(tick)
if (size == 0 || (size >= 1e-4 && size < 1e7)) return String(+tick.toPrecision(9)).replace("-", "−")
const [digits, power] = tick.toExponential(2).split("e")
const raised = [...String(+power)].map(mark => mark == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[mark]).join("")
return (+digits == 1 ? "" : +digits + "×") + "10" + raised
"""


def literal(text: str, longest: int = 70) -> str:
    """Bokeh would typeset a label between TeX's delimiters, and a column's name may hold them."""
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return re.sub(r"([$\\])", "\\1\u200b", text)


def tick_formatter() -> CustomJSTickFormatter:
    """Plain numbers as far as they stay short."""
    return CustomJSTickFormatter(code=_TICKS)


def extent(start: float, end: float) -> Range1d:
    return Range1d(start=float(start), end=float(end))


def log_ticks(low: float, high: float) -> list[float]:
    """A handful of round numbers. Bokeh's own crowd together when a logarithmic scale is short."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = next(steps for factor, steps in _LOG_STEPS.items() if high > factor * low)
    ticks = [tick for decade in decades for step in steps if low <= (tick := step * 10.0**decade) <= high]
    if len(ticks) < 3:
        ticks = [float(f"{low + share * (high - low):.3g}") for share in (0.15, 0.5, 0.85)]
    return ticks[:: math.ceil(len(ticks) / 7)]


def new_figure(room: Room, title: str, x_label: str, y_label: str, keep_aspect: bool = False, **options: Any) -> Any:
    """It leaves space in `room` for a caption, unless a size is given."""
    if "frame_width" not in options:
        options = {"width": room.width - 8, "height": room.height - int(CAPTION_HEIGHT * room.scale)} | options
    wheel = None
    if "tools" not in options:
        wheel = WheelZoomTool(zoom_on_axis=not keep_aspect)
        options["tools"] = [PanTool(), wheel, ResetTool()]
    options = {"background_fill_color": PAPER, "border_fill_color": PAPER} | options
    plot: Any = figure(title=literal(title), toolbar_location="right", toolbar_inner=True, **options)
    plot.toolbar.update(logo=None, autohide=True, active_scroll=wheel if keep_aspect else None)
    style_figure(plot, room)
    plot.xaxis.axis_label, plot.yaxis.axis_label = literal(x_label, 48), literal(y_label, 36)
    return plot


def style_figure(plot: Any, room: Room) -> None:
    plot.outline_line_color = RULE
    plot.title.update(**text_style(room, 14, INK), standoff=4)
    plot.grid.grid_line_color = GRID
    formatter = tick_formatter()
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            major_tick_line_color=RULE,
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_line_color=None,
            major_label_standoff=2,
            **text_style(room, 12, MUTED, "major_label_"),
            **text_style(room, 12, INK, "axis_label_"),
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
        )
        if isinstance(axis, LogAxis) or isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter = formatter
            axis.ticker.desired_num_ticks = 4


def style_legend(plot: Any, room: Room, location: str = "top_left", **options: Any) -> None:
    """In a strip above the frame, where it can cover nothing, on as many rows as it needs."""
    (legend,) = plot.legend
    widths = [(27 + 5.6 * len(item.label.value)) * room.scale for item in legend.items]
    across = max(count for count in range(1, len(widths) + 1) if count == 1 or _fits(widths, count, room))
    legend.update(
        location=location,
        orientation="horizontal",
        ncols=across,
        **text_style(room, 11.5, INK, "label_"),
        border_line_color=None,
        background_fill_color=None,
        padding=0,
        spacing=8 if across == len(widths) else 3,
        margin=0,
        glyph_width=16,
        glyph_height=12,
        label_height=14,
        label_standoff=3,
    )
    legend.update(**options)
    plot.add_layout(legend, "above")


def _fits(widths: list[float], across: int, room: Room) -> bool:
    """Whether so many columns of a legend's items fit beside the y axis."""
    return sum(max(widths[column::across]) for column in range(across)) <= room.width - 60 * room.scale


def font_size(room: Room, pixels: float) -> str:
    return f"{pixels * room.scale:.1f}px"


def text_style(room: Room, pixels: float, colour: str, part: str = "") -> dict[str, Any]:
    """Bokeh's properties for the text of one `part` of a model, such as `label_`."""
    return {f"{part}text_font": FONT, f"{part}text_font_size": font_size(room, pixels), f"{part}text_color": colour}


def muted_css(room: Room, pixels: float) -> dict[str, Any]:
    return {"font-family": FONT, "font-size": font_size(room, pixels), "color": themed(MUTED)}


def caption(room: Room, text: str) -> Div:
    styles = muted_css(room, 12.5) | {"line-height": "1.3"}
    return Div(text=text, render_as_text=True, disable_math=True, width=room.width - 24, margin=(0, 8), styles=styles)


def card(room: Room, plot: Any, text: str | Div) -> Column:
    """A plot, over one sentence on what to look for."""
    return Column(children=[plot, caption(room, text) if isinstance(text, str) else text], width=room.width)


def in_rows(cards: Sequence[Any], across: int) -> Column:
    rows = [Row(children=list(cards[start : start + across])) for start in range(0, len(cards), across)]
    return Column(children=list(rows), spacing=6)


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
