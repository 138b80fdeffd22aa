"""Three spectra and the weights that turn them into one non-stationary field."""

import numpy as np
from bokeh.models import LayoutDOM

from fgp_explorer.teaching.demos import many_spectra
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.many_spectra import CYCLES, PLACES
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, in_grid
from fgp_explorer.ui.lessons.pictures.picture import Picture
from fgp_explorer.ui.style import COMPONENTS, GREY, INK
from fgp_explorer.ui.widgets.screen import Room

_COLOURS = COMPONENTS[:3]


class ManySpectra(Picture):
    Settings = many_spectra.ManySpectraSettings
    explorer_tab = "Data"

    def build(self, room: Room) -> LayoutDOM:
        narrow, wide = room.part(0.36, 0.5), room.part(0.64, 0.5)
        text = "Each has area 1, spread differently."
        spectra = Chart(narrow, "Three spectra", (FREQUENCY, "power"), (0, 40), (0, 0.48), text)
        text = "With one Y, the smooth ones are blurred, taller copies of the rough one."
        parts = Chart(wide, "Three stationary fields", (PLACE, "μ(s)"), (0, SIDE), (-3.4, 3.4), text)
        text = "At each place they add to 1."
        stick = Chart(narrow, "The broken stick", (PLACE, "weights p, stacked"), (0, SIDE), (0, 1), text)
        text = "It changes character as the weight passes along the ribbon."
        whole = Chart(wide, "One non-stationary field", (PLACE, "f(s)"), (0, SIDE), (-3.4, 4), text)
        self._spectra = [
            spectra.add("line", colour, f"component {k}", line_width=2.5) for k, colour in enumerate(_COLOURS, 1)
        ]
        spectra.legend(across=False)
        self._components = [parts.add("line", colour, line_width=1.5 + k / 2) for k, colour in enumerate(_COLOURS)]
        self._shares = [stick.add("varea", colour, fill_alpha=0.8) for colour in _COLOURS]
        self._band = whole.add("varea", GREY, "± 2 sd of the model", fill_alpha=0.18)
        self._ribbon = [whole.add("varea", colour, fill_alpha=0.8) for colour in _COLOURS]
        self._field = whole.add("line", INK)
        whole.legend()
        return in_grid([spectra, parts], [stick, whole])

    def show(self) -> str:
        combined = many_spectra.combine(self.settings)
        tops, sd = combined.weights.cumsum(axis=0), np.sqrt(combined.variance)
        for k, bottom in enumerate(tops - combined.weights):
            self._spectra[k](CYCLES, combined.spectra[k])
            self._components[k](PLACES, combined.components[k])
            self._shares[k](PLACES, bottom, tops[k])
            self._ribbon[k](PLACES, 0.5 * bottom - 3.4, 0.5 * tops[k] - 3.4)
        self._band(PLACES, -2 * sd, 2 * sd)
        self._field(PLACES, combined.field)
        at = np.searchsorted(PLACES, self.settings.first_border - 1e-9)
        weights = ", ".join(f"{weight:.2f}" for weight in combined.weights[:, at])
        ranges = ", ".join(f"{range_:.2g}" for range_ in self.settings.ranges)
        there = f"the weights are {weights}, and the variance is {combined.variance[at]:.2f}"
        tail = f"Ten such sticks would leave {np.prod(1 - self.settings.shares(10)):.1%} to later components."
        return f"Ranges {ranges}. At the first break {there}. {tail}"
