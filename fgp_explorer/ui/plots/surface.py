"""A fitted surface: maps, or for 1-D data a curve with a band."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from bokeh.models import Column, ColumnDataSource, Row

from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import caption, card, in_rows, literal, new_figure, style_legend
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import Dots, Raster
from fgp_explorer.ui.plots.time_series import TimeSeriesPlot
from fgp_explorer.ui.style import BLUE, DIVERGING, GREEN, INK, ORANGE, POWER, SPREAD, VALUES
from fgp_explorer.ui.surface_layers import SurfaceRequest
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import number

ALL_MAPS = ("mean", "sd", "draw", "observed", "residual", "extra")
Layers = Mapping[str, Raster | Dots]


def wording(request: SurfaceRequest) -> dict[str, tuple[str, str]]:
    """Each layer's title, and what to look for."""
    observations = request.run.observations
    name = observations.value_name
    held = ", covariates fixed" * (bool(observations.covariates) and request.points is None)
    subject = "the field, without the noise" if request.settings.field_only else "a new observation, noise included"
    extras = {
        "truth": ("Truth", "The simulator's field, which the fit never saw. The mean should look like it."),
        "quantile": (
            f"{number(100 * request.number)} % quantile{held}",
            f"With this probability, the value is lower still. It is of {subject}.",
        ),
        "exceed": (
            f"P(> {request.number:g}){held}" if held else f"Chance above {request.number:g}",
            f"The probability of a higher value. It is of {subject}.",
        ),
    }
    return {
        "mean": (
            f"Mean{held}" if held else f"Mean of {name}",
            "The best guess at each place. Scroll to zoom, and it is worked out afresh.",
        ),
        "sd": (
            f"sd{held}" if held else "Uncertainty (sd)",
            f"Of {subject}. It grows away from the data{_also(request)}.",
        ),
        "draw": (
            f"A draw{held}" if held else "A posterior draw",
            "One field that could have given these data. Draws differ where data are few.",
        ),
        "observed": ("Observations", "The data, on the same colour scale as the mean."),
        "residual": (
            "Residuals",
            "Observed minus mean. Patches of one colour are structure that the model has missed.",
        ),
        "extra": extras[request.extra],
    }


def _also(request: SurfaceRequest) -> str:
    return ", and with the mean" * (request.run.settings.logarithmic)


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
        across = 3 if len(shown) > 2 else 2
        part = room.part(1 / across, across / len(shown))
        self.group = MapGroup.of(part, Window.round(observations.sites), observations.frame, on_zoom)
        self._limits = float(observations.values.min()), float(observations.values.max())
        palettes = {"sd": SPREAD, "residual": DIVERGING}
        self._maps = {
            name: Map(
                self.group,
                "",
                palettes.get(name, VALUES),
                logarithmic=name == "sd" or (logarithmic and name != "residual"),
            )
            for name in shown
        }
        self.layout = in_rows([plot.card for plot in self._maps.values()], across)
        if self.series:
            self.layout = in_rows([self.layout, self.series.card], 1)

    def hear_clicks(self, on_click: Callable[[tuple[float, ...]], None]) -> None:
        self.group.hear_clicks([plot.figure for plot in self._maps.values()], on_click)

    def show(self, request: SurfaceRequest, where: str, layers: Layers) -> None:
        words = wording(request)
        for name, plot in self._maps.items():
            plot.show(layers[name])
            plot.describe(words[name][0], f"At {where}. " * bool(where) + words[name][1])
            known = layers[name].values[np.isfinite(layers[name].values)]
            if not len(known):
                plot.describe(words[name][0], "There is nothing in this view. Zoom out, or loosen the mask.")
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
        known = np.concatenate([self._limits, *(values[np.isfinite(values)] for values in wider)])
        return float(known.min()), float(known.max())


class SurfaceCurves:
    def __init__(self, room: Room, observations: Observations, on_zoom: Callable[[], None]) -> None:
        self.group = group = MapGroup.of(room, Window.round(observations.sites), observations.frame, on_zoom)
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
        self._truth = ColumnDataSource({"x": [], "y": []})
        if observations.truth:
            self._truth.data = {"x": observations.truth.axes[0], "y": observations.truth.surface}
            main.line(
                "x", "y", source=self._truth, color=ORANGE, line_width=2, line_dash="dashed", legend_label="truth"
            )
        style_legend(main, top, "top_left", orientation="horizontal", click_policy="hide")
        main.legend.spacing = 14
        main.add_layout(main.legend[0], "above")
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
        words, name = wording(request), request.run.observations.value_name
        covered = "the field itself" if request.settings.field_only else "about 19 observations in 20"
        words["mean"] = words["mean"][0], f"The band should hold {covered}. Click the legend to hide a line."
        words["residual"] = (
            "Residuals",
            "Observed minus mean. Runs on one side are structure that the model has missed.",
        )
        for key, plot in self._plots.items():
            plot.title.text, self._captions[key].text = literal(words[key][0]), words[key][1]
            plot.yaxis.axis_label = "probability" if key == "extra" and request.extra == "exceed" else literal(name, 24)
