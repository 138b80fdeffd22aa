"""The Weights tab's two views."""

from collections.abc import Callable

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker
from bokeh.models.annotations.geometry import BoxAnnotation

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.maps import IN_USE
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.ui.plots.figures import caption, card, extent, in_rows, log_ticks, new_figure, style_legend
from fgp_explorer.ui.plots.maps import MapGroup
from fgp_explorer.ui.plots.panels import Look, Panels
from fgp_explorer.ui.style import COMPONENTS, GREY, INK, POWER, RANGES, SHARES, VALUES
from fgp_explorer.ui.weight_pictures import WeightPictures
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import frequency_label, percent

MOST_ACROSS = 4
SPECTRUM_DEPTH = 1e-7  # of its peak
OnClick = Callable[[tuple[float, ...]], None]


class ComponentPlots:
    """Each component's weight, over its mean."""

    def __init__(self, room: Room, run: Run, used: list[int], on_zoom: Callable[[], None], on_click: OnClick) -> None:
        seen, across = run.observations, max(len(used), 2) if len(used) <= MOST_ACROSS else 3
        self.group = MapGroup.of(room.part(1 / across, 1 / 2), Window.round(seen.sites), seen.frame, on_zoom)
        logarithmic = run.settings.logarithmic
        looks = {f"weight {k}": Look(SHARES, "weight", colour=COMPONENTS[k]) for k in used}
        looks |= {f"mean {k}": Look(VALUES, seen.value_name, logarithmic, COMPONENTS[k]) for k in used}
        self._panels = panels = Panels(self.group, looks)
        self.group.hear_clicks([plot.figure for plot in panels.plots.values()], on_click)
        rows = [
            in_rows([panels.plots[f"{kind} {k}"].card for k in used[start : start + across]], across)
            for start in range(0, len(used), across)
            for kind in ("weight", "mean")
        ]
        self.layout = in_rows(rows, 1)

    def show(self, drawn: WeightPictures, where: str) -> None:
        self._panels.show(drawn.pictures, where)


class RangePlots:
    """The whole field above, and the marked place and the chains below."""

    def __init__(self, room: Room, run: Run, used: list[int], on_zoom: Callable[[], None], on_click: OnClick) -> None:
        seen, count, part = run.observations, run.settings.components, room.part(1 / 3, 1 / 2)
        self.group = MapGroup.of(part, Window.round(seen.sites), seen.frame, on_zoom)
        ranges, known = Look(RANGES, "range", logarithmic=True), seen.truth and seen.truth.local_range is not None
        looks = {
            "range": ranges,
            "beside": ranges if known else Look(VALUES, seen.value_name, run.settings.logarithmic),
            "likeliest": Look(COMPONENTS[:count], "component", categories=count),
            "covariance": Look(POWER, "covariance"),
        }
        self._panels = Panels(self.group, looks)
        plots = self._panels.plots.values()
        self.group.hear_clicks([plot.figure for plot in plots], on_click)
        self._spectrum = _LocalSpectrum(part, frequency_label(seen.frame, run.field.regression.axes[0]), used)
        self.usage = _Usage(part, count)
        self.layout = in_rows([*(plot.card for plot in plots), self._spectrum.card, self.usage.card], 3)

    def show(self, drawn: WeightPictures, where: str) -> None:
        self._panels.show(drawn.pictures, where)
        self._spectrum.show(drawn)


class _LocalSpectrum:
    def __init__(self, room: Room, label: str, used: list[int]) -> None:
        scales = {"x_axis_type": "log", "y_axis_type": "log", "x_range": extent(1, 2), "y_range": extent(1, 2)}
        self._plot = plot = new_figure(room, "Spectrum at the mark", label, "power g", False, **scales)
        self._source = ColumnDataSource({name: [] for name in ("x", "here", *(f"g{k}" for k in used))})
        plot.line("x", "here", source=self._source, color=INK, alpha=0.35, line_width=8, legend_label="here")
        for k in used:
            plot.line("x", f"g{k}", source=self._source, color=COMPONENTS[k], line_width=2, legend_label=str(k + 1))
        plot.xaxis.ticker = FixedTicker(ticks=[])
        style_legend(plot, room, "bottom_left", ncols=1 + len(used) // 6)
        self._caption = caption(room, "")
        self.card = card(room, plot, self._caption)

    def show(self, drawn: WeightPictures) -> None:
        if drawn.frequency is None or drawn.spectra is None or drawn.local_spectrum is None:
            return
        curves = {"here": drawn.local_spectrum} | {f"g{k}": g for k, g in drawn.spectra.items()}
        top = max(float(g.max()) for g in curves.values())
        foot = max(top * SPECTRUM_DEPTH, min(float(g.min()) for g in curves.values()) / 2)
        self._source.data = {"x": drawn.frequency, **{name: np.maximum(g, foot / 100) for name, g in curves.items()}}
        low, high = drawn.frequency[[0, -1]].tolist()
        self._plot.x_range.update(start=low, end=high, reset_start=low, reset_end=high)
        self._plot.y_range.update(start=foot, end=3 * top, reset_start=foot, reset_end=3 * top)
        self._plot.xaxis.ticker.ticks = log_ticks(low, high)
        self._caption.text = f"{drawn.about_place} Rough places reach further right."


class _Usage:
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
