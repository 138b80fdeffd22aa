"""A spectrum that the pointer redraws, beside its covariance and a sample."""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation.drawing import BARS, SIDE
from fgp_explorer.teaching.demos.fourier_pair import draw_on_spectrum
from fgp_explorer.teaching.lab.drawn_field import LAGS, DrawnField
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, Span, bars, in_grid, square_maps
from fgp_explorer.ui.plots.maps import Map
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, GREY, INK, VALUES
from fgp_explorer.ui.widgets.screen import Room

SPREAD = 3.2  # of the sample's scale, in sds


class DrawingPlots:
    """`on_draw` gets the new heights, from 0 to 1."""

    def __init__(self, room: Room, dimensions: int, on_draw: Callable[[Array], None]) -> None:
        self._dimensions, self._on_draw = dimensions, on_draw
        self._heights, self._stroke = np.zeros(BARS), list[Span]()
        text = "Drag across it, or click, to give waves their power. Only the shape counts: the variance is held at 1."
        spectrum = Chart(
            room.part(1, 0.42), "Draw a spectrum", (FREQUENCY, "power"), (-0.5, BARS - 0.5), (-0.08, 1.05), text
        )
        spectrum.figure.styles = {"cursor": "crosshair"}
        spectrum.hear_pointer(self._follow_pointer)
        half, text = (
            room.part(0.5, 0.58),
            "A peak makes it swing, and the narrower the peak, the longer the swings last.",
        )
        covariance = Chart(half, "Its covariance", ("distance h", "C(h)"), (0, LAGS[-1]), (-1.05, 1.05), text)
        covariance.add("hspan", GREY)([0])
        self._bars, self._curve = spectrum.add("quad", BLUE), covariance.add("line", BLUE, line_width=3)
        text = "Its random numbers stay the same, so every change is the spectrum's doing."
        sample: Chart | Map
        if dimensions == 1:
            sample = Chart(half, "A sample", (PLACE, "f(s)"), (0, SIDE), (-SPREAD, SPREAD), text)
            self._line = sample.add("line", INK)
        else:
            sample = self._map = Map(square_maps(half, (0, SIDE), caption_lines=2), "A sample", VALUES, text)
        self.layout = in_grid([spectrum], [covariance, sample])

    def show(self, heights: Array, seed: int) -> None:
        self._heights, field = heights / max(1, heights.max()), DrawnField.of(heights, self._dimensions, seed)
        self._bars(*bars(np.arange(BARS), self._heights))
        self._curve(LAGS, field.correlation)
        if self._dimensions == 1:
            return self._line(field.places, field.sample)
        self._map.show(Raster.on_nodes([field.places] * 2, field.sample))
        self._map.scale(-SPREAD, SPREAD)

    def _follow_pointer(self, event: str, place: Span) -> None:
        if event in ("tap", "panstart"):
            self._before, self._stroke = self._heights, []
        elif not self._stroke:  # the drag began outside the frame
            return
        self._stroke.append(place)
        self._on_draw(np.round(draw_on_spectrum(self._before, np.array(self._stroke)), 2))
        if event in ("tap", "panend"):
            self._stroke = []
