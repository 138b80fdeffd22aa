"""A run of several variables: the mean of each, and their coherence with the value."""

import math
from collections.abc import Callable
from typing import Any

from bokeh.models import ColumnDataSource

from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.surface_view import view_window
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import card, extent, in_rows, literal, new_figure, style_legend
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.panels import limits_of
from fgp_explorer.ui.plots.shading import Dots, Raster, shade_grid, shade_points
from fgp_explorer.ui.plots.surface import ROUGH_DETAIL, Layers, SurfaceRequest
from fgp_explorer.ui.style import BLUE, CHAINS, GREY, INK, VALUES
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import plus_or_minus

COHERENCE = "Near ±1, the two share their waves of that length. Near 0, one says nothing of the other. Bands are 95 %."


def variable_layers(request: SurfaceRequest) -> dict[str, Raster | Dots]:
    """`mean 0`, `observed 0` and so on, from the value's. A preview has only those. It is slow."""
    run, window, layers = request.run, request.window, dict[str, Raster | Dots]()
    for number, field in enumerate([run.field, *run.field.further]):
        detail, seen = 1.0 if request.final else ROUGH_DETAIL, field.regression.observations
        view = view_window(run, window, request.settings, None, detail, request.outside, field)
        inside, mean = window.holds(seen.sites), view.predictive.mean
        layers[f"observed {number}"] = shade_points(seen.sites[inside], seen.values[inside], window, request.pixels)
        layers[f"mean {number}"] = (
            shade_grid(view.axes, mean, request.pixels)
            if view.axes and len(view.axes) > 1
            else Dots(view.sites[:, window.shown], mean)
        )
    return layers


class VariablePlots:
    def __init__(self, room: Room, observations: Observations, on_zoom: Callable[[], None]) -> None:
        self._names = [observations.value_name, *observations.further_names]
        count, frame = len(self._names) + 1, observations.frame
        across = math.ceil(count / 2)
        part = room.part(1 / across, 1 / 2)
        self.group = group = MapGroup.of(part, Window.round(observations.all_sites), frame, on_zoom)
        self._shown: list[Map | _Curve] = [
            Map(group, "", VALUES) if len(group.ranges) > 1 else _Curve(group, name) for name in self._names
        ]
        label = f"wavelength along {frame.labels[group.window.axes[0]]}"
        plot = new_figure(part, f"Coherence with {self._names[0]}", label, "coherence", x_axis_type="log", tools=[])
        plot.y_range = extent(-1.05, 1.05)
        plot.hspan([0], color=GREY)
        self._bands = {}
        for name, colour in zip(self._names[1:], CHAINS, strict=False):
            self._bands[name] = band = ColumnDataSource({key: [] for key in ("x", "lower", "coherence", "upper")})
            plot.varea("x", "lower", "upper", source=band, color=colour, alpha=0.2)
            plot.line("x", "coherence", source=band, color=colour, line_width=2, legend_label=literal(name, 24))
        style_legend(plot, part)
        self.layout = in_rows([*(own.card for own in self._shown), card(part, plot, COHERENCE)], across)

    def show(self, request: SurfaceRequest, where: str, layers: Layers) -> None:
        report, held = request.run.report, ", covariates fixed" * bool(request.run.observations.covariate_columns)
        pairs = {tuple(pair["between"]): pair for pair in report.get("cross_correlations", [])}
        for number, (name, plot) in enumerate(zip(self._names, self._shown, strict=True)):
            mean, seen = layers.get(f"mean {number}"), layers.get(f"observed {number}")
            text = "Cokriged from all the variables." if number == 0 and pairs else "It comes with the whole fit."
            if pair := pairs.get((self._names[0], name)):
                unused = "" if pair["linked"] else " That may be chance, so the value's map does not use it."
                text = f"Its correlation with the value is {plus_or_minus(pair['mean'], pair['sd'])}.{unused}"
            plot.describe(f"Mean of {name}{held * (number == 0)}", f"At {where}. " * bool(where) + text)
            plot.show(mean)
            if isinstance(plot, _Curve):
                plot.dots.data = _columns(seen)
            elif mean and seen:
                plot.scale(*limits_of(mean.values, seen.values))
        for name, band in report.get("coherence", {}).get("with", {}).items():
            self._bands[name].data = {"x": report["coherence"]["wavelength"], **band}


class _Curve:
    """What a `Map` is, for data on a line."""

    def __init__(self, group: MapGroup, name: str) -> None:
        self._plot = plot = new_figure(group.room, "", group.labels[0], name, x_range=group.ranges[0])
        self.dots = plot.scatter([], [], color=INK, alpha=0.55, size=4).data_source
        self._mean = plot.line([], [], color=BLUE, line_width=2.5).data_source
        group.follow(plot)
        self.card: Any = card(group.room, plot, "")

    def describe(self, title: str, text: str) -> None:
        self._plot.title.text, self.card.children[1].text = literal(title), text

    def show(self, mean: Raster | Dots | None) -> None:
        self._mean.data = _columns(mean)


def _columns(layer: Raster | Dots | None) -> dict[str, Any]:
    return {"x": layer.places[:, 0], "y": layer.values} if isinstance(layer, Dots) else {"x": [], "y": []}
