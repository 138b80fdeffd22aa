"""Measured cost against error, over thresholds."""

from collections.abc import Callable

from bokeh.events import Tap
from bokeh.models import ColumnDataSource, HoverTool

from fgp_explorer.teaching.lab.cost_sweep import Costs
from fgp_explorer.teaching.lab.truncation_lab import Cut, TruncationLab
from fgp_explorer.ui.plots.figures import extent, new_figure, style_legend
from fgp_explorer.ui.style import BLUE, GREY, INK, ORANGE, PANEL
from fgp_explorer.ui.widgets.screen import Room


class SweepPlot:
    """`on_click` gets the error under the pointer. Cuts with next to no error stand at the left edge."""

    def __init__(self, room: Room, on_click: Callable[[float], None]) -> None:
        self.figure = plot = new_figure(
            room,
            "Cost against error",
            "error (% of the field's sd)",
            "ms per step",
            height=room.height,
            tools=[],
            x_axis_type="log",
            x_range=extent(0.01, 100),
            y_range=extent(0, 1),
            border_fill_color=PANEL,
        )
        self._least = 0.01
        self._measured = ColumnDataSource({"x": [], "y": [], "threshold": []})
        self._dense, self._here = ColumnDataSource({"x": [], "y": []}), ColumnDataSource({"x": []})
        plot.line("x", "y", source=self._measured, color=BLUE, line_width=2)
        dots = plot.scatter("x", "y", source=self._measured, color=BLUE, size=7)
        plot.line("x", "y", source=self._dense, color=INK, line_dash="dashed", legend_label="dense, with no error")
        plot.vspan("x", source=self._here, color=ORANGE, line_width=2.5)
        style_legend(plot, room, "top_right", visible=False)
        plot.xaxis.major_tick_line_color = GREY
        plot.add_tools(HoverTool(renderers=[dots], tooltips=[("threshold", "@threshold")], visible=False))
        plot.styles = {"cursor": "pointer"}
        plot.on_event(Tap, lambda event: on_click(event.x / 100) if event.x else None)

    def show_costs(self, lab: TruncationLab, costs: Costs) -> None:
        errors = [100 * error for threshold in lab.thresholds if (error := lab.cut(threshold).error) > 0]
        self._least = min(max(min(errors, default=1.0), 1e-4) / 4, 1.0)
        thresholds = sorted(costs.seconds)
        times = [1000 * costs.seconds[threshold] for threshold in thresholds]
        self._measured.data = {
            "x": [self._place(lab.cut(threshold)) for threshold in thresholds],
            "y": times,
            "threshold": [f"{threshold:g}" for threshold in thresholds],
        }
        dense = [1000 * costs.dense] * 2 if costs.dense else []
        self._dense.data = {"x": [self._least / 1.5, 100][: len(dense)], "y": dense}
        self.figure.legend.visible = bool(dense)
        self.figure.x_range.update(start=self._least / 1.5, end=100)
        self.figure.y_range.end = 1.25 * max([*times, *dense], default=8)

    def show_cut(self, cut: Cut) -> None:
        self._here.data = {"x": [self._place(cut)]}

    def _place(self, cut: Cut) -> float:
        return max(100 * cut.error, self._least)
