"""A learned spectrum's band over the periodogram, and the covariance that it implies. Both follow a run as it goes."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from fgp_explorer.results.run import Run
from fgp_explorer.ui.plots.figures import card, extent, in_rows, new_figure, style_legend
from fgp_explorer.ui.style import BLUE, GREY, INK
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import span_label

DEPTH = 1e-3  # of the periodogram's floor: the foot of the scale


class LearnedPlots:
    def __init__(self, room: Room, run: Run) -> None:
        half, regression, curves = room.part(0.5, 0.8), run.field.regression, run.report["spectrum"]
        frame, axis = regression.observations.frame, regression.axes[0]
        unit, self._source = frame.units[axis] or "unit", ColumnDataSource()
        foot = max(min(*curves["lower"], curves["floor"] / 3), DEPTH * min(curves["floor"], max(curves["density"])))
        self._foot, top = foot, 5 * max(*curves["density"], *curves["periodogram"], curves["floor"])
        self.show(run)
        scales: dict[str, Any] = {"x_range": extent(0, curves["frequency"][-1]), "y_range": extent(foot, top)}
        spectrum = new_figure(
            half, "Learned spectrum", f"|ω| (rad/{unit})", "spectral density", y_axis_type="log", **scales
        )
        label = span_label(frame, axis) if len(regression.axes) == 1 else f"distance ({unit})".removesuffix(" (unit)")
        covariance = new_figure(half, "Its covariance", label, "covariance", x_range=extent(0, curves["distance"][-1]))
        covariance.hspan([0], color=GREY)
        for plot, (x, low, middle, high) in (
            (spectrum, ("frequency", "lower", "density", "upper")),
            (covariance, ("distance", "covariance_lower", "covariance", "covariance_upper")),
        ):
            plot.varea(x, low, high, source=self._source, color=BLUE, alpha=0.25, legend_label="95 % band")
            plot.line(x, middle, source=self._source, color=BLUE, line_width=2.5, legend_label="estimate")
        dots = curves["periodogram_frequency"], curves["periodogram"]
        spectrum.scatter(*dots, color=INK, size=4.5 * room.scale, legend_label="periodogram")
        spectrum.line(
            "frequency", "expected", source=self._source, color=GREY, line_width=2, legend_label="expected of it"
        )
        for plot in (spectrum, covariance):
            style_legend(plot, half, "top_right", background_fill_alpha=0.9)
        stretched = " The field is stretched until it is round." * (run.field.surface.covariance.anisotropy != "none")
        texts = (
            "The dots should follow the grey line: the spectrum plus a floor, from the noise and from uneven sites. "
            "A peak at ω is a cycle of length 2π/ω.",
            f"The spectrum's Fourier transform. Where it is negative, sites so far apart tend to differ.{stretched}",
        )
        self.layout = in_rows([card(half, spectrum, texts[0]), card(half, covariance, texts[1])], 2)

    def show(self, run: Run) -> None:
        curves = run.report["spectrum"]
        data = {name: np.array(own) for name, own in curves.items() if not name.startswith(("periodogram", "floor"))}
        data["expected"], data["lower"] = data["density"] + curves["floor"], np.maximum(data["lower"], self._foot / 10)
        self._source.data = data
