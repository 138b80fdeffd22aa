"""Live tuning's plots: the prediction, with observations that can be handled; its difference; and the sd."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.events import Pan, PanEnd, PanStart, Tap
from bokeh.models import Column, ColumnDataSource, CustomJS, PanTool, Row, WheelZoomTool

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.window import Window
from fgp_explorer.teaching.lab.tuner import Nodes, Spread, Tuned
from fgp_explorer.teaching.lab.tuning import Sample, Tuning
from fgp_explorer.ui.plots.figures import caption, card, extent, new_figure, style_legend
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.panels import limits_of
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, CHALK, DIVERGING, INK, ORANGE, SPREAD, VALUES
from fgp_explorer.ui.widgets.screen import Room, script

MOST_DOTS = 3000
REACH = 14  # pixels from a dot, within which a drag takes hold of it
TITLES = ("Truncated prediction", "Truncated − untruncated", "sd of the field")
DIFFERENCE = "What dropping the weak waves changes. Mind its scale."
SD = "Without the noise, and untruncated. It shrinks round an observation."

Place = tuple[float, float]


@dataclass(frozen=True)
class Hand:
    """Who hears of the hand. A place is on the plot's own axes: for a curve, the site and the value."""

    zoom: Callable[[], None]
    click: Callable[[Place], None]
    drag: Callable[[int, Place], None]


class Handles:
    """The observations on one plot. Those that were edited are ringed."""

    def __init__(self, plot: Any, hand: Hand, curve: bool) -> None:
        self._plot, self._hand, self._curve = plot, hand, curve
        self._dots, self._edited, self._picked, held, moved = (
            ColumnDataSource({"row": [], "x": [], "y": []}) for _ in range(5)
        )
        held.syncable, self._dots.name = False, "handles"
        named = {"legend_label": "observed"} if curve else {}
        self._marks = plot.scatter("x", "y", source=self._dots, color=INK, alpha=0.6, line_color=None, **named)
        for source, size in ((self._edited, 11), (self._picked, 18), (held, 18)):
            for colour, width in ((CHALK, 4), (ORANGE, 2)):
                plot.scatter("x", "y", source=source, size=size, fill_color=None, line_color=colour, line_width=width)
        plot.tools = [tool for tool in plot.tools if not isinstance(tool, PanTool)]
        plot.toolbar_location = None  # it would cover dots, and the small plots have one
        plot.toolbar.active_scroll = next(tool for tool in plot.tools if isinstance(tool, WheelZoomTool))
        names = {"plot": plot, "dots": self._dots, "held": held, "moved": moved, "reach": REACH}
        follow = CustomJS(args=names, code=script("plots/dragging.js"))
        for event in (PanStart, Pan, PanEnd):
            plot.js_on_event(event, follow)
        moved.on_change("data", self._moved)
        plot.on_event(Tap, self._clicked)

    def show(self, sample: Sample, window: Window, edited: list[int]) -> bool:
        """Whether they are few enough to be drawn."""
        places, inside = self._places(sample, window)
        ringed, few = inside & np.isin(sample.rows, edited), inside.sum() <= MOST_DOTS
        for source, rows in ((self._dots, inside if few else ringed), (self._edited, ringed)):
            source.data = {"row": sample.rows[rows].astype(np.int32), "x": places[rows, 0], "y": places[rows, 1]}
        self._marks.glyph.size = float(np.clip(110 / math.sqrt(1 + inside.sum()), 2, 6).round())
        return bool(few)

    def nearest(self, sample: Sample, window: Window, place: Place) -> int | None:
        """The place in the `sample` of the observation that looks nearest."""
        plot, (places, inside) = self._plot, self._places(sample, window)
        spans = [own.end - own.start for own in (plot.x_range, plot.y_range)]
        pixels = plot.frame_width or plot.width, plot.frame_height or plot.height
        distances = np.linalg.norm((places - place) / spans * pixels, axis=1)
        return int(np.where(inside, distances, np.inf).argmin()) if inside.any() else None

    def pick(self, sample: Sample, window: Window, index: int | None) -> None:
        x, y = self._places(sample, window)[0][[] if index is None else [index]].T
        self._picked.data = {"row": [0] * len(x), "x": x, "y": y}

    def _places(self, sample: Sample, window: Window) -> tuple[Array, Array]:
        shown = sample.sites[:, window.shown]
        return np.column_stack([shown, sample.values]) if self._curve else shown, window.holds(sample.sites)

    def _clicked(self, event: Any) -> None:
        pairs = zip((event.x, event.y), (self._plot.x_range, self._plot.y_range), strict=True)
        if all(at is not None and own.start <= at <= own.end for at, own in pairs):  # not on an axis or a title
            self._hand.click((event.x, event.y))

    def _moved(self, attr: str, old: Any, new: Any) -> None:
        if len(new["row"]):
            self._hand.drag(int(new["row"][0]), (float(new["x"][0]), float(new["y"][0])))


