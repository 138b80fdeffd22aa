"""Maps that keep their aspect and zoom together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate, Tap
from bokeh.models import BasicTicker, ColumnDataSource, FixedTicker, HoverTool, NoOverlap
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.mappers import LinearColorMapper, LogColorMapper

from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import KM_TO_A_DEGREE
from fgp_explorer.data.outlines import on_earth
from fgp_explorer.data.time_axis import TimeAxis
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots import figures
from fgp_explorer.ui.plots.backdrop import Backdrop
from fgp_explorer.ui.plots.degrees import hover_in_degrees, show_degrees
from fgp_explorer.ui.plots.shading import Dots, Raster
from fgp_explorer.ui.style import INK, MUTED, ORANGE, PAPER
from fgp_explorer.ui.widgets.screen import Room

NARROWEST_ASPECT = 0.4
DATE_DIGITS = 10
_NO_IMAGE: dict[str, Any] = {"image": [], "x": [], "y": [], "dw": [], "dh": []}
_NO_DOTS: dict[str, Any] = {"x": [], "y": [], "value": []}


class MapGroup:
    """The axes that some maps share. `window` follows the zoom from `whole`, and `on_zoom` hears of it."""

    def __init__(
        self,
        room: Room,
        window: Window,
        labels: Sequence[str],
        keep_aspect: bool = True,
        on_zoom: Callable[[], None] | None = None,
        dates: TimeAxis | None = None,
    ) -> None:
        """`dates` are those of the last shown axis."""
        self.room, self.labels, self._on_zoom, self.dates = room, labels, on_zoom, dates
        digits = DATE_DIGITS if dates else max(len(f"{edge:.0f}") for edge in window.bounds[-1])
        width = room.width - int((92 + 7 * max(digits, 3)) * room.scale)
        height = room.height - int((68 + figures.CAPTION_HEIGHT) * room.scale)
        widest = width
        if keep_aspect and len(window.bounds) == 2:
            window, width, height = _fit(window, width, height)
        self.right_border = widest - width + int(60 * room.scale)  # a title may run on into it
        self.whole, self.window, self.pixels = window, window, (width, height)
        self.ranges = [figures.extent(*bounds) for bounds in window.bounds]
        self._mark = ColumnDataSource({"x": [], "y": []})
        self.backdrop: Backdrop | None = None
        self.meridian: float | None = None
        """The longitude in the middle of a map of the world, whose axes are then marked in degrees."""

    @classmethod
    def of(cls, room: Room, window: Window, frame: Frame, on_zoom: Callable[[], None] | None = None) -> "MapGroup":
        """For sites in `frame`. Distance against time has no aspect to keep."""
        timed = frame.has_time and len(frame.names) - 1 in window.shown
        labels, dates = [frame.labels[axis] for axis in window.shown], frame.time_axis if timed else None
        if dates:
            labels[-1] = frame.axis_names[-1]
        placed = window.shown == [0, 1] and on_earth(frame)
        meridian = frame.projection.meridian if placed and frame.projection else None
        if meridian is not None:
            labels = ["longitude", "latitude"]
            window = replace(window, bounds=_on_the_globe(window.bounds))
        group = cls(room, window, labels, not timed, on_zoom, dates)
        group.meridian = meridian
        if placed:
            group.backdrop = Backdrop(room, frame, group.window.bounds, group.pixels[0])
        return group

    def follow(self, plot: Any) -> None:
        if self.dates:
            side = len(self.ranges) - 1
            figures.show_dates(
                plot, side, self.dates, self.window.bounds[side], 5 if side else figures.dates_across(plot, self.room)
            )
        if self.meridian is not None:
            show_degrees(plot, self.meridian, self.window.bounds)
        if self._on_zoom or self.backdrop:
            plot.on_event(RangesUpdate, self._zoomed)

    def hear_clicks(self, plots: Sequence[Any], on_click: Callable[[tuple[float, ...]], None]) -> None:
        """`on_click` gets the place on the shown axes. These plots then show the `mark`."""

        def clicked(event: Any) -> None:
            place = (event.x, event.y)[: len(self.ranges)]
            pairs = zip(place, self.window.bounds, strict=True)
            if all(at is not None and low <= at <= high for at, (low, high) in pairs):  # not on an axis or a title
                on_click(place)

        for plot in plots:
            plot.on_event(Tap, clicked)
            if len(self.ranges) == 1:
                plot.vspan("x", source=self._mark, color=ORANGE, line_width=1.5)
                continue
            for colour, width in ((PAPER, 4), (INK, 1.5)):
                plot.scatter("x", "y", source=self._mark, size=12, fill_color=None, line_color=colour, line_width=width)

    def mark(self, place: Sequence[float]) -> None:
        self._mark.data = {"x": [place[0]], "y": [place[-1]]}

    def _zoomed(self, event: Any) -> None:
        bounds = ((event.x0, event.x1), (event.y0, event.y1))[: len(self.ranges)]
        sound = all(math.isfinite(high - low) and high - low > 1e-12 * abs(high) for low, high in bounds)
        if sound and bounds != self.window.bounds:
            self.window = replace(self.window, bounds=bounds)
            if self.backdrop:
                self.backdrop.move_to(bounds)
            if self._on_zoom:
                self._on_zoom()


class Map:
    def __init__(
        self, group: MapGroup, title: str, palette: Sequence[str], text: str = "", logarithmic: bool = False
    ) -> None:
        room, (width, height) = group.room, group.pixels
        size = {"frame_width": width, "frame_height": height, "x_range": group.ranges[0], "y_range": group.ranges[1]}
        self.figure = plot = figures.new_figure(room, title, group.labels[0], group.labels[1], keep_aspect=True, **size)
        plot.grid.visible = False
        plot.xaxis.ticker.desired_num_ticks = max(3, min(5, width // int(70 * room.scale)))
        plot.xaxis.major_label_policy = NoOverlap()
        plot.min_border_right = group.right_border
        self._area, self._logarithmic = width * height, logarithmic
        self.colours = _colours(palette, logarithmic)
        self.image, self.dots = ColumnDataSource(dict(_NO_IMAGE)), ColumnDataSource(dict(_NO_DOTS))
        if group.backdrop:
            group.backdrop.lay_under(plot)
        self._picture = plot.image("image", "x", "y", "dw", "dh", source=self.image, color_mapper=self.colours)
        fill = {"field": "value", "transform": self.colours}
        self._marks = plot.scatter("x", "y", source=self.dots, fill_color=fill, line_color=INK + "66", line_width=0.5)
        if group.backdrop:
            group.backdrop.lay_over(plot)
        at, places = ("$x{0,0.[00]}, $y{0,0.[00]}", {}) if group.meridian is None else hover_in_degrees(group.meridian)
        for renderer, field in ((self._picture, "@image"), (self._marks, "@value")):
            tips = [("at", at), ("value", field + "{%.4g}")][bool(group.dates) :]
            formatters: Any = {field: "printf", **places}
            plot.add_tools(HoverTool(renderers=[renderer], tooltips=tips, formatters=formatters, visible=False))
        self._bar: Any = ColorBar(
            color_mapper=self.colours,
            ticker=_ticker(logarithmic),
            formatter=figures.tick_formatter(),
            width=int(10 * room.scale),
            padding=4,
            background_fill_color=None,
            label_standoff=4,
            major_tick_line_color=None,
            **figures.text_style(room, 12, MUTED, "major_label_"),
        )
        plot.add_layout(self._bar, "right")
        group.follow(plot)
        self.caption = figures.caption(room, text)
        self.card = figures.card(room, plot, self.caption)

    def show(self, layer: Raster | Dots | None) -> None:
        if isinstance(layer, Raster):
            (x, east), (y, north) = layer.bounds
            self.image.data = {"image": [layer.image], "x": [x], "y": [y], "dw": [east - x], "dh": [north - y]}
        elif len(self.image.data["x"]):
            self.image.data = dict(_NO_IMAGE)
        if isinstance(layer, Dots):
            self.dots.data = {"x": layer.places[:, 0], "y": layer.places[:, 1], "value": layer.values}
            apart = math.sqrt(self._area / max(len(layer.values), 1))
            self._marks.glyph.size = round(min(max(1.3 * apart**0.62, 3.5), 10), 1)
        elif len(self.dots.data["x"]):
            self.dots.data = dict(_NO_DOTS)

    def recolour(self, palette: Sequence[str], logarithmic: bool) -> None:
        if (list(palette), logarithmic) == (list(self.colours.palette), self._logarithmic):
            return
        self._logarithmic, self.colours = logarithmic, _colours(palette, logarithmic)
        self._picture.glyph.color_mapper = self.colours
        self._marks.glyph.fill_color = {"field": "value", "transform": self.colours}
        self._bar.update(color_mapper=self.colours, ticker=_ticker(logarithmic))

    def scale(self, low: float, high: float) -> None:
        if not high > low:
            low, high = low - (abs(low) or 1) * 1e-3, high + (abs(high) or 1) * 1e-3
        self.colours.update(low=float(low), high=float(high))
        if self._logarithmic:
            self._bar.ticker.update(ticks=figures.log_ticks(low, high))

    def count_to(self, count: int) -> None:
        """For a map of whole numbers from 1."""
        self._bar.ticker = FixedTicker(ticks=list(range(1, count + 1)))

    def describe(self, title: str, text: str | None = None) -> None:
        self.figure.title.text = figures.literal(title)
        if text is not None:
            self.caption.text = text


def _colours(palette: Sequence[str], logarithmic: bool) -> Any:
    kind: Any = LogColorMapper if logarithmic else LinearColorMapper
    return kind(palette=list(palette), low=1, high=2, nan_color=(0, 0, 0, 0))


def _ticker(logarithmic: bool) -> Any:
    return FixedTicker(ticks=[]) if logarithmic else BasicTicker(desired_num_ticks=5)


def _on_the_globe(bounds: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    edges = 180 * KM_TO_A_DEGREE, 90 * KM_TO_A_DEGREE
    return tuple((max(low, -edge), min(high, edge)) for (low, high), edge in zip(bounds, edges, strict=True))


def _fit(window: Window, width: int, height: int) -> tuple[Window, int, int]:
    """The largest frame in which both axes have one scale. A sliver of a region gets empty space at its sides."""
    spans = np.ptp(window.bounds, axis=1)
    spans = np.maximum(spans, NARROWEST_ASPECT * spans.max())
    per_pixel = max(spans[0] / width, spans[1] / height)
    pixels = np.ceil(spans / per_pixel - 1e-9)
    centres, halves = np.mean(window.bounds, axis=1), pixels * per_pixel / 2
    bounds = tuple(zip((centres - halves).tolist(), (centres + halves).tolist(), strict=True))
    return replace(window, bounds=bounds), int(pixels[0]), int(pixels[1])
