"""A spectrum beside its covariance. The pointer stretches or redraws either, and a sample follows."""

import math
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
from bokeh.models import LayoutDOM

from fgp_explorer.teaching.demos import fourier_pair
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.fourier_pair import BARS, CELLS, LAGS
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, REACH, Chart, Span, bars, in_grid
from fgp_explorer.ui.lessons.pictures.picture import Action, Cell, Picture
from fgp_explorer.ui.style import BLUE, GREY, INK, ORANGE, PAPER, RED
from fgp_explorer.ui.widgets.screen import Room

_CYCLES_TIMES_RANGE = SIDE / (2 * math.pi)  # at the frequency ω = 1/ρ


class FourierPair(Picture):
    Settings = fourier_pair.PairSettings
    _stroke: list[Span] | None = None
    _stretching = False

    def controls(self) -> Sequence[Cell]:
        blank = Action("Blank the spectrum", lambda: self.change(drawn=[0.0]))
        back = Action("Back to the kernel", lambda: self.change(drawn=[]))
        return ["range", "kernel", (back,), (blank,), self.reseeding()]

    def hidden(self) -> Collection[str]:
        return ("range", "kernel") if self.settings.drawn else ("Back to the kernel",)

    def build(self, room: Room) -> LayoutDOM:
        half, text = room.part(0.5, 0.57), "Drag the dot to stretch it. Drag anywhere else to draw your own."
        self._spectrum = Chart(half, "Spectrum", (FREQUENCY, "power"), (-0.5, BARS - 0.5), (-0.04, 0.35), text)
        self._covariance = Chart(half, "Covariance", ("distance h", "C(h)"), (-1, LAGS[-1]), (-0.6, 1.2), text)
        self._bars, self._negative_bars = self._spectrum.add("quad", BLUE), self._spectrum.add("quad", RED)
        self._covariance.add("hspan", GREY)([0])
        self._curve = self._covariance.add("line", BLUE, line_width=3)
        self._dots = {}
        for chart in (self._spectrum, self._covariance):
            self._dots[chart] = chart.add("scatter", ORANGE, size=16, line_color=PAPER, line_width=2)
            chart.hear_pointer(partial(self._follow_pointer, chart))
        text = "The random numbers Y stay the same, so all that changes here is the spectrum's doing."
        self._field = Chart(room.part(1, 0.43), "A sample", (PLACE, "f(s)"), (0, SIDE), (-3.2, 3.2), text)
        self._sample = self._field.add("line", INK)
        return in_grid([self._spectrum, self._covariance], [self._field])

    def show(self) -> str:
        pair, cycles = fourier_pair.pair_of(self.settings), np.arange(BARS)
        self._bars(*bars(cycles, np.maximum(pair.bars, 0)))
        self._negative_bars(*bars(cycles, np.minimum(pair.bars, 0)))
        self._curve(LAGS, pair.covariance)
        self._sample(CELLS, pair.sample)
        for chart, dot in self._dots.items():
            dot(*np.transpose(self._handle(chart, pair)).reshape(2, -1))
        if self._stroke is None:  # axes that moved under the pointer would spoil the drawing
            self._spectrum.reach(min(-0.04, 1.1 * pair.bars.min()), max(0.35, 1.1 * pair.bars.max()))
            self._covariance.reach(min(-0.6, 1.1 * pair.covariance.min()), max(1.2, 1.1 * pair.covariance.max()))
        tallest = max(3.2, 1.1 * np.abs(pair.sample).max())
        self._field.reach(-tallest, tallest)
        if pair.negative:
            return "No field has this covariance: the red waves would need negative variance. The sample omits them."
        if not pair.bars.any():
            return "The spectrum is blank. Drag across it, or click, to give some waves power."
        return f"The spectrum's area and the covariance at distance 0 are both the variance: {pair.covariance[0]:.2f}."

    def _handle(self, chart: Chart, pair: fourier_pair.Pair) -> list[Span]:
        """The dot that stretches a kernel: at the distance ρ, or at the frequency 1/ρ. A drawing has none."""
        if self.settings.drawn:
            return []
        if chart is self._covariance:
            return [(self.settings.range, float(np.interp(self.settings.range, LAGS, pair.covariance)))]
        cycles = _CYCLES_TIMES_RANGE / self.settings.range
        return [(cycles, float(np.interp(cycles, np.arange(BARS), pair.bars)))]

    def _follow_pointer(self, chart: Chart, event: str, place: Span) -> None:
        if event in ("tap", "panstart"):
            self._before = fourier_pair.pair_of(self.settings)
            self._stretching = bool((chart.pixels_from(place, self._handle(chart, self._before)) < 1.5 * REACH).any())
            self._stroke = None if self._stretching else []
        if self._stretching and event != "tap":
            range_ = place[0] if chart is self._covariance else _CYCLES_TIMES_RANGE / max(place[0], 0.1)
            self.change(range=round(float(np.clip(range_, *self.limits("range"))), 1))
        elif self._stroke is not None and (event != "tap" or chart is self._spectrum):
            self._stroke.append(place)
            if chart is self._spectrum:
                self.change(drawn=fourier_pair.draw_on_spectrum(self._before.bars, np.array(self._stroke)))
            else:
                self.change(drawn=fourier_pair.draw_on_covariance(self._before.covariance, np.array(self._stroke)))
        if event in ("tap", "panend"):
            self._stroke, self._stretching = None, False
