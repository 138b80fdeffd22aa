"""Two fits side by side, and where each wins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fgp_explorer.runs.lab.comparison import Comparison
from fgp_explorer.runs.mapping.surface_view import average_covariates, near_outline
from fgp_explorer.runs.mapping.window import Window
from fgp_explorer.ui.plots.figures import in_rows
from fgp_explorer.ui.plots.maps import MapGroup
from fgp_explorer.ui.plots.panels import Look, Panels, Picture, limits_of
from fgp_explorer.ui.plots.shading import Dots, shade_nodes, shade_points
from fgp_explorer.ui.style import DIVERGING, SPREAD, VALUES
from fgp_explorer.ui.widgets.screen import Room

SITES = {1: 1000, 2: 96**2}


class ComparisonPlots:
    def __init__(self, room: Room, comparison: Comparison, on_zoom: Callable[[], None]) -> None:
        run = comparison.runs[0]
        seen = run.observations
        self.group = MapGroup.of(room.part(1 / 3, 1 / 2), Window.round(seen.sites), seen.frame, on_zoom)
        mean = Look(VALUES, seen.value_name, run.settings.transform == "log")
        sd, gain = Look(SPREAD, "sd", logarithmic=True), Look(DIVERGING, "gain in CRPS")
        looks = {"mean 0": mean, "mean 1": mean, "wins": gain, "sd 0": sd, "sd 1": sd, "rows": gain}
        self.panels = Panels(self.group, looks)
        self.layout = in_rows([plot.card for plot in self.panels.plots.values()], 3)


def comparison_pictures(
    comparison: Comparison, window: Window, pixels: tuple[int, int], where: str
) -> dict[str, Picture]:
    """Slow: not for the page's thread."""
    names, held = [run.settings.model for run in comparison.runs], comparison.held_out
    axes, sites = window.grid(SITES[len(window.bounds)])  # one grid for both, or the coarser would look smoother
    inside = near_outline(comparison.runs[0].observations.sites, sites, window.shown) if len(axes) == 2 else True
    fields = [(run.field, average_covariates(run, len(sites))) for run in comparison.runs]
    predictions = [field.predictive(field.moments(sites, covariates)) for field, covariates in fields]
    means = [np.where(inside, prediction.mean, np.nan) for prediction in predictions]
    sds = [np.where(inside, prediction.sd, np.nan) for prediction in predictions]
    at, fixed = f"At {where}. " * bool(where), " Covariates are fixed." * bool(held.covariates)
    flat, values, pictures = len(axes) == 1, limits_of(held.values, *means), {}
    dots = shade_points(held.sites, held.values, window, pixels) if flat else None
    for place, name in enumerate(names):
        text = f"{at}Both means share a scale.{' The dots were held out.' * flat}{fixed}"
        layer = shade_nodes(axes, means[place], pixels)
        pictures[f"mean {place}"] = Picture(
            layer, f"Mean: {name}", text, values, dots if isinstance(dots, Dots) else None
        )
        text = (
            at + ("It takes the field to be equally rough everywhere.", "It can widen where the field is rough.")[place]
        )
        pictures[f"sd {place}"] = Picture(shade_nodes(axes, sds[place], pixels), f"sd: {name}", text, limits_of(*sds))

    near = np.where(inside, comparison.gain_near(sites, window.shown), np.nan)
    reach = max(map(abs, limits_of(near)))
    up, down = ("Above 0", "below") if flat else ("Red", "blue")
    pooled = ", in all slices" * bool(where)
    text = f"{up}: {names[1]}; {down}: stationary. The gain in CRPS over the {comparison.neighbours} nearest rows"
    pictures["wins"] = Picture(shade_nodes(axes, near, pixels), "Where each wins", f"{text}{pooled}.", (-reach, reach))
    rows = shade_points(held.sites, comparison.gains, replace(window, level=None), pixels)
    reach = float(np.quantile(np.abs(comparison.gains), 1.0 if flat else 0.95))
    text = f"The gain at each held-out row{pooled}. One alone is mostly luck."
    as_dots = rows if flat and isinstance(rows, Dots) else None
    pictures["rows"] = Picture(None if flat else rows, "Row by row", text, (-reach, reach), as_dots)
    return pictures
