"""One threshold, applied to `se` and to a Matérn."""

import numpy as np
from bokeh.models import Column, FixedTicker, LayoutDOM, Row

from fgp_explorer.teaching.demos import thrown_away
from fgp_explorer.teaching.demos.thrown_away import CELLS, WAVES
from fgp_explorer.ui.lessons.pictures.chart import Chart, in_grid, square_maps
from fgp_explorer.ui.lessons.pictures.picture import Picture
from fgp_explorer.ui.plots.maps import Map
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, DIVERGING, INK, ORANGE, PAPER, VALUES
from fgp_explorer.ui.widgets.screen import Room

_KINDS = {"se": BLUE, "Matérn": ORANGE}
_ABOUT_KEPT = ("Smooth: it needs few waves.", "The same Y, but rougher.")
_ABOUT_DROPPED = ("On the scale of the one below.", "Fine grain, counted as noise.")


class ThrownAway(Picture):
    Settings = thrown_away.TruncationSettings

    def build(self, room: Room) -> LayoutDOM:
        side, text = room.part(0.34, 0.5), "Only what is above the line stays."
        labels = "cycles per 100 units", "g / noise"
        spectra = Chart(side, "Spectra", labels, (0, 70), (5e-4, 2e5), text, y_axis_type="log")
        self._profiles = [spectra.add("line", colour, label, line_width=2.5) for label, colour in _KINDS.items()]
        self._threshold = spectra.add("hspan", INK, line_dash="dashed")
        spectra.legend(across=False)
        labels, text = ("frequencies kept (%)", "error (% of the sd)"), "Low and to the left is best."
        trade = Chart(side, "Cost and error", labels, (0, 102), (0.01, 100), text, y_axis_type="log")
        spectra.figure.yaxis.ticker = FixedTicker(ticks=[0.01, 1, 100, 1e4])
        self._curves = [trade.add("line", colour, line_width=2.5) for colour in _KINDS.values()]
        self._choices = [trade.add("scatter", colour, size=12, line_color=PAPER) for colour in _KINDS.values()]
        group = square_maps(room.part(0.33, 0.5), (0, CELLS), caption_lines=1)
        self._kept = [Map(group, "", VALUES, text) for text in _ABOUT_KEPT]
        self._dropped = [Map(group, "", DIVERGING, text) for text in _ABOUT_DROPPED]
        maps = in_grid(*zip(self._kept, self._dropped, strict=True))
        for row in maps.children:
            row.height = side.height
        return Row(children=[Column(children=[spectra.card, trade.card]), maps])

    def show(self) -> str:
        settings, axes, words = self.settings, WAVES.lattice.axes(), list[str]()
        cuts = {kernel: thrown_away.cut(kernel, settings) for kernel in ("se", settings.kernel)}
        tallest = max(0.05, *(3 * cut.dropped.std() for cut in cuts.values()))
        self._threshold([settings.threshold])
        for place, (kernel, cut) in enumerate(cuts.items()):
            self._profiles[place](*thrown_away.spectrum_profile(kernel, settings.range))
            self._curves[place](*100 * np.maximum(thrown_away.error_curve(kernel, settings.range), 1e-9))
            self._choices[place]([100 * cut.frequency_share], [max(100 * cut.error, 0.01)])
            for plot, field, title, edge in (
                (self._kept[place], cut.kept, "kept", 30),
                (self._dropped[place], cut.dropped, "thrown away", tallest),
            ):
                plot.describe(f"{kernel}: {title}")
                plot.show(Raster.on_nodes(axes, field))
                plot.scale(-edge, edge)
            error = f"{100 * cut.error:.2g}" if cut.error < 0.1 else f"{100 * cut.error:.0f}"
            kept = f"{100 * cut.frequency_share:.1f} %" + " of the frequencies" * (not words)
            words.append(f"{kernel} keeps {kept}, with error {error} %.")
        return " ".join(words)