class TuningMaps:
    def __init__(self, room: Room, tuning: Tuning, hand: Hand, logarithmic: bool) -> None:
        seen = tuning.observations
        self.group = MapGroup.of(room.part(across=0.6), tuning.window, seen.frame, hand.zoom)
        # They share the large map's axes, so they must have its shape.
        small, part = copy.copy(self.group), room.part(0.4, 0.5)
        most = MapGroup.of(part, tuning.window, seen.frame)
        shrink = min(np.divide(most.pixels, self.group.pixels))
        small.room, small.pixels = part, (int(shrink * small.pixels[0]), int(shrink * small.pixels[1]))
        small.right_border = most.right_border
        self._mean = Map(self.group, TITLES[0], VALUES, logarithmic=logarithmic and seen.values.min() > 0)
        self._limits = None if tuning.family else limits_of(seen.values)  # crude rates scatter too widely
        self._difference = Map(small, TITLES[1], DIVERGING, DIFFERENCE)
        self._sd = Map(small, TITLES[2], SPREAD, SD, logarithmic=True)
        self.handles, self.caption = Handles(self._mean.figure, hand, curve=False), self._mean.caption
        self.layout = Row(children=[self._mean.card, Column(children=[self._difference.card, self._sd.card])])

    def show_means(self, tuned: Tuned) -> None:
        difference = tuned.truncated_map - tuned.untruncated_map
        self._limits = self._limits or limits_of(tuned.untruncated_map)
        self._mean.scale(*self._limits)
        self._mean.show(_raster(tuned.nodes, tuned.truncated_map))
        self._difference.show(_raster(tuned.nodes, difference))
        # A round number, so that the colour bar does not shiver, nor the page lay itself out at every step.
        reach = _round_up(float(np.abs(limits_of(difference, np.zeros(1))).max()))
        self._difference.scale(-reach, reach)

    def show_spread(self, spread: Spread) -> None:
        self._sd.show(_raster(spread.nodes, sd := spread.field.sd))
        least, most = limits_of(sd[sd > 0])
        self._sd.scale(max(least, most / 1000), most)


class TuningCurves:
    def __init__(self, room: Room, tuning: Tuning, hand: Hand) -> None:
        seen = tuning.observations
        self.group = group = MapGroup.of(room, tuning.window, seen.frame, hand.zoom)
        top, low, name = room.part(down=0.6), room.part(0.5, 0.4), seen.value_name
        self._means = ColumnDataSource({key: [] for key in ("x", "truncated", "untruncated", "difference")})
        self._spread = ColumnDataSource({key: [] for key in ("x", "sd", "lower", "upper")})
        main = new_figure(top, TITLES[0], group.labels[0], name, x_range=group.ranges[0], y_range=_roomy(seen))
        main.varea("x", "lower", "upper", source=self._spread, color=BLUE, alpha=0.18, legend_label="95 % of the field")
        main.line("x", "untruncated", source=self._means, color=BLUE, line_width=2, legend_label="untruncated")
        main.line("x", "truncated", source=self._means, color=ORANGE, line_width=2.5, legend_label="truncated")
        self.handles, self.caption = Handles(main, hand, curve=True), caption(top, "")
        style_legend(main, top)
        small = [new_figure(low, title, group.labels[0], name, x_range=group.ranges[0]) for title in TITLES[1:]]
        small[0].line("x", "difference", source=self._means, color=INK, line_width=1.5)
        small[1].line("x", "sd", source=self._spread, color=BLUE, line_width=2)
        small[1].y_range.start = 0
        for plot in (main, *small):
            group.follow(plot)
        below = Row(children=[card(low, plot, text) for plot, text in zip(small, (DIFFERENCE, SD), strict=True)])
        self.layout = Column(children=[card(top, main, self.caption), below])

    def show_means(self, tuned: Tuned) -> None:
        curves = {"truncated": tuned.truncated_map, "untruncated": tuned.untruncated_map}
        self._means.data = {"x": tuned.nodes.axes[0], **curves, "difference": np.subtract(*curves.values())}

    def show_spread(self, spread: Spread) -> None:
        band = {"lower": spread.field.quantile(0.025), "upper": spread.field.quantile(0.975)}
        self._spread.data = {"x": spread.nodes.axes[0], "sd": spread.field.sd, **band}


def _raster(nodes: Nodes, values: Array) -> Raster:
    return Raster.on_nodes(nodes.axes, values.reshape(len(nodes.axes[0]), -1))


def _round_up(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size or 1))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= size)


def _roomy(seen: Observations) -> Any:
    """It stays put under a drag, and leaves room to pull a value beyond the others."""
    pad = 0.15 * np.ptp(seen.values)
    return extent(seen.values.min() - pad, seen.values.max() + pad)
