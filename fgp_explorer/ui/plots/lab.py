"""The truncation lab's six plots, and its cost against error. Moving the threshold changes only what depends on it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import Column, ColumnDataSource, FixedTicker, HoverTool
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.models.annotations.labels import Label

from fgp_explorer.results.maps.window import Window
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Costs, Cut, TruncationLab
from fgp_explorer.ui.plots.figures import card, extent, in_rows, log_ticks, new_figure, style_legend, text_style
from fgp_explorer.ui.plots.lab_pages import faintest
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, DIVERGING, GREY, INK, MUTED, ORANGE, PANEL, POWER, VALUES
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import frequency_label, span_label

FIELD_TITLES = ("Full field", "Truncated field", "Difference")
FIELD_CAPTIONS = (
    "A random field with this spectrum and every frequency. It is not a map of the data.",
    "The same field from the kept frequencies only. Raise the threshold until you can see it blur.",
    "Full minus truncated, on its own scale: the fine detail that the fit will count as noise.",
)


_ENDS = ("x0", "y0", "x1", "y1")


class LabPlots:
    def __init__(self, room: Room, pictures: LabPictures) -> None:
        self._pictures, self._room = pictures, room.part(1 / 3, 1 / 2)
        plan = pictures.lab.plan
        frame, axes = plan.regression.observations.frame, plan.regression.axes
        self._noise, self._faint = plan.noise, faintest(pictures)
        self._labels = [span_label(frame, axis) for axis in axes]
        self._frequency_labels = [frequency_label(frame, axis) for axis in axes]
        self._names = [frame.axis_names[axis] for axis in axes]
        self._units = [frame.units[axis] or "unit" for axis in axes]
        self._flat, self._one_scale = len(pictures.plane) == 1, pictures.ring_axes == pictures.plane
        spectrum = self._spectrum_curve() if self._flat else self._spectrum_map()
        fields = self._field_curves() if self._flat else self._field_maps()
        self.layout = in_rows([spectrum, self._profile(), self._covariance(), *fields], 3)
        self.targets: list[Any] = [self._cut, self._dropped, self._floor_label, self._implied, self._kept]
        """The models that a `lab_page` is for."""
        if self._flat:
            self.targets += self._curves
        else:
            self.targets += [self._maps[2].colours, self._veil, self._maps[1].image, self._maps[2].image]

    def _spectrum_map(self) -> Column:
        pictures = self._pictures
        raster = Raster.on_nodes(pictures.frequency_axes, np.maximum(pictures.g, self._faint))
        labels = [self._frequency_labels[axis] for axis in pictures.plane]
        group = MapGroup(self._room, Window((0, 1), raster.bounds, (0, 0)), labels, self._one_scale)
        unseen = [name for axis, name in enumerate(self._names) if axis not in pictures.plane]
        text = "Each pixel is a wave, with long waves in the middle. Those inside the orange line are kept."
        text += "".join(f" Cut at ω = 0 along {name}." for name in unseen)
        plot = Map(group, "Spectrum g(ω)", POWER, text, logarithmic=True)
        plot.show(raster)
        plot.scale(float(raster.image.min()), float(raster.image.max()))
        self._veil = ColumnDataSource(dict(plot.image.data) | {"image": [np.zeros(raster.image.shape, np.uint8)]})
        veil = plot.figure.image("image", "x", "y", "dw", "dh", source=self._veil, palette=["#ffffff00", "#ffffff40"])
        veil.glyph.color_mapper.update(low=0, high=1)
        self._kept = ColumnDataSource({name: [] for name in _ENDS})
        plot.figure.segment(*_ENDS, source=self._kept, line_color="#ff7f2a", line_width=2, line_cap="square")
        return plot.card

    def _spectrum_curve(self) -> Column:
        frequency, g = self._pictures.frequency_axes[0], np.maximum(self._pictures.g, self._faint / 10)
        scale: dict[str, Any] = {"y_axis_type": "log", "y_range": extent(self._faint, 3 * max(g.max(), self._noise))}
        plot = new_figure(self._room, "Spectrum g(ω)", self._frequency_labels[0], "power g", **scale)
        self._kept = ColumnDataSource({"x": [], "y": []})
        plot.varea("x", self._faint, "y", source=self._kept, color=ORANGE, alpha=0.3)
        plot.line(frequency, g, color=BLUE, line_width=2)
        text = "The power of each wave, with long waves in the middle. The shaded ones are kept."
        return card(self._room, plot, text)

    def _profile(self) -> Column:
        room, profile, axes = self._room, self._pictures.profile, self._pictures.ring_axes
        top = 5 * max(self._noise, *(part.max(initial=0) for part in (profile.most, profile.periodogram)))
        span = (profile.frequency[0] / 1.1, profile.frequency[-1] * 1.1) if len(profile.frequency) else (0.1, 1.0)
        title, label = "Spectrum and periodogram", self._frequency_labels[axes[0]]
        if len(axes) > 1:
            title, label = "Radial profile", f"|ω| (rad/{self._units[axes[0]]})"
        ranges: dict[str, Any] = {"x_range": extent(*span), "y_range": extent(self._faint, top)}
        plot = new_figure(room, title, label, "power", x_axis_type="log", y_axis_type="log", **ranges)
        plot.xaxis.ticker = FixedTicker(ticks=log_ticks(*span))
        least, most, g = (np.maximum(part, self._faint / 10) for part in (profile.least, profile.most, profile.g))
        self._dropped = BoxAnnotation(top=self._faint, fill_color=ORANGE, fill_alpha=0.07, line_alpha=0)
        plot.add_layout(self._dropped)
        plot.varea(profile.frequency, least, most, color=BLUE, alpha=0.2)
        plot.line(profile.frequency, g, color=BLUE, line_width=2.5, legend_label="g")
        seen = profile.data_frequency
        plot.scatter(seen, profile.periodogram, color=INK, size=4.5 * room.scale, legend_label="periodogram")
        plot.line(seen, profile.expected, color=GREY, line_width=2, legend_label="expected of it")
        self._cut = plot.line(list(span), [self._faint] * 2, color=ORANGE, line_width=2.5).data_source
        plot.add_layout(Span(location=self._noise, dimension="width", line_color=MUTED, line_dash="dashed"))
        words = text_style(room, 11.5, MUTED)
        self._floor_label = Label(x=span[0], y=self._noise, x_offset=5, text="noise floor", **words)
        plot.add_layout(self._floor_label)
        style_legend(plot, room)
        plan = self._pictures.lab.plan
        cells = math.prod(plan.layout.extent / plan.lattice.spacing + 1)
        if plan.lattice.gridded and len(plan.layout.sites) > 0.999 * cells:
            text = "The data's dots should follow the grey line: g, until it sinks under the noise."
        else:
            text = "The data's dots should follow the grey line: g plus a floor that scattered sites and gaps leak in."
        return card(room, plot, f"{text} Orange is the cut, at threshold × noise.")

    def _covariance(self) -> Column:
        pictures = self._pictures
        label = f"distance along {self._labels[pictures.ring_axes[0]]}"
        wrapped = pictures.lab.variance > 1.05 * pictures.exact_covariance[0]
        variance = max(float(pictures.exact_covariance[0]), pictures.lab.variance)
        scale = extent(-0.2 * variance, 1.1 * variance)
        plot = new_figure(self._room, "Covariance", label, "covariance", y_range=scale)
        plot.x_range.range_padding = 0.02
        plot.line(pictures.lags, pictures.exact_covariance, color=BLUE, line_width=6, alpha=0.35, legend_label="exact")
        self._implied = ColumnDataSource({"x": pictures.lags, "y": pictures.exact_covariance})
        plot.line("x", "y", source=self._implied, color=ORANGE, line_width=2, legend_label="from the kept waves")
        style_legend(plot, self._room)
        text = "The two should agree. Cutting too much lowers the peak and adds ripples."
        if wrapped:
            text = "The waves give too much, at any threshold: the range is so long that it wraps round the lattice."
        return card(self._room, plot, text)

    def _field_maps(self) -> list[Column]:
        pictures = self._pictures
        full = Raster.on_nodes(pictures.field_axes, pictures.full_field)
        labels = [self._labels[axis] for axis in pictures.plane]
        group = MapGroup(self._room, Window((0, 1), full.bounds, (0, 0)), labels, self._one_scale)
        parts = zip(FIELD_TITLES, (VALUES, VALUES, DIVERGING), FIELD_CAPTIONS, strict=True)
        self._maps = [Map(group, title, palette, text) for title, palette, text in parts]
        for plot in self._maps:
            plot.show(full)
        for plot in self._maps[:2]:
            plot.scale(float(full.image.min()), float(full.image.max()))
        return [plot.card for plot in self._maps]

    def _field_curves(self) -> list[Column]:
        x, full = self._pictures.field_axes[0], self._pictures.full_field
        pad = 0.1 * np.ptp(full)
        shared: dict[str, Any] = {"x_range": extent(x[0], x[-1]), "y_range": extent(full.min() - pad, full.max() + pad)}
        plots = [new_figure(self._room, title, self._labels[0], "field", **shared) for title in FIELD_TITLES[:2]]
        plots.append(new_figure(self._room, FIELD_TITLES[2], self._labels[0], "field", x_range=shared["x_range"]))
        self._curves = [ColumnDataSource({"x": x, "y": full}) for _ in range(2)]
        plots[0].line(x, full, color=BLUE, line_width=2)
        plots[1].line(x, full, color=BLUE, line_width=5, alpha=0.2)
        for plot, source, colour in zip(plots[1:], self._curves, (ORANGE, INK), strict=True):
            plot.line("x", "y", source=source, color=colour, line_width=1.5)
        return [card(self._room, plot, text) for plot, text in zip(plots, FIELD_CAPTIONS, strict=True)]


class SweepPlot:
    """`on_click` gets the error under the pointer. Cuts with next to no error stand at the left edge."""

    def __init__(self, room: Room, on_click: Callable[[float], None]) -> None:
        title, label = "Cost against error", "error (% of the field's sd)"
        scales: dict[str, Any] = {"x_axis_type": "log", "x_range": extent(0.01, 100), "y_range": extent(0, 1)}
        self.figure = plot = new_figure(room, title, label, "ms per step", height=room.height, tools=[], **scales)
        plot.border_fill_color = PANEL
        self._least = 0.01
        self._measured = ColumnDataSource({"x": [], "y": [], "threshold": []})
        plot.line("x", "y", source=self._measured, color=BLUE, line_width=2)
        dots = plot.scatter("x", "y", source=self._measured, color=BLUE, size=7)
        self._dense = plot.line([], [], color=INK, line_dash="dashed", legend_label="dense, with no error").data_source
        self.marker = plot.vspan([], color=ORANGE, line_width=2.5).data_source
        style_legend(plot, room, visible=False)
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

    def marking(self, cut: Cut) -> dict[str, Any]:
        """For the `marker`."""
        return {"data": {"x": [self._place(cut)]}}

    def _place(self, cut: Cut) -> float:
        return max(100 * cut.error, self._least)
