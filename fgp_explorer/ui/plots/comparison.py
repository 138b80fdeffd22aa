"""The methods' maps side by side, or two of them and where each wins."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.evaluation.comparison.shared_grid import SharedGrid
from fgp_explorer.evaluation.comparison.table import Comparison, PairedComparison, Row
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import in_rows
from fgp_explorer.ui.plots.maps import MapGroup
from fgp_explorer.ui.plots.panels import Look, Panels, Picture, limits_of
from fgp_explorer.ui.plots.shading import Dots, shade_nodes, shade_points
from fgp_explorer.ui.style import DIVERGING, SPREAD, VALUES
from fgp_explorer.ui.widgets.screen import Room

VIEWS = {"Means": "mean", "Standard deviations": "sd", "Differences": "difference", "Where each wins": "wins"}
ACROSS = 3


class ComparisonPlots:
    """A panel for each of `methods`, except in the view `wins`."""

    def __init__(
        self, room: Room, comparison: Comparison, view: str, methods: Sequence[str], on_zoom: Callable[[], None]
    ) -> None:
        seen = comparison.observations
        self.group = MapGroup.of(room.part(1 / ACROSS, 0.47), Window.round(seen.sites), seen.frame, on_zoom)
        mean, sd = Look(VALUES, seen.value_name), Look(SPREAD, "sd", logarithmic=True)
        if comparison.plan.settings.logarithmic:
            mean = replace(mean, logarithmic=True)
        gain = Look(DIVERGING, "gain in CRPS")
        looks = {
            "mean": dict.fromkeys(["data", *methods], mean),
            "sd": dict.fromkeys(methods, sd),
            "difference": dict.fromkeys(methods, Look(DIVERGING, "difference")),
            "wins": {"mean 0": mean, "mean 1": mean, "wins": gain, "sd 0": sd, "sd 1": sd, "rows": gain},
        }
        self.panels = Panels(self.group, looks[view])
        self.layout = in_rows([plot.card for plot in self.panels.plots.values()], ACROSS)


@dataclass(frozen=True, eq=False)
class Painter:
    """Pictures of the rows that `grid` has predicted. Slow: not for the page's thread."""

    comparison: Comparison
    grid: SharedGrid
    pixels: tuple[int, int]
    where: str
    """The slice, if there is one."""

    def side_by_side(self, view: str, rows: Sequence[Row]) -> dict[str, Picture]:
        done = [row for row in rows if row.run]
        pictures = {"mean": self._means, "sd": self._sds, "difference": self._differences}[view](done)
        limits = next((picture.limits for picture in pictures.values()), (1.0, 2.0))
        waiting = {row.method: Picture(None, row.title, "Its map comes when it is fitted.", limits) for row in rows}
        return waiting | pictures

    def paired(self, paired: PairedComparison) -> dict[str, Picture]:
        grid, rows, pictures = self.grid, (paired.holder, paired.challenger), {}
        for kind, made in (("Mean", self._means(rows)), ("sd", self._sds(rows))):
            for place, row in enumerate(rows):
                pictures[f"{kind.lower()} {place}"] = replace(made[row.method], title=f"{kind}: {row.title}")
        near = grid.masked(paired.gain_near(grid.sites, grid.window.shown))
        up, down = ("Above 0", "below") if self._flat else ("Red", "blue")
        pooled = ", in all slices" * bool(self.where)
        text = f"{up}: {rows[1].title}; {down}: {rows[0].title}. Gain in CRPS, over {paired.neighbours} rows{pooled}."
        pictures["wins"] = Picture(
            shade_nodes(grid.axes, near, self.pixels), "Where each wins", text, _about_zero(near)
        )
        dots = shade_points(paired.held_out.sites, paired.gains, replace(grid.window, level=None), self.pixels)
        reach = float(np.quantile(np.abs(paired.gains), 1.0 if self._flat else 0.95))
        text = f"The gain at each held-out row{pooled}. One alone is mostly luck."
        as_dots = dots if self._flat and isinstance(dots, Dots) else None
        pictures["rows"] = Picture(None if self._flat else dots, "Row by row", text, (-reach, reach), as_dots)
        return pictures

    def _means(self, rows: Sequence[Row]) -> dict[str, Picture]:
        seen, truth = self.comparison.observations, self.grid.truth
        means = {row: self.grid.predictions[row].mean for row in rows}
        known = [] if truth is None or self.comparison.plan.settings.of_scale else [truth]
        limits = limits_of(seen.values, *known, *means.values())
        held = self._dots(seen.subset(self.comparison.plan.regression.held_out))
        text = "One scale for all: look for lost detail." + " Dots were held out." * self._flat
        pictures = self._pictures(means, text + " Covariates are fixed." * bool(seen.covariates), limits, held)
        if truth is not None:
            layer, text = shade_nodes(self.grid.axes, truth, self.pixels), "What every method tries to recover."
            return {"data": Picture(layer, "True field", self._at + text, limits), **pictures}
        points = None if self._flat else shade_points(seen.sites, seen.values, self.grid.window, self.pixels)
        text = self._at + "The fitted rows and the held-out ones."
        return {"data": Picture(points, "Observations", text, limits, self._dots(seen)), **pictures}

    def _sds(self, rows: Sequence[Row]) -> dict[str, Picture]:
        sds = {row: self.grid.predictions[row].sd for row in rows}
        text = "The sd of a new observation, on one scale: see where it widens."
        return self._pictures(sds, text, limits_of(*sds.values())) if rows else {}

    def _differences(self, rows: Sequence[Row]) -> dict[str, Picture]:
        """From the exact GP if it is there, and else from the method that predicts best."""
        if not rows:
            return {}
        base = min(rows, key=lambda row: (not row.method.startswith("dense"), row.figures["crps"]))
        gaps = {row: self.grid.predictions[row].mean - self.grid.predictions[base].mean for row in rows}
        text = f"Its mean, less that of “{base.title}”. All share a scale."
        pictures = self._pictures(gaps, text, _about_zero(*gaps.values()))
        text = self._at + "The others are measured from this one, so it is 0."
        return pictures | {base.method: replace(pictures[base.method], text=text)}

    def _pictures(
        self, layers: Mapping[Row, Array], text: str, limits: tuple[float, float], dots: Dots | None = None
    ) -> dict[str, Picture]:
        shaded = {row: shade_nodes(self.grid.axes, values, self.pixels) for row, values in layers.items()}
        return {row.method: Picture(layer, row.title, self._at + text, limits, dots) for row, layer in shaded.items()}

    def _dots(self, observations: Observations) -> Dots | None:
        """For a curve only."""
        if not self._flat:
            return None
        dots = shade_points(observations.sites, observations.values, self.grid.window, self.pixels)
        return dots if isinstance(dots, Dots) else None

    @property
    def _flat(self) -> bool:
        return len(self.grid.axes) == 1

    @property
    def _at(self) -> str:
        return f"At {self.where}. " * bool(self.where)


def _about_zero(*layers: Array) -> tuple[float, float]:
    reach = max(map(abs, limits_of(*layers))) or 1.0
    return -reach, reach
