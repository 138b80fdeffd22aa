"""Kriging through points that the reader adds, drags and removes."""

from collections.abc import Collection, Sequence

import numpy as np
from bokeh.models import HoverTool, LayoutDOM

from fgp_explorer.teaching.demos import kriging
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.kriging import HIGHEST, MOST_POINTS, PLACES
from fgp_explorer.teaching.demos.line import line_through
from fgp_explorer.ui.lessons.pictures.chart import PLACE, REACH, Chart, Span, in_grid
from fgp_explorer.ui.lessons.pictures.picture import Action, Cell, Dial, Picture
from fgp_explorer.ui.style import BLUE, GOLD, GREEN, GREY, INK, ORANGE, PAPER
from fgp_explorer.ui.widgets.screen import Room

_PLACES, _VALUES = (0.0, SIDE), (-HIGHEST, HIGHEST)
_DIALS = {"Its place": _PLACES, "Its value": _VALUES}
_FEWEST_TO_FIT = 5


class Kriging(Picture):
    """The point that was touched last is the last of the list. It is orange, and the keyboard's controls act on it."""

    Settings = kriging.KrigingSettings
    _dragging = False

    def controls(self) -> Sequence[Cell]:
        def count() -> int:
            return len(self.settings.points)

        add = Action("Add a point", lambda: self._add(kriging.next_point(self.settings)), leading=True)
        remove = Action("Remove it", lambda: self.change(points=self.settings.points[:-1]), lambda: count() > 0)
        clear = Action("Clear", lambda: self.change(points=[]), lambda: count() > 0)
        fit = Action("Fit these", self._fit, lambda: count() >= _FEWEST_TO_FIT)
        own = Action("Your data", self._take_own, lambda: self.store.dataset is not None)
        dials = self._dial(0, "Its place", 0.5), self._dial(1, "Its value", 0.1)
        return [(add, remove), *dials, (clear, fit), "range", "noise", "kernel", (own, *self.reseeding("Redraw"))]

    def hidden(self) -> Collection[str]:
        return () if self.settings.points else _DIALS

    def build(self, room: Room) -> LayoutDOM:
        text = "Click on empty space to add a point. Drag a point to move it. Click on a point to remove it."
        self._chart = chart = Chart(room.part(1, 0.62), "Kriging", (PLACE, "f(s)"), _PLACES, _VALUES, text)
        self._band = chart.add("varea", BLUE, "95 % band", fill_alpha=0.15)
        self._samples = chart.add("multi_line", GREY, "plausible fields", line_alpha=0.8)
        self._mean = chart.add("line", BLUE, "mean", line_width=4)
        self._by_waves = chart.add("line", GOLD, "mean, from waves", line_dash="dashed", line_width=1.5)
        self._points = chart.add("scatter", INK, size=14, line_color=PAPER, line_width=1.5)
        self._newest = chart.add("scatter", ORANGE, size=14, line_color=PAPER, line_width=1.5)
        tip = "Drag to move, click to remove"
        chart.figure.add_tools(HoverTool(renderers=[self._points.renderer], tooltips=tip, visible=False))
        chart.legend()
        chart.hear_pointer(self._follow_pointer)
        half, text = room.part(0.5, 0.38), "Each point adds the covariance's shape, times its α."
        self._parts = Chart(half, "The mean is a sum of bumps", (PLACE, "value"), (0, SIDE), (-2, 2), text)
        self._bumps = self._parts.add("multi_line", GREY, line_width=1.5)
        self._newest_bump = self._parts.add("line", ORANGE)
        text = "It dips at each point, and is 1 far from them."
        doubt = Chart(half, "The standard deviation", (PLACE, "sd"), (0, SIDE), (0, 1.08), text)
        self._sd = doubt.add("line", GREEN)
        return in_grid([chart], [self._parts, doubt])

    def show(self) -> str:
        kriged, points = kriging.krige(self.settings), np.reshape(self.settings.points, (-1, 2))
        self._band(PLACES, kriged.mean - 1.96 * kriged.sd, kriged.mean + 1.96 * kriged.sd)
        self._samples([PLACES] * len(kriged.samples), kriged.samples)
        self._mean(PLACES, kriged.mean)
        self._by_waves(PLACES, kriged.mean_by_waves)
        self._points(*points.T)
        self._newest(*points[-1:].T)
        self._bumps([PLACES] * len(kriged.bumps), kriged.bumps)
        self._newest_bump(*((PLACES, kriged.bumps[-1]) if len(points) else ()))
        self._sd(PLACES, kriged.sd)
        tallest = 1.1 * np.abs(kriged.bumps).max(initial=1.8)
        self._parts.reach(-tallest, tallest)
        if not len(points):
            return "With no points this is the prior: mean 0 and sd 1 everywhere. Click on the plot to add one."
        gap = np.abs(kriged.mean - kriged.mean_by_waves).max()
        agreement = "less than 0.001" if gap < 0.001 else f"at most {gap:.3f}"
        count = f"{len(points)} point{'s' * (len(points) > 1)}"
        return f"{count}. Average sd {kriged.sd.mean():.3f}. The formula and the waves differ by {agreement}."

    def _follow_pointer(self, event: str, place: Span) -> None:
        points, point = self.settings.points, [round(2 * place[0]) / 2, round(place[1], 1)]
        if event in ("tap", "panstart"):
            distances = self._chart.pixels_from(place, points)
            touched = int(distances.argmin()) if (distances < REACH).any() else None
            self._dragging = event == "panstart" and (touched is not None or len(points) < MOST_POINTS)
            if touched is None:
                self._add(point)
            else:
                self.change(points=points[:touched] + points[touched + 1 :] + [points[touched]] * self._dragging)
        elif self._dragging:
            self.change(points=[*points[:-1], point])
            self._dragging = event == "pan"

    def _add(self, point: list[float]) -> None:
        if len(self.settings.points) == MOST_POINTS:
            return self.store.report(f"This picture holds {MOST_POINTS} points. Click on one to remove it first.")
        self.change(points=[*self.settings.points, point])

    def _dial(self, axis: int, label: str, step: float) -> Dial:
        def read() -> float | None:
            return self.settings.points[-1][axis] if self.settings.points else None

        def write(value: float) -> None:
            if points := self.settings.points:
                self.change(points=[*points[:-1], [value, points[-1][1]] if axis == 0 else [points[-1][0], value]])

        doc = "Move the orange point, which was touched last, without a mouse."
        return Dial(label, doc, lambda: _DIALS[label], step, read, write)

    def _take_own(self) -> None:
        """They become the picture's points, so the reader can move them, and a link carries them."""
        with self.store.reporting():
            if self.store.dataset:
                line = line_through(self.store.dataset.observations, MOST_POINTS).standardised()
                values = line.values / max(1, np.abs(line.values).max() / HIGHEST)
                self.change(points=np.column_stack([line.places.round(1), values.round(2)]).tolist())

    def _fit(self) -> None:
        rows = "".join(f"{place},{value}\n" for place, value in self.settings.points)
        self.store.open_file("your points.csv", f"x,value\n{rows}".encode())
        self.store.tab = "Data"
