"""Plots with fixed axes, whose layers are declared once and then given data."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.events import Pan, PanEnd, PanStart, Tap
from bokeh.models import Column, ColumnDataSource, Row

from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import CAPTION_HEIGHT, card, extent, new_figure, style_legend
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.widgets.screen import Room

Span = tuple[float, float]
PLACE, FREQUENCY = "place s", "frequency (cycles per 100 units)"
REACH = 14  # pixels within which the pointer is on a point
_COLUMNS = {
    "line": ("x", "y"),
    "scatter": ("x", "y"),
    "multi_line": ("xs", "ys"),
    "varea": ("x", "y1", "y2"),
    "quad": ("left", "right", "top"),
    "vstrip": ("x0", "x1"),
    "vspan": ("x",),
    "hspan": ("y",),
}


_USUAL: dict[str, Any] = {"line": {"line_width": 2}, "scatter": {"size": 7}, "quad": {"bottom": 0, "line_color": None}}


class Layer:
    """Call it with its columns, in the order of `_COLUMNS`, or with none to clear it."""

    def __init__(self, renderer: Any, columns: Sequence[str]) -> None:
        self.renderer, self._columns = renderer, columns

    def __call__(self, *columns: Any, **style: Any) -> None:
        filled: Any = columns or [[] for _ in self._columns]
        data = {name: _light(name, column) for name, column in zip(self._columns, filled, strict=True)}
        if not all(np.array_equal(column, self.renderer.data_source.data[name]) for name, column in data.items()):
            self.renderer.data_source.data = data
        self.renderer.glyph.update(**style)


class Chart:
    def __init__(
        self, room: Room, title: str, labels: tuple[str, str], x: Span, y: Span, text: str, **options: Any
    ) -> None:
        """`text` is the sentence on what to look for."""
        lines = math.ceil(len(text) * 6.0 * room.scale / (room.width - 24))
        size = {"height": room.height - int((16.5 * lines + 8) * room.scale), "min_border_left": int(50 * room.scale)}
        self._room, options = room, options | size | {"x_range": extent(*x), "y_range": extent(*y), "tools": []}
        self.figure = new_figure(room, title, *labels, **options)
        self.figure.xaxis.ticker.desired_num_ticks = 5
        self.card = card(room, self.figure, text)
        self.card.height = room.height

    def add(self, glyph: str, colour: str, label: str = "", **style: Any) -> Layer:
        source = ColumnDataSource({name: [] for name in _COLUMNS[glyph]})
        style = _USUAL.get(glyph, {}) | style | ({"legend_label": label} if label else {})
        for name in {"line_width", "size"} & style.keys():
            style[name] *= self._room.scale
        columns = {name: name for name in _COLUMNS[glyph]}
        renderer = getattr(self.figure, glyph)(**columns, source=source, color=colour, **style)
        return Layer(renderer, _COLUMNS[glyph])

    def legend(self, location: str = "top_right", across: bool = True) -> None:
        options = {"orientation": "horizontal", "spacing": 10} if across else {}
        style_legend(self.figure, self._room, location, **options)

    def reach(self, low: float, high: float) -> None:
        self.figure.y_range.update(start=float(low), end=float(high))

    def pixels_from(self, place: Span, points: Any) -> Any:
        """Roughly how far each of `points`, (n, 2), is from `place` on the screen, at the usual size of type."""
        plot = self.figure
        frame = np.array([plot.width, plot.height]) / self._room.scale - 60
        spans = [axis.end - axis.start for axis in (plot.x_range, plot.y_range)]
        return np.linalg.norm((np.reshape(points, (-1, 2)) - place) * frame / spans, axis=1)

    def hear_pointer(self, listener: Callable[[str, Span], None]) -> None:
        """It is told of each tap, panstart, pan and panend. A drag that leaves the frame is held at its edge."""
        plot = self.figure

        def heard(event: Any) -> None:
            if event.x is None or event.y is None:
                return
            x = min(max(event.x, plot.x_range.start), plot.x_range.end)
            y = min(max(event.y, plot.y_range.start), plot.y_range.end)
            if (x, y) == (event.x, event.y) or event.event_name in ("pan", "panend"):
                listener(event.event_name, (x, y))

        for kind in (Tap, PanStart, Pan, PanEnd):
            plot.on_event(kind, heard)


def square_maps(room: Room, bounds: Span, labels: tuple[str, str] = ("x", "y"), caption_lines: int = 3) -> MapGroup:
    spare = int((CAPTION_HEIGHT - 17 * caption_lines - 4) * room.scale)
    return MapGroup(replace(room, height=room.height + spare), Window((0, 1), (bounds, bounds), (0.0, 0.0)), labels)


def in_grid(*rows: Sequence[Chart | Map]) -> Any:
    for part in itertools.chain(*rows):
        part.figure.frame_align = False  # Bokeh would stretch a map to line it up with its neighbour
    return Column(children=[Row(children=[part.card for part in row]) for row in rows])


def bars(cycles: Any, heights: Any) -> tuple[Any, Any, Any]:
    """The columns of a `quad` for each whole number of cycles. The constant wave has half a band."""
    return np.maximum(np.asarray(cycles) - 0.44, 0), np.asarray(cycles) + 0.44, heights


def _light(name: str, column: Any) -> Any:
    return [np.asarray(row, np.float32) for row in column] if name in ("xs", "ys") else np.asarray(column, np.float32)
