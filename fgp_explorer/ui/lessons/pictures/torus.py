"""Wrap-round and aliasing, each beside the answer that it should have given."""

from collections.abc import Collection, Sequence

import numpy as np
from bokeh.models import LayoutDOM

from fgp_explorer.arrays import Array
from fgp_explorer.teaching.demos import torus
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.torus import CELLS, CYCLES, LAGS, SITES, VALUES
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, in_grid
from fgp_explorer.ui.lessons.pictures.picture import Cell, Picture
from fgp_explorer.ui.style import BLUE, GREY, INK, ORANGE
from fgp_explorer.ui.widgets.screen import Room


class Torus(Picture):
    Settings = torus.TorusSettings

    def controls(self) -> Sequence[Cell]:
        return ["view", "margin", "spacing", "cycles", "fold", "range", "short_range", "kernel"]

    def hidden(self) -> Collection[str]:
        return ("margin", "range") if self.view == "aliasing" else ("spacing", "cycles", "fold", "short_range")

    def build(self, room: Room) -> LayoutDOM:
        self._plots = _Aliasing(room) if self.view == "aliasing" else _WrapRound(room)
        return self._plots.layout

    def show(self) -> str:
        return self._plots.show(self.settings)


class _WrapRound:
    def __init__(self, room: Room) -> None:
        text = "The model repeats, so it sees copies of the data on both sides. The shaded margin holds them off."
        line = Chart(room.part(1, 0.55), "Kriging on a torus", (PLACE, "f(s)"), (-55, 154), (-2.2, 2.7), text)
        self._margins = line.add("vstrip", GREY, fill_alpha=0.18, line_color=None)
        self._copied_mean = line.add("line", ORANGE, line_alpha=0.35)
        self._mean = line.add("line", ORANGE, "on the torus", line_width=3.5)
        self._exact = line.add("line", BLUE, "exact", line_dash="dashed")
        line.add("scatter", INK, "data")(SITES, VALUES)
        self._copies = line.add("scatter", GREY, "their copies", fill_color=None)
        line.legend("top_center")
        text = "The last cell should have forgotten the first."
        labels = PLACE, "correlation"
        pairs = Chart(room.part(0.62, 0.45), "Correlation with the first cell", labels, (0, 99), (-0.05, 1.05), text)
        self._correlation = pairs.add("line", ORANGE, "on the torus", line_width=3.5)
        self._exact_correlation = pairs.add("line", BLUE, "exact", line_dash="dashed")
        pairs.legend("top_center")
        ring_room, text = room.part(0.38, 0.45), "The ends meet at the top."
        wide = 1.25 * (ring_room.width - 60 * room.scale) / (ring_room.height - 55 * room.scale)
        ring = Chart(ring_room, "The lattice, bent into a ring", ("", ""), (-wide, wide), (-1.25, 1.25), text)
        ring.figure.axis.visible = ring.figure.grid.visible = False
        ring.figure.outline_line_color = None
        self._ring_margin = ring.add("line", GREY, "margin", line_width=9, line_alpha=0.35)
        self._ring_data = ring.add("line", INK, "data", line_width=3)
        self._ends = ring.add("scatter", ORANGE, "ends", size=11)
        ring.legend("center", across=False)
        self.layout = in_grid([line], [pairs, ring])

    def show(self, settings: torus.TorusSettings) -> str:
        found, margin = torus.wrap_round(settings), settings.margin
        period, places = len(found.round_torus), np.arange(-55, 155)
        self._margins([-0.5 - 2 * margin, SIDE - 0.5], [-0.5, SIDE - 0.5 + 2 * margin])
        self._copied_mean(places, found.round_torus[(places + margin) % period])
        self._mean(CELLS, found.round_torus[margin:][: len(CELLS)])
        self._exact(CELLS, found.exact)
        self._copies(np.concatenate([SITES - period, SITES + period]), np.tile(VALUES, 2))
        self._correlation(CELLS, found.correlation)
        self._exact_correlation(CELLS, found.exact_correlation)

        def on_ring(cells: Array) -> tuple[Array, Array]:
            angles = 2 * np.pi * (cells + margin + 0.5) / period
            return -np.sin(angles), np.cos(angles)

        self._ring_margin(*on_ring(np.linspace(-0.5 - 2 * margin, -0.5, 40)))
        self._ring_data(*on_ring(CELLS))
        self._ends(*on_ring(CELLS[[0, -1]]))
        ends = f"The two ends of the data correlate by {max(found.correlation[-1], 0):.3f}"
        return f"{ends}, and the prediction is out by up to {found.error:.3f}."


class _Aliasing:
    def __init__(self, room: Room) -> None:
        self._places, text = np.linspace(0, 50, 801), "The lattice sees only the dots. Any wave through them will do."
        waves = Chart(room.part(1, 0.48), "A wave and its alias", (PLACE, "value"), (0, 50), (-1.2, 1.8), text)
        self._fast = waves.add("line", BLUE, "the wave", line_width=1.5)
        self._slow = waves.add("line", ORANGE, "the slowest wave that fits", line_width=3, line_alpha=0.8)
        self._cells = waves.add("scatter", INK, "the cells", size=8)
        waves.legend()
        half, text = room.part(0.5, 0.52), "Power in the grey part is too fast for the cells."
        self._spectrum = Chart(half, "Spectrum", (FREQUENCY, "power"), (0, CYCLES[-1]), (0, 1), text)
        self._beyond = self._spectrum.add("vstrip", GREY, fill_alpha=0.18, line_color=None)
        self._held = self._spectrum.add("varea", ORANGE, "on the lattice", fill_alpha=0.55)
        self._density = self._spectrum.add("line", BLUE, "exact")
        self._spectrum.legend(across=False)
        text = "The dots should lie on the curve."
        lags = Chart(half, "Covariance", ("distance h", "C(h)"), (-0.5, 20.5), (-0.15, 1.1), text)
        self._covariance = lags.add("line", BLUE, "exact")
        self._held_covariance = lags.add("scatter", ORANGE, "on the lattice", size=9)
        lags.legend(across=False)
        self.layout = in_grid([waves], [self._spectrum, lags])

    def show(self, settings: torus.TorusSettings) -> str:
        found, cells = torus.aliasing(settings), np.arange(0, 51, settings.spacing)
        self._fast(self._places, np.cos(2 * np.pi * settings.cycles * self._places / SIDE))
        self._slow(self._places, np.cos(2 * np.pi * found.alias * self._places / SIDE))
        self._cells(cells, np.cos(2 * np.pi * settings.cycles * cells / SIDE))
        self._beyond([found.limit], [CYCLES[-1]])
        self._held(found.held_cycles, 0 * found.held_cycles, found.held_spectrum)
        self._density(CYCLES, found.spectrum)
        self._spectrum.reach(0, 1.15 * max(found.held_spectrum.max(), 1.4 * found.spectrum[0]))
        self._covariance(LAGS, found.covariance)
        self._held_covariance(settings.spacing * np.arange(len(found.held_covariance)), found.held_covariance)
        passes = "is seen as it is" if found.alias == settings.cycles else f"passes for one of {found.alias:g}"
        held = f"The lattice holds {100 * found.held_covariance[0]:.0f} % of the variance."
        return f"The limit is {found.limit:g} cycles, so a wave of {settings.cycles} {passes}. {held}"
