"""Longitudes and latitudes on a map of the world. Its own km are true only along the equator."""

import math
from typing import Any

from bokeh.events import RangesUpdate
from bokeh.models import CustomJSHover, FixedTicker

from fgp_explorer.data.map_projection import KM_TO_A_DEGREE
from fgp_explorer.data.ticks import degree_ticks

_HOVER = """
const east = (special_vars.x / km + meridian + 540) % 360 - 180, north = special_vars.y / km
return `${Math.abs(north).toFixed(2)}° ${north < 0 ? "S" : "N"}, ${Math.abs(east).toFixed(2)}° ${east < 0 ? "W" : "E"}`
"""


def show_degrees(plot: Any, meridian: float, bounds: tuple[tuple[float, float], ...]) -> None:
    """On both axes, now and after every zoom."""
    axes = plot.xaxis[0], plot.yaxis[0]
    for axis in axes:
        axis.ticker = FixedTicker(ticks=[])

    def label(*bounds: tuple[float, float]) -> None:
        for side, (axis, (low, high)) in enumerate(zip(axes, bounds, strict=True)):
            if math.isfinite(high - low):
                axis.major_label_overrides = ticks = degree_ticks(low, high, side, meridian)
                axis.ticker.ticks = list(ticks)

    label(*bounds)
    plot.on_event(RangesUpdate, lambda event: label((event.x0, event.x1), (event.y0, event.y1)))


def hover_in_degrees(meridian: float) -> tuple[str, dict[str, Any]]:
    """A tooltip's field for the place, and its formatter."""
    return "$x{custom}", {"$x": CustomJSHover(code=_HOVER, args={"km": KM_TO_A_DEGREE, "meridian": meridian})}
