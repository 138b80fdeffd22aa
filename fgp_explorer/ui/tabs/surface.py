"""Surface: the map and its uncertainty, filling in while the chains run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import TimeSeries, in_space_and_time, time_series
from fgp_explorer.results.maps.window import Window
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.plots.surface import ALL_MAPS, Layers, SurfaceCurves, SurfaceMaps, SurfaceRequest, surface_layers
from fgp_explorer.ui.plots.variables import VariablePlots, variable_layers
from fgp_explorer.ui.store import Result
from fgp_explorer.ui.tabs.choices import SurfaceChoices, marking
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.tabs.tuning import TuningView
from fgp_explorer.ui.widgets.controls import Form, button, select
from fgp_explorer.ui.widgets.notices import Notices, first_look
from fgp_explorer.ui.widgets.places import PlaceControls
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, note, tag
from fgp_explorer.ui.widgets.verdict import Verdict

ARRANGEMENTS = {"All six maps": "all", "Mean and sd, large": "sd", "Mean and last panel, large": "last"}
PANELS = {"all": ALL_MAPS, "sd": ("mean", "sd"), "last": ("mean", "extra"), "series": ("mean", "sd", "series")}
PANELS["variables"] = ("variables",)
EXTRAS = {"Chance above a level": "exceed", "A quantile": "quantile"}
TUNE = {False: "Tune it live", True: "Back to the run's maps"}
_Plots = SurfaceMaps | SurfaceCurves | VariablePlots
_Made = tuple[Layers, TimeSeries | None]


class SurfaceTab(Tab):
    title, Choices = "Surface", SurfaceChoices

    def controls(self) -> Sequence[Any]:
        store = self.store
        self._runner, self._slice = store.new_runner(), SliceSlider(self.refresh_now, self.choose)
        self._notices, self._remarks, self._places = Notices(store), Text(), PlaceControls(store)
        self._form, self._own_form = Form(PredictSettings, store.predict_with), Form(SurfaceChoices, self.choose)
        self._arrangement = select("Show", ARRANGEMENTS, lambda show: self.choose(show=show))
        self._extra = select("Last panel", EXTRAS, lambda extra: self.choose(last_panel=extra))
        self._observations: Observations | None = None
        self._mapped, self._timed, self._usual_level, self._failure = True, False, 0.0, ""
        self._shown_settings: FitSettings | None = None
        self._drawn: _Plots | None = None
        self._tuning: TuningView | None = None
        self._tune = button(TUNE[False], self._switch_view, icon="tune", visible=False)
        of_maps = [
            self._remarks,
            self._slice.layout,
            self._arrangement.widget,
            self._extra.widget,
            self._own_form.field("level"),
            self._own_form.field("probability", slider=True),
            *self._form.fields("rule", "field_only"),
            self._own_form.field("extrapolate"),
            button("Another draw", lambda: self.choose(draw=self.choices.draw + 1), icon="casino"),
            *self._places.folds,
        ]
        self._map_controls = pn.Column(*of_maps, sizing_mode="stretch_width")
        self._tuning_controls = pn.Column(sizing_mode="stretch_width", visible=False)
        self._verdict = Verdict(store, choices=True)
        return [self._verdict.text, self._tune, self._tuning_controls, self._notices, self._map_controls]

    def refresh(self, room: Room) -> None:
        store, result = self.store, self.store.result
        self._form.show(store.prediction, () if result and result.run.field.likeliest else ["rule"])
        self._places.refresh()
        if result and result.run.mapped is not self._observations:
            self._start_on(result.run.mapped)
        if self.is_new("choices", self.choices, self._observations):
            self._settle_choices()
        tunable = bool(result and result.final and not result.run.observations.further)
        tuning = tunable and self.choices.tune
        if self.is_new("view", tunable, tuning):
            self._tune.param.update(label=TUNE[tuning], icon="arrow_back" if tuning else "tune", visible=tunable)
            self._map_controls.visible, self._tuning_controls.visible = not tuning, tuning
            self._runner.cancel()
            self.forget("request")
        self._verdict.refresh(None if tuning else result)
        if self._tuning and not tuning:
            self._tuning.leave()
        if result is None:
            return self.show_empty("The first map is on its way…" if store.fitting else "Press Run to map the field.")
        run, observations, panels = result.run, result.run.mapped, PANELS[self._settled.show]
        self._notices.refresh(result.dataset, run.asked, run, result.final)
        if tuning:
            return self._show_tuning(room, result)
        self._remarks.say(*self._remarks_on(result))
        logarithmic = run.settings.logarithmic
        if self.is_new("plots", observations, logarithmic, panels, room):
            self._plots = self._new_plots(room, observations, logarithmic, panels)
        self._request(result)
        self.show_empty(self._failure or ("" if self._drawn is self._plots else "Drawing…"))
        # Until a new run's maps come, the old ones must not pass for them.
        self.dim(self._shown_settings is not run.asked or store.superseded)

    def _new_plots(self, room: Room, observations: Observations, logarithmic: bool, panels: tuple[str, ...]) -> _Plots:
        if "variables" in panels:
            return VariablePlots(room, observations, self.refresh_now)
        if not self._mapped:
            return SurfaceCurves(room, observations, self.refresh_now)
        maps = SurfaceMaps(room, observations, logarithmic, panels, self.refresh_now)
        if self._timed:
            maps.hear_clicks(self.choose_place)
        return maps

    def _switch_view(self) -> None:
        self.choose(tune=not self.choices.tune)
        self.refresh_now()

    def _show_tuning(self, room: Room, result: Result) -> None:
        if self._tuning is None:
            self._tuning = TuningView(self.store, self.refresh_now)
            self._tuning_controls.objects = [self._tuning.controls]
        self._tuning.refresh(room, result.run)
        if self._tuning.layout is not None and self.canvas.object is not self._tuning.layout:
            self._drawn, self.canvas.object = None, self._tuning.layout
        self.show_empty(self._tuning.words)
        self.dim(self.store.superseded)

    def choose_place(self, place: tuple[float, ...]) -> None:
        self.choose(show="series", **marking(place))

    def _settle_choices(self) -> None:
        """Put the data's own in place of those that are left open, or that these data do not allow."""
        choices, seen = self.choices, self._observations
        arrangements = ARRANGEMENTS if self._mapped else {"The value": "all"}
        arrangements = arrangements | ({"Mean, sd and a time series": "series"} if self._timed else {})
        arrangements |= {"Each variable, and coherence": "variables"} if seen and seen.further else {}
        extras = ({"The truth": "truth"} if seen and seen.truth and self._mapped else {}) | EXTRAS
        show = next(own for own in (choices.show, "variables", "series", "all") if own in arrangements.values())
        extra = choices.last_panel if choices.last_panel in extras.values() else next(iter(extras.values()))
        level = self._usual_level if choices.level is None else choices.level
        self._settled = choices.replace(show=show, last_panel=extra, level=level)
        used = "extra" in PANELS[show]
        self._arrangement.show(show, options=arrangements, visible=len(arrangements) > 1)
        self._extra.show(extra, options=extras, visible=used)
        shown = {"level": used and extra == "exceed", "probability": used and extra == "quantile"}
        shown["extrapolate"] = self._mapped
        self._own_form.show(self._settled, [name for name in shown if not shown[name]])

    def _request(self, result: Result) -> None:
        """A request in hand is finished first, or a fast run would keep replacing it and nothing would show."""
        store, group, settled = self.store, self._plots.group, self._settled
        if self._runner.busy:
            return
        self._slice.play_on()
        window = replace(group.window, level=self._slice.level)
        choices = (
            store.points.source if store.points else None,
            settled.draw,
            settled.last_panel,
            settled.probability if settled.last_panel == "quantile" else settled.level,
            result.final,
            settled.extrapolate,
            settled.mark_in(group.whole) if settled.show == "series" else None,
            PANELS[settled.show],
        )
        if self.is_new("request", self._plots, result.run, window, store.prediction, choices):
            request = SurfaceRequest(result.run, window, group.pixels, store.prediction_for(result.run), *choices)
            show = partial(self._show, self._plots, request, self._slice.description)
            self._runner.submit(partial(_work_out, request), show, partial(setattr, self, "_failure"))

    def _show(self, plots: _Plots, request: SurfaceRequest, where: str, made: _Made) -> None:
        layers, series = made
        plots.show(request, where, layers)
        if series and request.place and isinstance(plots, SurfaceMaps) and plots.series:
            window = request.window
            plots.series.show(series, window.level[0] if window.level else None, request.settings.field_only)
            plots.group.mark(np.append(series.place, request.place[-1])[window.shown].tolist())
        self._failure, self._shown_settings = "", request.run.asked
        if self._drawn is not plots:
            self._drawn, self.canvas.object = plots, plots.layout

    def _start_on(self, observations: Observations) -> None:
        if self._observations is not None:  # the first data keep a link's choices
            self.choose(show="auto", last_panel="auto", level=None, mark_x=None, mark_y=None)
        self._observations, self._timed = observations, in_space_and_time(observations)
        self._mapped = len(Window.round(observations.sites).bounds) == 2
        digits = 1 - math.floor(math.log10(np.ptp(observations.values)))
        values, quartile = observations.values, np.quantile(observations.values, 0.75)
        self._usual_level = round(float(quartile if values.min() < quartile < values.max() else values.mean()), digits)
        self._slice.offer(observations, self.choices.slice)
        if observations.covariate_columns and not self._places.points.opened:
            self._places.points.toggle()

    def _remarks_on(self, result: Result) -> list[Html]:
        remarks = [first_look(result)]
        if (covariates := result.run.observations.covariate_columns) and self.store.points is None:
            words = (
                f"The fit uses {', '.join(covariates)}, known only at the data, so these plots fix each at its "
                "average. To predict, drop points that have them, below."
            )
            remarks.append(note(tag("b", "This is not a prediction map. "), words, kind="warning"))
        return remarks


def _work_out(request: SurfaceRequest) -> _Made:
    place = request.place
    series = time_series(request.run, request.window.site_at(place), request.settings) if place else None
    return (variable_layers if "variables" in request.panels else surface_layers)(request), series
