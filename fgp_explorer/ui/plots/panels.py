"""Named pictures of one window: maps, or curves where the data have one axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import FixedTicker

from fgp_explorer.arrays import Array
from fgp_explorer.ui.plots.figures import caption, card, extent, literal, log_ticks, new_figure
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import Dots, Raster
from fgp_explorer.ui.style import BLUE, INK


@dataclass(frozen=True)
class Look:
    """`palette` is a map's. `label` and `colour` are a curve's. With `categories`, values count from 1."""

    palette: Sequence[str]
    label: str
    logarithmic: bool = False
    colour: str = BLUE
    categories: int = 0


@dataclass(frozen=True, eq=False)
class Picture:
    layer: Raster | Dots | None
    title: str
    text: str
    limits: tuple[float, float]
    dots: Dots | None = None
    """Drawn with a curve only."""


def limits_of(*layers: Array) -> tuple[float, float]:
    known = np.concatenate([layer[np.isfinite(layer)] for layer in layers])
    return (float(known.min()), float(known.max())) if len(known) else (1.0, 2.0)


class Curve:
    """A map's counterpart along a line."""

    def __init__(self, group: MapGroup, look: Look) -> None:
        scales: dict[str, Any] = {"x_range": group.ranges[0], "y_range": extent(1, 2)}
        scales["y_axis_type"] = "log" if look.logarithmic else "linear"
        self.figure = plot = new_figure(group.room, "", group.labels[0], look.label, **scales)
        self._dots = plot.scatter([], [], color=INK, alpha=0.4, size=4).data_source
        self._line = plot.line([], [], color=look.colour, line_width=2.5).data_source
        if look.categories or look.logarithmic:
            plot.yaxis.ticker = FixedTicker(ticks=list(range(1, look.categories + 1)))
        group.follow(plot)
        self._logarithmic, self._caption = look.logarithmic, caption(group.room, "")
        self.card = card(group.room, plot, self._caption)

    def show(self, picture: Picture) -> None:
        for source, layer in ((self._line, picture.layer), (self._dots, picture.dots)):
            x, y = (layer.places[:, 0], layer.values) if isinstance(layer, Dots) else ([], [])
            source.data = {"x": x, "y": y}
        low, high = np.log(picture.limits) if self._logarithmic else picture.limits
        pad = 0.05 * (high - low) or 1.0
        low, high = np.exp([low - pad, high + pad]) if self._logarithmic else (low - pad, high + pad)
        self.figure.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
        if self._logarithmic:
            self.figure.yaxis.ticker.ticks = log_ticks(low, high)
        self.figure.title.text, self._caption.text = literal(picture.title), picture.text


class Panels:
    def __init__(self, group: MapGroup, looks: Mapping[str, Look]) -> None:
        self.plots = {name: _plot(group, look) for name, look in looks.items()}

    def show(self, pictures: Mapping[str, Picture], where: str = "") -> None:
        for name, picture in pictures.items():
            if isinstance(plot := self.plots[name], Curve):
                plot.show(picture)
            else:
                plot.show(picture.layer)
                plot.scale(*picture.limits)
                plot.describe(picture.title, f"At {where}. " * bool(where) + picture.text)


def _plot(group: MapGroup, look: Look) -> Map | Curve:
    if len(group.ranges) == 1:
        return Curve(group, look)
    plot = Map(group, "", look.palette, logarithmic=look.logarithmic)
    if look.categories:
        plot.count_to(look.categories)
    return plot
