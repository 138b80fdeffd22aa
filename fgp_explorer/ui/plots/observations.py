"""The data as they are: a map or a curve, and a histogram."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import Column, Row

from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import card, new_figure
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import MOST_DOTS, Dots, Raster
from fgp_explorer.ui.style import BLUE, PAPER, VALUES
from fgp_explorer.ui.widgets.screen import Room


class ObservationPlots:
    def __init__(self, room: Room, observations: Observations, logarithmic: bool, on_zoom: Callable[[], None]) -> None:
        name, values, wide = observations.value_name, observations.values, room.part(0.62)
        self.group = MapGroup.of(wide, Window.round(observations.sites), observations.frame, on_zoom)
        self._title, self._map = f"{name} at {len(values):,} sites", None
        if len(self.group.ranges) == 2:
            text = "Do neighbours look alike? How far that likeness reaches is the range. Scroll to zoom."
            self._map = Map(self.group, self._title, VALUES, text, logarithmic)
            self._map.scale(values.min(), values.max())
            left = self._map.card
        else:
            plot = new_figure(wide, self._title, self.group.labels[0], name, x_range=self.group.ranges[0])
            self._dots = plot.scatter([], [], color=BLUE, alpha=0.7, size=5 if len(values) < 1000 else 2).data_source
            self.group.follow(plot)
            thinned = f" At most {MOST_DOTS[1]:,} are drawn: zoom for more." * (len(values) > MOST_DOTS[1])
            left = card(wide, plot, f"Do neighbours look alike? How far that likeness reaches is the range.{thinned}")
        self.layout = Row(children=[left, _histogram(room.part(0.38), observations, logarithmic)])

    def show(self, layer: Raster | Dots, where: str) -> None:
        if self._map:
            self._map.show(layer)
            self._map.describe(f"{self._title}: the slice {where}" if where else self._title)
        elif isinstance(layer, Dots):
            self._dots.data = {"x": layer.places[:, 0], "y": layer.values}


def _histogram(room: Room, observations: Observations, logarithmic: bool) -> Column:
    values = np.log(observations.values) if logarithmic else observations.values
    label = f"log of {observations.value_name}" if logarithmic else observations.value_name
    bins: Any = int(np.clip(1.5 * np.sqrt(len(values)), 5, 40))
    if (values % 1 == 0).all():  # or some bars would hold more whole numbers than others
        width = np.ceil((np.ptp(values) + 1) / bins)
        bins = values.min() - 0.5 + width * np.arange(np.ptp(values) // width + 2)
    counts, edges = np.histogram(values, bins)
    plot = new_figure(room, "Values", label, "observations", tools=[])
    plot.quad(edges[:-1], edges[1:], counts, 0, color=BLUE, alpha=0.7, line_color=PAPER)
    plot.y_range.start = 0
    skewed = not logarithmic and values.min() > 0 and np.mean((values - values.mean()) ** 3) > np.std(values) ** 3
    advice = "These have a long right tail, so a fit may take their root or their logarithm."
    if values.min() == 0 and (values % 1 == 0).all():
        return card(room, plot, "These may be counts, which need no bell. See “Kind of value”, on the left.")
    return card(room, plot, f"A Gaussian process expects roughly a bell. {advice * bool(skewed)}")
