"""A fitted surface: maps and a time series, or for 1-D data a curve with a band."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import Column, ColumnDataSource, Row
from bokeh.models.annotations.geometry import Span

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.points import points_like
from fgp_explorer.data.source import Source
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import (
    TimeSeries,
    observed,
    residuals,
    sketch_for,
    truth_at,
    view_points,
    view_window,
)
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.ui.plots.figures import (
    caption,
    card,
    dates_across,
    in_rows,
    literal,
    new_figure,
    show_dates,
    style_legend,
)
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.panels import limits_of
from fgp_explorer.ui.plots.shading import Dots, Raster, shade_grid, shade_points
from fgp_explorer.ui.style import BLUE, DIVERGING, GREEN, INK, ORANGE, POWER, SPREAD, VALUES
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import number, place_label

ROUGH_DETAIL = 0.25
LOWEST_MAP = 200  # pixels, with its title, axis and caption

ALL_MAPS = ("mean", "sd", "draw", "observed", "residual", "extra")
Layers = Mapping[str, Raster | Dots]


@dataclass(frozen=True)
class SurfaceRequest:
    """`extra` is truth, quantile or exceed, and `number` its probability or level."""

    run: Run
    window: Window
    pixels: tuple[int, int]
    settings: PredictSettings
    points: Source | None = None
    draw: int = 0
    extra: str = "exceed"
    number: float = 0.0
    final: bool = True
    outside: bool = False
    place: tuple[float, ...] | None = None
    """Where a time series is wanted, on the shown axes."""
    panels: tuple[str, ...] = ALL_MAPS
    """A draw and the residuals each cost as much as the mean, so they are left out unless they are shown."""


def surface_layers(request: SurfaceRequest) -> dict[str, Raster | Dots]:
    """By name: mean, sd, draw, extra, observed and residual; for a curve, lower and upper. It is slow."""
    run, window, settings = request.run, request.window, request.settings
    draw = request.draw if "draw" in request.panels else None
    if request.points is None:
        view = view_window(run, window, settings, draw, 1.0 if request.final else ROUGH_DETAIL, request.outside)
    else:
        points = points_like(run.observations, request.points)
        view = view_points(run, window, points, settings, draw)
    predictive, truth = view.predictive, run.observations.truth
    values = {"mean": predictive.mean, "sd": predictive.sd} | ({} if draw is None else {"draw": view.draw})
    if request.extra == "truth" and truth:
        values["extra"] = truth_at(truth, view.sites)
    elif request.extra == "quantile":
        values["extra"] = predictive.quantile(request.number)
    else:
        values["extra"] = predictive.exceedance(request.number)
    curve = len(window.bounds) == 1
    if curve:
        values |= {"lower": predictive.quantile(0.025), "upper": predictive.quantile(0.975)}

    def shade(layer: Array) -> Raster | Dots:
        if curve:
            order = np.argsort(view.sites[:, window.shown[0]])
            return Dots(view.sites[order][:, window.shown], layer[order])
        if view.axes is not None:
            return shade_grid(view.axes, layer, request.pixels)
        known = np.isfinite(layer)
        return shade_points(view.sites[known], layer[known], window, request.pixels)

    layers = {name: shade(layer) for name, layer in values.items()}
    if "residual" in request.panels:
        tested, misses = residuals(run, window, settings.rule)
        seen = tested if curve else observed(run, window)  # a curve's dots share their places
        layers["observed"] = shade_points(seen.sites, seen.values, window, request.pixels)
        layers["residual"] = shade_points(tested.sites, misses, window, request.pixels)
    return layers


def wording(request: SurfaceRequest) -> tuple[dict[str, str], dict[str, str]]:
    """Each layer's title, and what to look for."""
    observations = request.run.mapped
    name = observations.value_name
    held = ", covariates fixed" * (bool(observations.covariate_columns) and request.points is None)
    subject = "the field, without the noise" if request.settings.field_only else "a new observation, noise included"
    subject = f"the {name}" if request.run.settings.family else subject
    quantile, level = number(100 * request.number), f"{request.number:g}"
    titles = {
        "mean": f"Mean{held}" if held else f"Mean {'of ' * (not request.run.settings.family)}{name}",
        "sd": f"sd{held}" if held else "Uncertainty (sd)",
        "draw": f"A draw{held}" if held else "A posterior draw",
        "observed": "Observations",
        "residual": "Residuals",
        "truth": "Truth",
        "quantile": f"{quantile} % quantile{held}",
        "exceed": f"P(> {level}){held}" if held else f"Chance above {level}",
    }
    texts = {
        "mean": "The best guess at each place. Scroll to zoom, and it is worked out afresh.",
        "sd": f"Of {subject}. It grows away from the data{', and with the mean' * request.run.settings.logarithmic}.",
        "draw": "One field that could have given these data. Draws differ where data are few.",
        "observed": "The data, on the same colour scale as the mean.",
        "residual": "Observed minus mean. Patches of one colour are structure that the model has missed.",
        "truth": "The simulator's field, which the fit never saw. The mean should look like it.",
        "quantile": f"With this probability, the value is lower still. It is of {subject}.",
        "exceed": f"The probability of a higher value. It is of {subject}.",
    }
    if request.points is None and sketch_for(request.run, request.window):
        texts["mean"] = (
            "A wide view is a sketch, from only the nearest times. Zoom well in, or export, for the full map."
        )
    return titles | {"extra": titles[request.extra]}, texts | {"extra": texts[request.extra]}


