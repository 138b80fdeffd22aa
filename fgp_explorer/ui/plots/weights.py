"""The Weights tab's three views."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker
from bokeh.models.annotations.geometry import BoxAnnotation

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.report import IN_USE
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.component_view import PlaceView
from fgp_explorer.ui.plots.figures import caption, card, extent, in_rows, log_ticks, new_figure, style_legend
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.panels import Curve, Look, Panels
from fgp_explorer.ui.style import BLUE, CHALK, COMPONENTS, GREY, INK, NAVY, POWER, RANGES, SHARES, SPREAD, VALUES
from fgp_explorer.ui.weight_pictures import FIELDS, WeightPictures
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import frequency_label, percent

SPECTRUM_DEPTH = 1e-7  # of its peak
OnClick = Callable[[tuple[float, ...]], None]
_FIELD_LOOKS = {
    "range": Look(RANGES, "range", logarithmic=True),
    "sd": Look(VALUES, "sd", logarithmic=True),
    "noise": Look(POWER, "noise", logarithmic=True),
}


class WeightPlots:
    """Pictures of one window, in any of which a click marks a place."""

    layout: Any

    def __init__(
        self, part: Room, run: Run, looks: dict[str, Look], on_zoom: Callable[[], None], on_click: OnClick
    ) -> None:
        seen = run.observations
        self.group = MapGroup.of(part, Window.round(seen.sites), seen.frame, on_zoom)
        self._panels = Panels(self.group, looks)
        plots = self._panels.plots
        self._cards = [plot.card for plot in plots.values()]
        self._ellipses = ColumnDataSource({"xs": [], "ys": []})
        self._bands: dict[str, ColumnDataSource] = {}
        if isinstance(plot := plots.get("range"), Map):
            for colour, width in ((NAVY, 2.6), (CHALK, 1.2)):  # so that they show on every colour of the scale
                plot.figure.multi_line("xs", "ys", source=self._ellipses, color=colour, line_width=width)
        for name in plots.keys() & FIELDS.keys():
            if isinstance(plot := plots[name], Curve):
                self._bands[name] = source = ColumnDataSource({"x": [], "lower": [], "upper": []})
                plot.figure.varea("x", "lower", "upper", source=source, color=BLUE, alpha=0.2)
        self.group.hear_clicks([plot.figure for plot in plots.values()], on_click)

    def show(self, drawn: WeightPictures, where: str) -> None:
        self._panels.show(drawn.pictures, where)
        if drawn.ellipses is not None:
            self._ellipses.data = {"xs": list(drawn.ellipses[..., 0]), "ys": list(drawn.ellipses[..., 1])}
        for name, band in drawn.bands.items():
            self._bands[name].data = dict(zip(("x", "lower", "upper"), band, strict=True))


class FieldPlots(WeightPlots):
    """The local range, sd and noise: as maps over their uncertainty, or as curves with their bands."""

    def __init__(self, room: Room, run: Run, on_zoom: Callable[[], None], on_click: OnClick) -> None:
        seen, across, others = run.observations, 3, {f"{name} band": Look(SPREAD, "factor") for name in FIELDS}
        if len(Window.round(seen.sites).bounds) == 1:
            across, others = 2, {"mean": Look(VALUES, seen.value_name, run.settings.logarithmic)}
        super().__init__(room.part(1 / across, 1 / 2), run, _FIELD_LOOKS | others, on_zoom, on_click)
        self.layout = in_rows(self._cards, across)


class ComponentPlots(WeightPlots):
    """The weight of each component, or group of them, over its mean."""

    def __init__(self, room: Room, run: Run, on_zoom: Callable[[], None], on_click: OnClick) -> None:
        spectra, value = ComponentSpectra.of(run), run.observations.value_name
        colours, logarithmic = [COMPONENTS[k % len(COMPONENTS)] for k in spectra.leaders], run.settings.logarithmic
        looks = {f"weight {place}": Look(SHARES, "weight", colour=colour) for place, colour in enumerate(colours)}
        if "component_means" in run.field.maps:
            looks |= {f"mean {place}": Look(VALUES, value, logarithmic, colour) for place, colour in enumerate(colours)}
        across = max(math.ceil(len(looks) / 2), 2)
        super().__init__(room.part(1 / across, 1 / 2), run, looks, on_zoom, on_click)
        self.layout = in_rows(self._cards, across if len(looks) > 2 or len(colours) > 1 else 1)


class RangePlots(WeightPlots):
    """The whole field above, and the marked place below."""

    def __init__(self, room: Room, run: Run, on_zoom: Callable[[], None], on_click: OnClick) -> None:
        seen, spectra, part = run.observations, ComponentSpectra.of(run), room.part(1 / 3, 1 / 2)
        ranges, known = _FIELD_LOOKS["range"], seen.truth and seen.truth.local_range is not None
        count, third = len(spectra.shares), ranges if spectra.covariance.time_kernel else _FIELD_LOOKS["sd"]
        looks = {
            "range": ranges,
            "beside": ranges if known else Look(VALUES, seen.value_name, run.settings.logarithmic),
            "third": third if spectra.ladder else Look(COMPONENTS[:count], "component", categories=count),
            "correlation": Look(POWER, "correlation"),
        }
        super().__init__(part, run, looks, on_zoom, on_click)
        others = {"typical": BLUE} if spectra.ladder else {str(k + 1): COMPONENTS[k] for k in spectra.leaders}
        self._spectrum = _LocalSpectrum(part, frequency_label(seen.frame, run.field.regression.axes[0]), others)
        self.last = _Rungs(part) if spectra.ladder else Usage(part, count)
        self.layout = in_rows([*self._cards, self._spectrum.card, self.last.card], 3)

    def show(self, drawn: WeightPictures, where: str) -> None:
        super().show(drawn, where)
        if drawn.here and drawn.spectra:
            self._spectrum.show(drawn.here, drawn.about_place)
            if isinstance(self.last, _Rungs):
                self.last.show(drawn.spectra, drawn.here.weights)


class _LocalSpectrum:
    def __init__(self, room: Room, label: str, colours: dict[str, str]) -> None:
        scales = {"x_axis_type": "log", "y_axis_type": "log", "x_range": extent(1, 2), "y_range": extent(1, 2)}
        self._plot = plot = new_figure(room, "Spectrum at the mark", label, "power g", False, **scales)
        self._source = ColumnDataSource({name: [] for name in ("x", "here", *colours)})
        plot.line("x", "here", source=self._source, color=INK, alpha=0.35, line_width=8, legend_label="here")
        for name, colour in colours.items():
            plot.line("x", name, source=self._source, color=colour, line_width=2, legend_label=name)
        plot.xaxis.ticker, plot.yaxis.ticker = FixedTicker(ticks=[]), FixedTicker(ticks=[])
        style_legend(plot, room)
        self._caption = caption(room, "")
        self.card = card(room, plot, self._caption)

    def show(self, here: PlaceView, about: str) -> None:
        curves = {"here": here.spectrum} | here.others
        top = max(float(g.max()) for g in curves.values())
        foot = max(top * SPECTRUM_DEPTH, min(float(g.min()) for g in curves.values()) / 2)
        self._source.data = {"x": here.frequency, **{name: np.maximum(g, foot / 100) for name, g in curves.items()}}
        _span_logarithmically(self._plot, *here.frequency[[0, -1]].tolist())
        self._plot.y_range.update(start=foot, end=3 * top, reset_start=foot, reset_end=3 * top)
        self._plot.yaxis.ticker.ticks = log_ticks(foot, 3 * top)
        self._caption.text = f"{about} Rough places reach further right."


class _Rungs:
    """All of a ladder's weights in one plot. Rungs that differ only in direction or in time are added up."""

    def __init__(self, room: Room) -> None:
        scales = {"x_axis_type": "log", "x_range": extent(1, 2), "y_range": extent(0, 1.15)}
        self._plot = plot = new_figure(room, "Weights at the mark", "range of the component", "weight", False, **scales)
        self._source = source = ColumnDataSource({"x": [], "here": [], "overall": []})
        plot.segment("x", 0, "x", "here", source=source, color=INK, alpha=0.35, line_width=10, legend_label="here")
        plot.scatter("x", "overall", source=source, color=BLUE, size=7, legend_label="overall")
        plot.xaxis.ticker = FixedTicker(ticks=[])
        style_legend(plot, room)
        self.card = card(room, plot, "The mark blends the ladder's components that are nearest its own range.")

    def show(self, spectra: ComponentSpectra, weights: Array) -> None:
        logs, places = np.unique(np.log(spectra.ranges).round(3), return_inverse=True)
        here, overall = (np.bincount(places, own) for own in (weights, spectra.shares))
        self._source.data = {"x": np.exp(logs), "here": here, "overall": overall}
        _span_logarithmically(self._plot, *np.exp([logs[0] - 0.2, logs[-1] + 0.2]).tolist())


