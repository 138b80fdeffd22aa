"""Waves that add up to a field, on a line or on a map."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import LayoutDOM

from fgp_explorer.teaching.demos import wave_sum
from fgp_explorer.teaching.demos.fields import bar_heights
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, bars, in_grid, square_maps
from fgp_explorer.ui.lessons.pictures.picture import Action, Cell, Picture
from fgp_explorer.ui.plots.maps import Map
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, DIVERGING, GREY, ORANGE, POWER, VALUES
from fgp_explorer.ui.widgets.screen import Room

_SHOWN_CYCLES = 15


class WaveSum(Picture):
    Settings = wave_sum.WaveSumSettings

    def controls(self) -> Sequence[Cell]:
        add = Action("Add a wave", lambda: self._step(1), lambda: self.settings.last < self.limits("wave")[1], True)
        back = Action("Take one off", lambda: self._step(-1), lambda: self.settings.last > 0)
        return [(add, back), "wave", "range", "kernel", "view", self.reseeding()]

    def limits(self, name: str) -> tuple[float, float]:
        return (0, wave_sum.LAST_WAVE[self.view]) if name == "wave" else super().limits(name)

    def build(self, room: Room) -> LayoutDOM:
        self._plots = _OnLine(room) if self.view == "line" else _OnMap(room)
        return self._plots.layout

    def show(self) -> str:
        added, last = wave_sum.add_waves(self.settings), self.settings.last
        self._plots.show(added, last)
        waves = f"Waves 0 to {last} carry" if last else "Wave 0, the constant, carries"
        return f"{waves} {100 * added.share:.1f} % of the variance."

    def _step(self, by: int) -> None:
        self.change(wave=min(max(self.settings.last + by, 0), wave_sum.LAST_WAVE[self.view]))


class _OnLine:
    def __init__(self, room: Room) -> None:
        text = "Long waves set the broad shape. Short ones add detail, and less and less of it."
        total = Chart(room.part(1, 0.53), "The sum so far", (PLACE, "f(s)"), (0, 100), (-3.2, 3.6), text)
        self._whole = total.add("line", GREY, "all the waves", line_dash="dashed")
        self._before = total.add("line", BLUE, "one wave ago", line_alpha=0.25)
        self._so_far = total.add("line", BLUE, "the sum so far", line_width=3)
        total.legend()
        self._total = total
        half, text = room.part(0.5, 0.47), "Its frequency is fixed. Its height and shift are random."
        self._wave = Chart(half, "The wave just added", (PLACE, "value"), (0, 100), (-1.3, 1.3), text)
        self._newest = self._wave.add("line", ORANGE, line_width=3)
        text = "A bar's area is the variance that its wave carries."
        self._spectrum = Chart(half, "Its place in the spectrum", (FREQUENCY, "power"), (0, 20.5), (0, 0.3), text)
        kinds = (BLUE, "added"), (ORANGE, "just added"), (GREY, "to come")
        self._bars = [self._spectrum.add("quad", colour, label) for colour, label in kinds]
        self._mark = self._spectrum.add("vspan", ORANGE, line_dash="dotted")
        self._spectrum.legend(across=False)
        self.layout = in_grid([total], [self._wave, self._spectrum])

    def show(self, added: wave_sum.WaveSum, last: int) -> None:
        places = added.waves.lattice.axes()[0]
        self._whole(places, added.whole)
        self._total.reach(min(-2.5, added.whole.min() - 0.4), max(3, added.whole.max() + 0.7))
        self._before(places, added.so_far - added.newest)
        self._so_far(places, added.so_far)
        self._newest(places, added.newest)
        self._wave.figure.title.text = f"The wave just added: k = {last}"
        self._wave.reach(*np.array([-1, 1]) * max(1.3, 1.1 * np.abs(added.newest).max()))
        cycles = np.arange(wave_sum.LAST_WAVE["line"] + 1)
        heights = bar_heights(added.waves, added.power)[cycles]
        for layer, chosen in zip(self._bars, (cycles < last, cycles == last, cycles > last), strict=True):
            layer(*bars(cycles[chosen], heights[chosen]))
        self._mark([last])
        self._spectrum.figure.x_range.end = 20.5 if last <= 20 else cycles[-1] + 0.5
        self._spectrum.reach(0, max(0.3, 1.05 * heights[0]))


class _OnMap:
    def __init__(self, room: Room) -> None:
        quarter = room.part(0.5, 0.5)
        group = square_maps(quarter, (0, 100), caption_lines=1)
        self._newest = Map(group, "The wave just added", DIVERGING, "On a map, a wave is a set of stripes.")
        edge = _SHOWN_CYCLES + 0.5
        frequencies = square_maps(quarter, (-edge, edge), ("cycles along x", "cycles along y"), 1)
        text = "The power of the waves added. Each is a pair of opposite cells."
        self._spectrum = Map(frequencies, "Its place in the spectrum", POWER, text)
        self._mark = self._spectrum.figure.scatter([], [], size=11, fill_color=None, line_color=ORANGE, line_width=2.5)
        self._so_far = Map(group, "The sum so far", VALUES, "Stripes in every direction add up to hills.")
        self._whole = Map(group, "All the waves", VALUES, "A map needs far more waves than a line.")
        self.layout = in_grid([self._so_far, self._whole], [self._newest, self._spectrum])

    def show(self, added: wave_sum.WaveSum, last: int) -> None:
        axes, tallest = added.waves.lattice.axes(), max(0.25, np.abs(added.newest).max())
        fields = {self._newest: added.newest, self._so_far: added.so_far, self._whole: added.whole}
        for plot, field in fields.items():
            plot.show(Raster.on_nodes(axes, field))
            plot.scale(*((-tallest, tallest) if plot is self._newest else (-3, 3)))
        numbers, power = added.waves.numbers[:, : last + 1], (added.power / added.waves.multiplicity)[: last + 1]
        cycles = np.arange(-_SHOWN_CYCLES, _SHOWN_CYCLES + 1)
        cells = np.full((len(cycles), len(cycles)), np.nan)
        cells[tuple(_SHOWN_CYCLES + numbers)] = cells[tuple(_SHOWN_CYCLES - numbers)] = power
        self._spectrum.show(Raster.on_nodes([cycles, cycles], cells))
        self._spectrum.scale(0, power[0])
        x, y = numbers[:, -1].tolist()
        self._mark.data_source.data = {"x": [x, -x], "y": [y, -y]}