class SurfaceMaps:
    def __init__(
        self,
        room: Room,
        observations: Observations,
        logarithmic: bool,
        shown: tuple[str, ...],
        on_zoom: Callable[[], None],
    ) -> None:
        self.series = TimeSeriesPlot(room.part(down=0.42), observations) if "series" in shown else None
        if self.series:
            room, shown = room.part(down=0.57), tuple(name for name in shown if name != "series")
        window = Window.round(observations.all_sites)
        parts = {count: room.part(1 / count, count / len(shown)) for count in (3, 2, 1) if len(shown) % count == 0}
        parts = {count: part for count, part in parts.items() if part.height > LOWEST_MAP * room.scale} or parts
        # Whichever gives the largest maps, so wide regions go one over another.
        across = max(parts, key=lambda count: MapGroup(parts[count], window, ()).pixels)
        self.group = MapGroup.of(parts[across], window, observations.frame, on_zoom)
        self._limits = np.array(limits_of(observations.values))
        own = {"sd": (SPREAD, True), "residual": (DIVERGING, False)}
        self._maps: dict[str, Map] = {}
        for name in shown:
            palette, in_logs = own.get(name, (VALUES, logarithmic))
            self._maps[name] = Map(self.group, "", palette, logarithmic=in_logs)
        self.layout = in_rows([plot.card for plot in self._maps.values()], across)
        if self.series:
            self.layout = in_rows([self.layout, self.series.card], 1)

    def hear_clicks(self, on_click: Callable[[tuple[float, ...]], None]) -> None:
        self.group.hear_clicks([plot.figure for plot in self._maps.values()], on_click)

    def show(self, request: SurfaceRequest, where: str, layers: Layers) -> None:
        titles, texts = wording(request)
        for name, plot in self._maps.items():
            plot.show(layers[name])
            plot.describe(titles[name], f"At {where}. " * bool(where) + texts[name])
            known = layers[name].values[np.isfinite(layers[name].values)]
            if not len(known):
                plot.describe(titles[name], "There is nothing in this view. Zoom out, or loosen the mask.")
            if name == "sd":
                most = max(float(known.max(initial=0)), 1e-300)
                plot.scale(max(float(known.min(initial=most)), most / 1000), most)
            elif name == "residual":
                reach = float(np.quantile(np.abs(known), 0.995)) if len(known) else 1.0
                plot.scale(-reach, reach)
            elif name == "extra" and request.extra == "exceed":
                plot.recolour(POWER, logarithmic=False)
                plot.scale(0, 1)
            else:
                plot.recolour(VALUES, request.run.settings.logarithmic)
                plot.scale(*self._value_limits(layers, request))

    def _value_limits(self, layers: Layers, request: SurfaceRequest) -> tuple[float, float]:
        """One scale for every map of values: the data's, widened if the mean or a quantile goes beyond them."""
        wider = [layers["mean"].values, *([layers["extra"].values] if request.extra == "quantile" else [])]
        if request.run.settings.family:  # crude rates scatter so widely that the map would have one colour
            return limits_of(*wider, *([layers["draw"].values] if "draw" in layers else []))
        return limits_of(self._limits, *wider)


