"""The prediction through time at a marked place."""

from bokeh.models import ColumnDataSource
from bokeh.models.annotations.geometry import Span

from fgp_explorer.data.observations import Observations
from fgp_explorer.teaching.lab.time_series import TimeSeries
from fgp_explorer.ui.plots.dates import dates_across, show_dates
from fgp_explorer.ui.plots.figures import caption, card, literal, new_figure
from fgp_explorer.ui.style import BLUE, INK, ORANGE
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import place_label


class TimeSeriesPlot:
    def __init__(self, room: Room, observations: Observations) -> None:
        self._frame, self._fixed = observations.frame, " Covariates are fixed." * bool(observations.covariates)
        frame, times = observations.frame, observations.sites[:, -1]
        label = frame.axis_names[-1] if frame.time_axis else frame.labels[-1]
        self._plot = plot = new_figure(room, "", label, observations.value_name)
        plot.x_range.range_padding = 0.02
        if frame.time_axis:
            show_dates(plot, 0, frame.time_axis, (times.min(), times.max()), dates_across(plot, room))
        self._curves = ColumnDataSource({name: [] for name in ("x", "mean", "lower", "upper")})
        self._dots = ColumnDataSource({"x": [], "y": []})
        plot.varea("x", "lower", "upper", source=self._curves, color=BLUE, alpha=0.18)
        plot.line("x", "mean", source=self._curves, color=BLUE, line_width=2.5)
        plot.scatter("x", "y", source=self._dots, color=INK, alpha=0.7, size=6)
        self._now = Span(location=0, dimension="height", line_color=ORANGE, line_width=2, visible=False)
        plot.add_layout(self._now)
        self._caption = caption(room, "")
        self.card = card(room, plot, self._caption)

    def show(self, series: TimeSeries, now: float | None, field_only: bool) -> None:
        predictive, seen = series.predictive, series.observed
        band = {"lower": predictive.quantile(0.025), "upper": predictive.quantile(0.975)}
        self._curves.data = {"x": series.times, "mean": predictive.mean, **band}
        self._dots.data = {"x": seen.sites[:, -1], "y": seen.values}
        self._now.update(location=now or 0, visible=now is not None)
        where = place_label(self._frame, range(len(series.place)), series.place.tolist())
        self._plot.title.text = literal(f"Through time at {where}")
        subject = "the field" if field_only else "a new observation"
        dots = "The dots were observed here." if len(seen) else "Nothing was observed here."
        self._caption.text = f"The mean, and the 95 % band of {subject}. {dots}{self._fixed} Click a map to move."
