"""Everything that the Surface tab draws of a run, worked out off the page's thread."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.reading import Source, read_points
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import residuals, truth_at, view_points, view_window
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.ui.plots.shading import Dots, Raster, shade_grid, shade_points

ROUGH_DETAIL = 0.25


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


def surface_layers(request: SurfaceRequest) -> dict[str, Raster | Dots]:
    """By name: mean, sd, draw, extra, observed and residual; and for a curve, lower and upper."""
    run, window, settings = request.run, request.window, request.settings
    if request.points is None:
        view = view_window(run, window, settings, request.draw, 1.0 if request.final else ROUGH_DETAIL, request.outside)
    else:
        points = read_points(request.points, run.observations.frame, list(run.observations.covariates))
        view = view_points(run, window, points, settings, request.draw)
    predictive, truth = view.predictive, run.observations.truth
    values = {"mean": predictive.mean, "sd": predictive.sd, "draw": view.draw}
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

    seen, misses = residuals(run, window, settings.rule)
    return {name: shade(layer) for name, layer in values.items()} | {
        "observed": shade_points(seen.sites, seen.values, window, request.pixels),
        "residual": shade_points(seen.sites, misses, window, request.pixels),
    }