class SurfaceCurves:
    def __init__(self, room: Room, observations: Observations, on_zoom: Callable[[], None]) -> None:
        self.group = group = MapGroup.of(room, Window.round(observations.all_sites), observations.frame, on_zoom)
        top, low = room.part(down=0.6), room.part(1 / 3, 0.4)
        name = observations.value_name
        shared: dict[str, Any] = {"x_range": group.ranges[0]}
        self._curves = ColumnDataSource({key: [] for key in ("x", "mean", "sd", "lower", "upper", "draw", "extra")})
        self._dots = ColumnDataSource({"x": [], "observed": [], "residual": []})
        curves, size = self._curves, 5 if len(observations) < 1000 else 2
        main = new_figure(top, "", group.labels[0], name, **shared)
        main.varea("x", "lower", "upper", source=curves, color=BLUE, alpha=0.18, legend_label="95 % interval")
        main.scatter("x", "observed", source=self._dots, color=INK, alpha=0.55, size=size, legend_label="observed")
        main.line("x", "draw", source=curves, color=GREEN, line_width=1.2, legend_label="a posterior draw")
        main.line("x", "mean", source=curves, color=BLUE, line_width=2.5, legend_label="mean")
        if truth := observations.truth:
            x, y = truth.axes[0], truth.surface
            main.line(x, y, color=ORANGE, line_width=2, line_dash="dashed", legend_label="truth")
        style_legend(main, top, click_policy="hide")
        small = {key: new_figure(low, "", group.labels[0], "", **shared) for key in ("sd", "residual", "extra")}
        small["sd"].line("x", "sd", source=curves, color=BLUE, line_width=2)
        small["sd"].y_range.start = 0
        small["residual"].scatter("x", "residual", source=self._dots, color=INK, alpha=0.55, size=size)
        small["extra"].line("x", "extra", source=curves, color=BLUE, line_width=2)
        self._plots = {"mean": main, **small}
        self._captions = {key: caption(top if key == "mean" else low, "") for key in self._plots}
        for plot in self._plots.values():
            group.follow(plot)
        below = Row(children=[card(low, plot, self._captions[key]) for key, plot in small.items()])
        self.layout = Column(children=[card(top, main, self._captions["mean"]), below])

    def show(self, request: SurfaceRequest, where: str, layers: Layers) -> None:
        for source in (self._curves, self._dots):
            names = [name for name in source.data if name != "x"]
            first = layers[names[0]]
            assert isinstance(first, Dots)
            source.data = {"x": first.places[:, 0], **{name: layers[name].values for name in names}}
        (titles, texts), name = wording(request), request.run.mapped.value_name
        covered = "the field itself" if request.settings.field_only else "about 19 observations in 20"
        covered = f"the {name}, and not each count" if request.run.settings.family else covered
        texts["mean"] = f"The band should hold {covered}. Click the legend to hide a line."
        texts["residual"] = "Observed minus mean. Runs on one side are structure that the model has missed."
        for key, plot in self._plots.items():
            plot.title.text, self._captions[key].text = literal(titles[key]), texts[key]
            plot.yaxis.axis_label = "probability" if key == "extra" and request.extra == "exceed" else literal(name, 24)


class TimeSeriesPlot:
    def __init__(self, room: Room, observations: Observations) -> None:
        self._frame, self._fixed = observations.frame, " Covariates are fixed." * bool(observations.covariate_columns)
        frame, times = observations.frame, observations.sites[:, -1]
        label = frame.axis_names[-1] if frame.time_axis else frame.labels[-1]
        self._plot = plot = new_figure(room, "", label, observations.value_name)
        plot.x_range.range_padding = 0.02
        if frame.time_axis:
            show_dates(plot, 0, frame.time_axis, (times.min(), times.max()), dates_across(plot, room))
        self._curves = ColumnDataSource({name: [] for name in ("x", "mean", "lower", "upper")})
        plot.varea("x", "lower", "upper", source=self._curves, color=BLUE, alpha=0.18)
        plot.line("x", "mean", source=self._curves, color=BLUE, line_width=2.5)
        self._dots = plot.scatter([], [], color=INK, alpha=0.7, size=6).data_source
        self._now = Span(location=0, dimension="height", line_color=ORANGE, line_width=2, visible=False)
        plot.add_layout(self._now)
        self._caption = caption(room, "")
        self.card = card(room, plot, self._caption)

    def show(self, series: TimeSeries, now: float | None, field_only: bool) -> None:
        predictive, seen = series.predictive, series.observed
        band = {"lower": predictive.quantile(0.025), "upper": predictive.quantile(0.975)}
        self._curves.data = {"x": series.times, "mean": predictive.mean, **band}
        self._dots.data = {"x": seen.sites[:, -1], "y": seen.values}
        self._now.update(location=now or 0, visible=now is not None)
        where = place_label(self._frame, range(len(series.place)), series.place.tolist())
        self._plot.title.text = literal(f"Through time at {where}")
        subject = "the field" if field_only else "a new observation"
        dots = "The dots were observed here." if len(seen) else "Nothing was observed here."
        self._caption.text = f"The mean, and the 95 % band of {subject}. {dots}{self._fixed} Click a map to move."
