"""The plots that check a model. They change seldom, so each is drawn afresh."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import BoxZoomTool, Column, SaveTool
from bokeh.models.widgets.markups import Div

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.evaluation.variogram import Variogram
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.scores import calibration_curve
from fgp_explorer.ui.plots.figures import (
    CAPTION_HEIGHT,
    card,
    extent,
    literal,
    muted_css,
    new_figure,
    style_figure,
    style_legend,
)
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import shade_points
from fgp_explorer.ui.style import BLUE, DIVERGING, GREY, INK, PAPER, RULE, themed
from fgp_explorer.ui.widgets.screen import Room

MOST_DOTS = 4000
WIDEST = 4.0  # sds, in the histogram


def predicted_against_observed(room: Room, predictive: Predictive, observed: Array, name: str) -> Column:
    rows = np.random.default_rng(0).permutation(len(observed))[:MOST_DOTS]
    ends = [min(observed.min(), predictive.mean.min()), max(observed.max(), predictive.mean.max())]
    size = 5 if len(rows) < 600 else 3
    dots = hv.Scatter((observed[rows], predictive.mean[rows])).opts(color=BLUE, alpha=0.6, size=size)
    plot = _draw(room, _diagonal(ends) * dots, "Predicted against observed", f"observed {name}", f"predicted {name}")
    return card(room, plot, "Each was predicted without its own value. The dots should hug the diagonal.")


def calibration(room: Room, predictive: Predictive, observed: Array) -> Column:
    curve = 100 * calibration_curve(predictive, observed)
    band = hv.Area((curve.nominal, curve.low, curve.high), vdims=["y", "top"])
    band = band.opts(color=GREY, alpha=0.25, line_alpha=0)
    line = hv.Curve((curve.nominal, curve.covered)).opts(color=BLUE, line_width=2.5)
    plot = _draw(room, band * _diagonal([0, 100]) * line, "Calibration", "interval (%)", "observations inside it (%)")
    return card(room, plot, "Honest intervals stay in the grey band. Below it they are too narrow; above it, too wide.")


def error_histogram(room: Room, errors: Array) -> Column:
    """Errors beyond the axis count in its outer bars."""
    plot = new_figure(
        room, "Standardised errors", "error, in predicted sds", "density", x_range=extent(-WIDEST, WIDEST)
    )
    bins = int(np.clip(np.sqrt(len(errors)), 8, 32))
    heights, edges = np.histogram(errors.clip(-WIDEST, WIDEST), bins, (-WIDEST, WIDEST), density=True)
    plot.quad(edges[:-1], edges[1:], heights, 0, color=BLUE, alpha=0.7, line_color=PAPER)
    z = np.linspace(-WIDEST, WIDEST, 101)
    plot.line(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=INK, line_width=2)
    plot.y_range.start = 0
    return card(room, plot, "They should follow the bell. A lean calls for a transform, tall ends for heavy tails.")


def errors_against(room: Room, errors: Array, along: Array, title: str, label: str, text: str) -> Column:
    rows = np.random.default_rng(0).permutation(len(errors))[:MOST_DOTS]
    plot = new_figure(room, title, label, "error, in predicted sds")
    plot.hstrip([-2], [2], color=GREY, alpha=0.2, line_alpha=0)
    plot.scatter(along[rows], errors[rows].clip(-8, 8), color=BLUE, alpha=0.6, size=5 if len(rows) < 600 else 3)
    return card(room, plot, text)


def errors_by_size(room: Room, errors: Array, predictive: Predictive, name: str) -> Column:
    text = "About 19 in 20 should lie in the band, all along it. A funnel calls for a transform."
    return errors_against(room, errors, predictive.mean, "Errors by size", f"predicted {name}", text)


def errors_by_place(room: Room, errors: Array, tested: Observations) -> Column:
    group, text = MapGroup.of(room, Window.round(tested.sites), tested.frame), "call for a blend."
    if len(group.ranges) == 1:
        along, text = tested.sites[:, group.window.shown[0]], f"Stretches of large errors and of small ones {text}"
        curve: Any = errors_against(room, errors, along, "Errors by place", group.labels[0], text)
        curve.children[0].x_range = group.ranges[0]
        group.follow(curve.children[0])
        return curve
    pooled = " All slices are pooled." * (len(group.window.axes) > 2)
    plot = Map(
        group, "Errors by place", DIVERGING, f"In predicted sds. Patches of strong and of pale colour {text}{pooled}"
    )
    plot.show(shade_points(tested.sites, errors, group.window, group.pixels))
    plot.scale(-3, 3)
    return plot.card


def variogram(room: Room, found: Variogram, unit: str, of_scale: str) -> Column:
    dots = hv.Scatter((found.distance, found.empirical), label="data").opts(color=INK, size=6)
    line = hv.Curve((found.distance, found.fitted), label="fitted").opts(color=BLUE, line_width=2.5)
    labels = f"distance ({unit})" if unit else "distance", "semivariance" + of_scale * (len(of_scale) < 20)
    plot = _draw(room, line * dots, "Variogram", *labels)
    plot.x_range.start = plot.y_range.start = 0
    style_legend(plot, room)
    return card(room, plot, "Half the mean squared difference of pairs, less the trend. Short distances matter most.")


def placeholder(room: Room, words: str) -> Div:
    words_css = muted_css(room, 15) | {"text-align": "center", "align-content": "center"}
    frame = {"border": themed(f"1.5px dashed {RULE}"), "border-radius": "8px", "padding": "24px"}
    size: dict[str, Any] = {"width": room.width - 16, "height": room.height - 24, "margin": 8}
    return Div(text=words, render_as_text=True, styles=words_css | frame, **size)


def _diagonal(ends: list[float]) -> hv.Curve:
    return hv.Curve((ends, ends)).opts(color=GREY, line_dash="dashed", line_width=1.5)


def _draw(room: Room, overlay: hv.Overlay, title: str, x_label: str, y_label: str) -> Any:
    size = {"width": room.width - 8, "height": room.height - int(CAPTION_HEIGHT * room.scale)}
    options = {"title": title, "show_grid": True, "padding": 0.05, "shared_axes": False, "active_tools": [], **size}
    plot = hv.render(overlay.opts(**options), backend="bokeh")
    style_figure(plot, room)
    plot.update(toolbar_inner=True, background_fill_color=PAPER, border_fill_color=PAPER)
    plot.output_backend = "canvas"  # WebGL would miss the dark theme's colours
    plot.tools = [tool for tool in plot.tools if not isinstance(tool, SaveTool | BoxZoomTool)]
    plot.toolbar.update(logo=None, autohide=True)
    plot.xaxis.axis_label, plot.yaxis.axis_label = literal(x_label, 40), literal(y_label, 36)
    return plot
