"""The look that every plot shares. The browser adds the dark theme, a button to save it, and keys: see `Screen`."""

import math
import re
from collections.abc import Sequence
from typing import Any

from bokeh.models import (
    BasicTickFormatter,
    Column,
    CustomJSTickFormatter,
    LogAxis,
    PanTool,
    Range1d,
    ResetTool,
    Row,
    WheelZoomTool,
)
from bokeh.models.widgets.markups import Div
from bokeh.plotting import figure

from fgp_explorer.ui.style import FONT, GRID, INK, MUTED, PAPER, RULE, themed
from fgp_explorer.ui.widgets.screen import Room

CAPTION_HEIGHT = 54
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
    steps = (
        (1,)
        if high > 1000 * low
        else (1, 3)
        if high > 25 * low
        else (1, 2, 5)
        if high > 8 * low
        else (1, 1.5, 2, 3, 5, 7)
    )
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
    plot.title.update(text_font=FONT, text_font_size=font_size(room, 14), text_color=INK, standoff=4)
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
            major_label_text_font=FONT,
            major_label_text_font_size=font_size(room, 12),
            major_label_text_color=MUTED,
            axis_label_text_font=FONT,
            axis_label_text_font_size=font_size(room, 12),
            axis_label_text_font_style="normal",
            axis_label_text_color=INK,
            axis_label_standoff=2,
        )
        if isinstance(axis, LogAxis) or isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter = formatter
            axis.ticker.desired_num_ticks = 4


def style_legend(plot: Any, room: Room, location: str, **options: Any) -> None:
    plot.legend.update(
        location=location,
        label_text_font=FONT,
        label_text_font_size=font_size(room, 11.5),
        label_text_color=INK,
        border_line_color=None,
        background_fill_color=PAPER,
        background_fill_alpha=0.75,
        padding=3,
        spacing=0,
        margin=3,
        glyph_height=12,
        label_height=14,
    )
    plot.legend.update(**options)


def font_size(room: Room, pixels: float) -> str:
    return f"{pixels * room.scale:.1f}px"


def caption(room: Room, text: str) -> Div:
    styles: dict[str, Any] = {
        "font-family": FONT,
        "font-size": font_size(room, 12.5),
        "line-height": "1.3",
        "color": themed(MUTED),
    }
    return Div(text=text, render_as_text=True, disable_math=True, width=room.width - 24, margin=(0, 8), styles=styles)


def card(room: Room, plot: Any, text: str | Div) -> Column:
    """A plot, over one sentence on what to look for."""
    return Column(children=[plot, caption(room, text) if isinstance(text, str) else text], width=room.width)


def in_rows(cards: Sequence[Any], across: int, spacing: int = 6) -> Column:
    rows = [Row(children=list(cards[start : start + across])) for start in range(0, len(cards), across)]
    return Column(children=list(rows), spacing=spacing)
