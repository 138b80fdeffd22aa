"""Counts, their Gaussian stand-ins, and how one of those is chosen."""

import numpy as np
from bokeh.models import LayoutDOM

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.teaching.demos import counts
from fgp_explorer.teaching.demos.counts import MOST_POINTS, PLACES, CountFit, Counts
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.line import line_through
from fgp_explorer.ui.lessons.pictures.chart import PLACE, Chart, Span, in_grid
from fgp_explorer.ui.lessons.pictures.own_data import OwnDataPicture
from fgp_explorer.ui.style import BLUE, GREEN, GREY, INK, ORANGE, PAPER
from fgp_explorer.ui.widgets.screen import Room

LARGEST_COUNT = 1e9


class CountField(OwnDataPicture):
    Settings = counts.CountSettings
    making_up, carried = ("exposure",), ("model", "likelihood")

    def take(self, observations: Observations) -> Counts:
        values = observations.values
        if ((values < 0) | (values > LARGEST_COUNT) | (values % 1 != 0)).any():
            raise InputError("Your values are not counts: drop whole numbers, from 0 up, on the Data tab.")
        if observations.trials is not None:
            raise InputError("Your counts are out of trials, and this picture is of Poisson counts.")
        line = line_through(observations, MOST_POINTS)
        return Counts.of(line, observations.sizes[line.rows])

    def carry(self) -> None:
        """The simulator makes no counts, so the picture's own go as a file."""
        if self.own:
            return super().carry()
        seen = counts.made_up(self.settings)[0]
        rows = zip(seen.line.places, seen.line.values, seen.exposures, strict=True)
        table = "x,count,exposure\n" + "".join(f"{x:g},{count:.0f},{exposure:g}\n" for x, count, exposure in rows)
        self.store.open_file("the lesson's counts.csv", table.encode(), value="count", exposure="exposure")
        self.store.tab = "Data"

    def build(self, room: Room) -> LayoutDOM:
        text = "Dots are counts over their exposure, and any dashed line is the true rate. Click on a count."
        self._rates = rates = Chart(room.part(1, 0.48), "Counts", (PLACE, "rate"), (0, SIDE), (0, 1), text)
        self._band = rates.add("varea", BLUE, "95 % band", fill_alpha=0.18)
        self._truth = rates.add("line", INK, line_dash="dashed", line_width=1.5)
        self._shortcut = rates.add("line", GREEN, "from log(y + ½)")
        self._rate, self._dots = rates.add("line", BLUE, "fitted rate", line_width=3), rates.add("scatter", INK, size=6)
        rates.legend()
        half, text = room.part(0.5, 0.52), "Each with ± 1 sd. Blue is plain kriging of these, with those errors."
        self._logs = logs = Chart(half, "Their stand-ins", (PLACE, "log rate f"), (0, SIDE), (0, 1), text)
        self._errors, self._stand_ins = logs.add("multi_line", GREY), logs.add("scatter", INK, size=4)
        self._field = logs.add("line", BLUE, line_width=2.5)
        self._chosen = [chart.add("scatter", ORANGE, size=12, line_color=PAPER) for chart in (rates, logs)]
        text = "The two need agree only in the grey, where the other counts put f."
        self._one = one = Chart(half, "The orange count", ("log rate f", "relative height"), (0, 1), (0, 1.15), text)
        self._cavity = one.add("varea", GREY, fill_alpha=0.25)
        self._likelihood = one.add("line", INK, "its likelihood")
        self._stand_in = one.add("line", ORANGE, "its stand-in", line_width=2.5)
        one.legend()
        for chart in (rates, logs):
            chart.hear_pointer(self._follow_pointer)
        return in_grid([rates], [logs, one])

    def show(self) -> str:
        seen, truth = (self.own, None) if self.own else counts.made_up(self.settings)
        fit, places, rates = counts.fit(seen, self.settings.range), seen.line.places, seen.line.values / seen.exposures
        (mean, sd), (values, errors) = fit.field, fit.stand_ins
        self._band(PLACES, np.exp(mean - 1.96 * sd), np.exp(mean + 1.96 * sd))
        self._rate(PLACES, np.exp(mean))
        self._shortcut(PLACES, np.exp(fit.shortcut))
        self._truth(*(() if truth is None else (PLACES, np.exp(truth))))
        self._dots(places, rates)
        top = 1.08 * max(rates.max(), np.exp(fit.shortcut.max()), 0 if truth is None else np.exp(truth.max()))
        self._rates.reach(-0.04 * top, top)
        self._errors(np.column_stack([places, places]), np.column_stack([values - errors, values + errors]))
        self._stand_ins(places, values)
        self._field(PLACES, mean)
        self._logs.reach(min(values.min(), mean.min()) - 1.5, max(np.quantile(values, 0.9), mean.max()) + 1.5)
        row = int(np.abs(places - self.settings.place).argmin())
        for dot, heights in zip(self._chosen, (rates, values), strict=True):
            dot(places[[row]], heights[[row]])
        self._show_one(seen, fit, row)
        zeros = f"{(rates == 0).sum()} of {seen.line.about or f'{len(rates)} counts'} are 0."
        stand_in = f"{values[row]:.2f} ± {errors[row]:.2f}".replace("-", "−")
        one = f"The orange one is {seen.line.values[row]:,.0f}, with stand-in {stand_in}."
        return self.refusal or f"{zeros} {one}"

    def _show_one(self, seen: Counts, fit: CountFit, row: int) -> None:
        """The stand-in has the height at which it gives the same total as the likelihood does, against the cavity."""
        (centre, spread), (value, error) = fit.cavities[:, row], fit.stand_ins[:, row]
        count, exposure = seen.line.values[row], seen.exposures[row]
        ends = np.array(
            [centre - 4 * spread, centre + 4 * spread, value - 2 * min(error, 1), value + 2 * min(error, 1)]
        )
        logs = np.union1d(np.linspace(ends.min(), ends.max(), 200), value + min(error, 1) * np.linspace(-2, 2, 41))
        cavity, stand_in = (-(((logs - at) / sd) ** 2) / 2 for at, sd in ((centre, spread), (value, error)))
        likelihood = counts.log_likelihood(count, exposure, logs)
        likelihood -= likelihood.max()
        true, matched = (
            np.logaddexp.reduce(cavity + own + np.log(np.gradient(logs))) for own in (likelihood, stand_in)
        )
        self._one.figure.x_range.update(start=logs[0], end=logs[-1])
        self._cavity(logs, 0 * logs, np.exp(cavity))
        self._likelihood(logs, np.exp(likelihood))
        self._stand_in(logs, np.exp(np.minimum(stand_in + true - matched, 1)))

    def _follow_pointer(self, event: str, place: Span) -> None:
        self.change(place=round(place[0]))
