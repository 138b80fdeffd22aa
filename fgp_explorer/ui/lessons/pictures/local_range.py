"""The same observations kriged with one range, and with a range for each place."""

import numpy as np
from bokeh.models import FixedTicker, LayoutDOM

from fgp_explorer.data.observations import Observations
from fgp_explorer.teaching.demos import local_range
from fgp_explorer.teaching.demos.evidence import in_words
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.line import Line, line_through
from fgp_explorer.teaching.demos.local_range import MARKS, MOST_POINTS, PLACES
from fgp_explorer.ui.lessons.pictures.chart import PLACE, Chart, in_grid
from fgp_explorer.ui.lessons.pictures.own_data import OwnDataPicture
from fgp_explorer.ui.plots.figures import log_ticks
from fgp_explorer.ui.style import BLUE, GREY, INK, ORANGE
from fgp_explorer.ui.widgets.screen import Room

_COLOURS = ORANGE, BLUE


class LocalRange(OwnDataPicture):
    Settings = local_range.LocalSettings
    explorer_tab = "Data"
    making_up, carried = ("contrast", "noise"), ("model",)

    def take(self, observations: Observations) -> Line:
        return line_through(observations, MOST_POINTS).standardised()

    def build(self, room: Room) -> LayoutDOM:
        part, span = room.part(0.5, 0.5), (0, SIDE)
        texts = {
            "One range": "The mean and its 95 % band, from one compromise.",
            "A range for each place": "The same data. Where the range is long, the band closes.",
        }
        self._charts = [Chart(part, title, (PLACE, "f(s)"), span, (-3, 3), text) for title, text in texts.items()]
        self._fits = [
            (chart.add("varea", colour, fill_alpha=0.22), chart.add("scatter", INK, size=4), chart.add("line", colour))
            for chart, colour in zip(self._charts, _COLOURS, strict=True)
        ]
        text = "With its 95 % band. Any dashed line is the truth."
        self._ranges = ranges = Chart(part, "The range", (PLACE, "ρ(s)"), span, (0.3, 50), text, y_axis_type="log")
        ranges.figure.yaxis.ticker = FixedTicker(ticks=[])
        self._range_band = ranges.add("varea", BLUE, fill_alpha=0.22)
        self._truth = ranges.add("line", INK, line_dash="dashed", line_width=1.5)
        self._range_lines = [ranges.add("line", colour, line_width=2.5) for colour in _COLOURS]
        text = "How much an observation at each grey line says about its neighbours."
        reach = Chart(part, "Correlation with three places", (PLACE, "correlation"), span, (0, 1.05), text)
        reach.add("vspan", GREY)(PLACES[list(MARKS)])
        self._reaches = [reach.add("multi_line", colour, line_width=2) for colour in _COLOURS]
        return in_grid(self._charts, [ranges, reach])

    def show(self) -> str:
        line = self.own or local_range.made_up(self.settings)[0]
        one, local = fits = [local_range.fit(line, freedom) for freedom in (0, self.settings.freedom)]
        tallest = max(float((np.abs(fit.mean) + 2 * fit.sd).max()) for fit in fits)
        for place, fit in enumerate(fits):
            band, dots, mean = self._fits[place]
            band(PLACES, fit.mean - 1.96 * fit.sd, fit.mean + 1.96 * fit.sd)
            dots(line.places, line.values)
            mean(PLACES, fit.mean)
            self._charts[place].reach(*1.05 * max(tallest, np.abs(line.values).max()) * np.array([-1, 1]))
            self._range_lines[place](PLACES, np.exp(fit.log_range))
            self._reaches[place]([PLACES] * len(MARKS), fit.correlations)
        lower, upper = np.exp(local.log_range + 1.96 * np.outer([-1, 1], local.log_range_sd))
        self._range_band(PLACES, lower, upper)
        self._truth(*(() if self.own else (PLACES, self.settings.true_ranges(PLACES))))
        ends = min(0.5, 0.9 * lower.min()), max(25, 1.1 * upper.max())
        self._ranges.reach(*ends)
        self._ranges.figure.yaxis.ticker.ticks = log_ticks(*ends)
        shortest, longest = np.exp([local.log_range.min(), local.log_range.max()])
        subject = (
            f"{line.about}: ranges" if self.own else f"One range is {np.exp(one.log_range[0]):.1f}. Local ones run"
        )
        found = f"{subject} from {shortest:.1f} to {longest:.1f}: {in_words(local.peak.evidence - one.peak.evidence)}."
        return self.refusal or (found if self.settings.freedom else "With no freedom, the two models are the same.")
