"""A Matérn and a learned spectrum, fitted to the same series, and what each makes of a stretch that is hidden."""

import numpy as np
from bokeh.models import FixedTicker, LayoutDOM

from fgp_explorer.data.observations import Observations
from fgp_explorer.teaching.demos import learned_spectrum
from fgp_explorer.teaching.demos.evidence import in_words
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.learned_spectrum import CYCLES, HIDDEN, LAGS, MOST_POINTS, PLACES, STEP, covariance_of
from fgp_explorer.teaching.demos.line import Line, line_through
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, in_grid
from fgp_explorer.ui.lessons.pictures.own_data import OwnDataPicture
from fgp_explorer.ui.style import BLUE, GREY, INK, ORANGE
from fgp_explorer.ui.widgets.screen import Room

_MODELS = {"Matérn": ORANGE, "learned": BLUE}
_FAINTEST = 1e-5


class LearnedSpectrum(OwnDataPicture):
    Settings = learned_spectrum.LearningSettings
    making_up, carried = ("cycles", "share", "points"), ("model", "kernel")

    def take(self, observations: Observations) -> Line:
        return line_through(observations, MOST_POINTS).standardised(sloping=True)

    def build(self, room: Room) -> LayoutDOM:
        text = "Neither fit has seen the hollow dots in the grey stretch. The band is the learned model's."
        self._series = series = Chart(room.part(1, 0.46), "Across a gap", (PLACE, "f(s)"), (0, SIDE), (-3, 3), text)
        series.add("vstrip", GREY, fill_alpha=0.15, line_color=None)(*np.reshape(HIDDEN, (2, 1)))
        self._band = series.add("varea", BLUE, fill_alpha=0.2)
        self._seen, self._unseen = series.add("scatter", INK, size=4), series.add("scatter", INK, fill_color=None)
        self._means = [series.add("line", colour, label) for label, colour in _MODELS.items()]
        series.legend("top_left")
        half, text = room.part(0.5, 0.54), "Dots are the periodogram. Any dashed line is the truth."
        spectrum = Chart(half, "Spectrum", (FREQUENCY, "power"), (0, 50), (_FAINTEST, 3), text, y_axis_type="log")
        spectrum.figure.yaxis.ticker = FixedTicker(ticks=[1e-4, 0.01, 1])
        self._power_band = spectrum.add("varea", BLUE, fill_alpha=0.2)
        self._periodogram = spectrum.add("scatter", INK, size=4)
        text = "A hump in the spectrum is a swing here, which no Matérn has."
        self._covariance = covariance = Chart(half, "Covariance", ("distance h", "C(h)"), (0, LAGS[-1]), (-1, 1), text)
        covariance.add("hspan", GREY)([0])
        self._pairs = [
            [chart.add("line", colour, line_dash=dash, line_width=width) for chart in (spectrum, covariance)]
            for colour, dash, width in ((ORANGE, "solid", 2), (BLUE, "solid", 2), (INK, "dashed", 1.5))
        ]
        return in_grid([series], [spectrum, covariance])

    def show(self) -> str:
        line = self.own or learned_spectrum.made_up(self.settings)
        plain, learned = fits = [learned_spectrum.fit(line, freedom) for freedom in (0, self.settings.freedom)]
        hidden = learned_spectrum.is_hidden(line)
        self._seen(line.places[~hidden], line.values[~hidden])
        self._unseen(line.places[hidden], line.values[hidden])
        self._band(PLACES, learned.mean - 1.96 * learned.sd, learned.mean + 1.96 * learned.sd)
        for mean, fit in zip(self._means, fits, strict=True):
            mean(PLACES, fit.mean)
        tallest = max(2.5, np.abs(line.values).max())
        self._series.reach(-1.1 * tallest, 1.1 * tallest)
        band = learned.power / STEP * np.exp(1.96 * np.outer([-1, 1], learned.log_power_sd))
        self._power_band(CYCLES, *band.clip(_FAINTEST / 10, 30))
        self._periodogram(*learned_spectrum.periodogram(line))
        powers = plain.power, learned.power, None if self.own else self.settings.true_power()
        for (spectrum, covariance), power in zip(self._pairs, powers, strict=True):
            spectrum(*(() if power is None else (CYCLES, np.maximum(power / STEP, _FAINTEST / 10))))
            covariance(*(() if power is None else (LAGS, covariance_of(power))))
        variance = max(1, *(fit.power.sum() for fit in fits))
        self._covariance.reach(-0.9 * variance, 1.05 * variance)
        gain = in_words(learned.peak.evidence - plain.peak.evidence)
        errors = f" Error in the gap {learned.error:.2f}, against {plain.error:.2f}." * bool(hidden.any())
        found = f"{line.about or 'Against the Matérn'}: {gain}.{errors}"
        return self.refusal or (found if self.settings.freedom else "With no freedom, the two models are the same.")