def _span_logarithmically(plot: Any, low: float, high: float) -> None:
    plot.x_range.update(start=low, end=high, reset_start=low, reset_end=high)
    plot.xaxis.ticker.ticks = log_ticks(low, high)


class Usage:
    def __init__(self, room: Room, count: int) -> None:
        self._plot = plot = new_figure(room, "Components in use", "step", "number", y_range=extent(0, count + 0.5))
        plot.yaxis.ticker = FixedTicker(ticks=list(range(0, count + 1, 1 + count // 9)))
        self._source = ColumnDataSource({"xs": [], "ys": []})
        plot.multi_line("xs", "ys", source=self._source, color=INK, alpha=0.6, line_width=2)
        self._warmup = BoxAnnotation(right=0, fill_color=GREY, fill_alpha=0.15, line_alpha=0)
        plot.add_layout(self._warmup)
        text = f"Those with at least {percent(IN_USE)} of the weight: a line for each chain. Grey is the warm-up."
        self.card = card(room, plot, text)

    def show(self, shares: Array, warmup: int) -> None:
        """`shares` is (chains, steps, K)."""
        counts = (shares >= IN_USE).sum(axis=-1)
        apart = 0.02 * shares.shape[-1] * (np.arange(len(counts)) - (len(counts) - 1) / 2) * min(1, 4 / len(counts))
        self._source.data = {
            "xs": [np.arange(1, counts.shape[1] + 1)] * len(counts),
            "ys": list(counts + apart[:, None]),  # or chains that agree would hide each other
        }
        self._warmup.update(right=warmup, visible=warmup > 0)
