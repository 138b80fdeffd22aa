"""Each parameter's traces, histogram and autocorrelation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from bokeh.models import Column, ColumnDataSource, Row
from bokeh.models.annotations.geometry import BoxAnnotation

from fgp_explorer.arrays import Array
from fgp_explorer.samplers.diagnostics import MOST_R_HAT, Diagnosis
from fgp_explorer.ui.plots.figures import caption, extent, literal, new_figure
from fgp_explorer.ui.style import BLUE, CHAINS, GREY, INK, ORANGE, PAPER
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import number, parameter_label, plus_or_minus

MOST_STEPS_DRAWN = 1000
LAGS = 30
SHARES = (0.5, 0.22, 0.28)
CAPTIONS = (
    "One colour for each chain, with the warm-up shaded. They should overlap like a single fuzzy band. "
    "For simulated data, the dashed line is the true value.",
    "The draws of all chains: what the data leave open.",
    f"It should die out in a few lags. ESS counts independent draws; R-hat ≤ {MOST_R_HAT} says that the chains agree.",
)


class ChainPlots:
    def __init__(self, room: Room, names: Sequence[str]) -> None:
        height = int(np.clip((room.height - 76 * room.scale) / len(names), 96 * room.scale, 230 * room.scale))
        rooms = [Room(int(room.width * share), height, room.scale) for share in SHARES]
        self._rows = {name: _ParameterRow(rooms, name) for name in names}
        if height < 116 * room.scale:
            for name in names:
                self._rows[name].tighten(last=name == names[-1])
        captions = Row(children=[caption(part, text) for part, text in zip(rooms, CAPTIONS, strict=True)])
        self.layout = Column(children=[*(row.layout for row in self._rows.values()), captions])

    def show(
        self, traces: Mapping[str, Array], warmup: int, diagnoses: Mapping[str, Diagnosis], truth: Mapping[str, float]
    ) -> None:
        for name, row in self._rows.items():
            row.show(traces[name], warmup, diagnoses.get(name), truth.get(name))


class _ParameterRow:
    def __init__(self, rooms: Sequence[Room], name: str) -> None:
        self._label, self._truth = parameter_label(name), ColumnDataSource({"at": []})
        height = rooms[0].height
        self._trace = new_figure(rooms[0], self._label, "step", self._label, height=height)
        self._trace.x_range.range_padding = 0.01
        self._trace.min_border_left = int(68 * rooms[0].scale)
        histogram = new_figure(rooms[1], "Posterior", self._label, "", height=height, tools=[])
        histogram.yaxis.visible, histogram.ygrid.visible, histogram.y_range.start = False, False, 0
        histogram.xaxis.ticker.desired_num_ticks, histogram.min_border_left = 3, 16
        self._lags = new_figure(rooms[2], "Autocorrelation", "lag", "autocorrelation", height=height, tools=[])
        self._lags.y_range = extent(-0.3, 1.05)
        self._lines, self._decay = (ColumnDataSource({"xs": [], "ys": [], "colour": []}) for _ in range(2))
        self._lines.name = "traces"
        self._bars = ColumnDataSource({"left": [], "right": [], "top": []})
        self._warmup = BoxAnnotation(right=0, fill_color=GREY, fill_alpha=0.15, line_alpha=0)
        self._trace.add_layout(self._warmup)
        self._trace.multi_line("xs", "ys", source=self._lines, color="colour", alpha=0.8)
        histogram.quad("left", "right", "top", 0, source=self._bars, color=BLUE, alpha=0.7, line_color=PAPER)
        self._lags.multi_line("xs", "ys", source=self._decay, color="colour", line_width=1.5)
        self._trace.hspan("at", source=self._truth, color=INK, line_dash=[8, 5], line_width=2)
        histogram.vspan("at", source=self._truth, color=INK, line_dash=[8, 5], line_width=2)
        self.layout: Any = Row(children=[self._trace, histogram, self._lags])

    def tighten(self, last: bool) -> None:
        """Where rows are low, the last one labels the x axes for all."""
        self._lags.yaxis.axis_label = self._trace.yaxis.axis_label = ""  # the titles say as much
        for plot in self.layout.children:
            if last:
                plot.height += 16
            else:
                plot.xaxis.axis_label = ""

    def show(self, trace: Array, warmup: int, diagnosis: Diagnosis | None, truth: float | None) -> None:
        if list(self._truth.data["at"]) != (marked := [] if truth is None else [truth]):
            self._truth.data = {"at": marked}
        colours = [CHAINS[chain % len(CHAINS)] for chain in range(len(trace))]
        steps = np.arange(0, trace.shape[1], math.ceil(trace.shape[1] / MOST_STEPS_DRAWN), dtype=np.int32)
        self._lines.data = {"xs": [steps] * len(trace), "ys": [chain[steps] for chain in trace], "colour": colours}
        self._warmup.right = warmup
        draws = trace[:, warmup:]
        if draws.shape[1] < 4:
            self._trace.title.text = literal(f"{self._label}: warming up")
            self._bars.data, self._decay.data = ({name: [] for name in s.data} for s in (self._bars, self._decay))
            self._lags.title.update(text="Autocorrelation", text_color=INK)
            return
        known = "" if truth is None else f"   (true {number(truth)})"
        self._trace.title.text = literal(f"{self._label} = {plus_or_minus(draws.mean(), draws.std())}{known}")
        stuck = np.ptp(draws) <= 1e-9 * abs(draws.mean())
        counts, edges = np.histogram(draws, 1 if stuck else 24)
        self._bars.data = {"left": edges[:-1], "right": edges[1:], "top": counts}
        with np.errstate(all="ignore"):
            decay = np.nan_to_num(array_stats.autocorr(draws), nan=1.0)[:, : LAGS + 1]
        self._decay.data = {"xs": [np.arange(decay.shape[1])] * len(decay), "ys": list(decay), "colour": colours}
        if diagnosis and math.isfinite(diagnosis.r_hat):
            self._lags.title.update(
                text=f"ESS {diagnosis.ess_bulk:,.0f}   R-hat {diagnosis.r_hat:.3f}",
                text_color=INK if diagnosis.r_hat <= MOST_R_HAT else ORANGE,
            )
