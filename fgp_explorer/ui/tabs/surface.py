"""Surface: the map and its uncertainty, filling in while the chains run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as pmui

from fgp_explorer.data.observations import Observations
from fgp_explorer.runs.lab.time_series import TimeSeries, in_space_and_time, time_series
from fgp_explorer.runs.mapping.predict_settings import PredictSettings
from fgp_explorer.runs.mapping.window import Window
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.plots.surface import ALL_MAPS, Layers, SurfaceCurves, SurfaceMaps
from fgp_explorer.ui.store import Result
from fgp_explorer.ui.surface_layers import SurfaceRequest, surface_layers
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import WIDE, Control, Form, button, select
from fgp_explorer.ui.widgets.notices import FIRST_LOOK, Notices
from fgp_explorer.ui.widgets.places import PlaceControls
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, note, tag

ARRANGEMENTS = {
    "All six maps": ALL_MAPS,
    "Mean and sd, large": ("mean", "sd"),
    "Mean and last panel, large": ("mean", "extra"),
}
WITH_SERIES = ("mean", "sd", "series")
EXTRAS = {"Chance above a level": "exceed", "A quantile": "quantile"}
_Made = tuple[Layers, TimeSeries | None]


class SurfaceTab(Tab):
    title = "Surface"

    def controls(self) -> Sequence[Any]:
        store = self.store
        self._lane, self._slice = store.new_lane(), SliceSlider(self.refresh_now)
        self._notices, self._remarks, self._places = Notices(store), Text(), PlaceControls(store)
        self._form = Form(PredictSettings, store.predict_with)
        self._arrangement = select("Show", ARRANGEMENTS, lambda _: None)
        self._extra = select("Last panel", EXTRAS, lambda _: None)
        self._level_input = Control(pmui.TextInput(label="Level", size="small", **WIDE), self._set_level)
        self._probability = pmui.FloatSlider(
            label="Probability", start=0.01, end=0.99, step=0.01, value=0.9, size="small", **WIDE
        )
        self._outside = pmui.Switch(
            label="Extrapolate",
            description="Also map what lies beyond the data's outline. Exported maps do, unless they are masked.",
            size="small",
            **WIDE,
        )
        self._level, self._draw, self._failure = 0.0, 0, ""
        self._place: tuple[float, ...] | None = None
        self._timed = False
        self._shown_settings: FitSettings | None = None
        self._drawn: SurfaceMaps | SurfaceCurves | None = None
        return [
            self._notices,
            self._remarks,
            self._slice.layout,
            self._arrangement.widget,
            self._extra.widget,
            self._level_input.widget,
            self._probability,
            *self._form.fields("rule", "field_only"),
            self._outside,
            button("Another draw", self._next_draw, icon="casino"),
            *self._places.folds,
        ]

    def refresh(self, room: Room) -> None:
        store, result = self.store, self.store.result
        self._form.show(store.prediction, () if result and result.run.field.likeliest else ["rule"])
        self._places.refresh()
        extra = self._extra.widget.value
        self._extra.widget.visible = used = "extra" in self._arrangement.widget.value or not self._outside.visible
        self._level_input.widget.visible = used and extra == "exceed"
        self._probability.visible = used and extra == "quantile"
        if result is None:
            return self.show_empty("The first map is on its way…" if store.fitting else "Press Run to map the field.")
        run, observations = result.run, result.run.observations
        self._notices.refresh(result.dataset, run.settings, run, result.final)
        self._remarks.say(*self._remarks_on(result))
        self._slice.offer(observations)
        if self.is_new("data", observations):
            self._start_on(observations)
        logarithmic = run.settings.transform == "log"
        if self.is_new("plots", observations, logarithmic, self._arrangement.widget.value, room):
            self._plots: SurfaceMaps | SurfaceCurves = (
                SurfaceMaps(room, observations, logarithmic, self._arrangement.widget.value, self.refresh_now)
                if self._arrangement.widget.visible
                else SurfaceCurves(room, observations, self.refresh_now)
            )
            if self._timed and isinstance(self._plots, SurfaceMaps):
                self._plots.hear_clicks(self.choose_place)
        self._request(result)
        self.show_empty(self._failure or ("" if self._drawn is self._plots else "Drawing…"))
        # Until a new run's maps come, the old ones must not pass for them.
        self.dim(self._shown_settings is not run.settings or store.superseded)

    def choose_place(self, place: tuple[float, ...]) -> None:
        self._place = place
        self._arrangement.show(WITH_SERIES)

    def _request(self, result: Result) -> None:
        """A request in hand is finished first, or a fast run would keep replacing it and nothing would show."""
        store, group, extra = self.store, self._plots.group, self._extra.widget.value
        if self._lane.busy:
            return
        self._slice.play_on()
        window = replace(group.window, level=self._slice.level)
        number = self._probability.value if extra == "quantile" else self._level
        choices = (
            store.points.source if store.points else None,
            self._draw,
            extra,
            number,
            result.final,
            self._outside.value,
            (self._place or window.centre) if self._arrangement.widget.value == WITH_SERIES else None,
        )
        self._place = choices[-1] or self._place
        if self.is_new("request", self._plots, result.run, window, store.prediction, choices):
            request = SurfaceRequest(result.run, window, group.pixels, store.prediction_for(result.run), *choices)
            show = partial(self._show, self._plots, request, self._slice.description)
            self._lane.submit(partial(_work_out, request), show, partial(setattr, self, "_failure"))

    def _show(self, plots: SurfaceMaps | SurfaceCurves, request: SurfaceRequest, where: str, made: _Made) -> None:
        layers, series = made
        plots.show(request, where, layers)
        if series and request.place and isinstance(plots, SurfaceMaps) and plots.series:
            window = request.window
            plots.series.show(series, window.level[0] if window.level else None, request.settings.field_only)
            plots.group.mark(np.append(series.place, request.place[-1])[window.shown].tolist())
        self._failure, self._shown_settings = "", request.run.settings
        if self._drawn is not plots:
            self._drawn, self.canvas.object = plots, plots.layout

    def _start_on(self, observations: Observations) -> None:
        mapped = len(Window.round(observations.sites).bounds) == 2
        self._arrangement.widget.visible = self._outside.visible = mapped
        self._timed, self._place = in_space_and_time(observations), None
        arrangements = ARRANGEMENTS | ({"Mean, sd and a time series": WITH_SERIES} if self._timed else {})
        self._arrangement.show(WITH_SERIES if self._timed else ALL_MAPS, options=arrangements)
        options = ({"The truth": "truth"} if observations.truth and mapped else {}) | EXTRAS
        self._extra.show(next(iter(options.values())), options=options)
        spread = float(np.ptp(observations.values))
        self._level = round(float(np.quantile(observations.values, 0.75)), 1 - math.floor(math.log10(spread)))
        self._level_input.show(f"{self._level:g}")
        if observations.covariates and not self._places.points.opened:
            self._places.points.toggle()

    def _remarks_on(self, result: Result) -> list[Html]:
        remarks = [] if result.final else [FIRST_LOOK]
        if (covariates := result.run.observations.covariates) and self.store.points is None:
            words = (
                f"The fit uses {', '.join(covariates)}, known only at the data, so these plots fix each at its "
                "average. To predict, drop points that have them, below."
            )
            remarks.append(note(tag("b", "This is not a prediction map. "), words, kind="warning"))
        return remarks

    def _set_level(self, text: str) -> None:
        try:
            level = float(text)
        except ValueError:
            level = math.nan
        if math.isfinite(level):
            self._level = level
        else:
            self.store.report(f"The level cannot be {text!r}. Use a number, in the value's units.")

    def _next_draw(self) -> None:
        self._draw += 1


def _work_out(request: SurfaceRequest) -> _Made:
    place = request.place
    series = time_series(request.run, request.window.site_at(place), request.settings) if place else None
    return surface_layers(request), series
