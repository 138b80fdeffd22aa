"""Weights: what a non-stationary run has learned about each place, and where each of its components holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from fgp_explorer.results.verdict import verdict
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.ui.plots.weights import ComponentPlots, FieldPlots, RangePlots, Usage, WeightPlots
from fgp_explorer.ui.store import Result
from fgp_explorer.ui.tabs.choices import WeightsChoices, marking
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.weight_pictures import WeightPictures, component_pictures, field_pictures, range_pictures
from fgp_explorer.ui.widgets.controls import button, select
from fgp_explorer.ui.widgets.notices import Notices, component_table, first_look
from fgp_explorer.ui.widgets.places import PlaceControls
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Text, note
from fgp_explorer.ui.wording import starting_words

VIEWS = {"Local range, sd and noise": "fields", "Weights and means": "components", "At a marked place": "range"}
PLOTS = {"fields": FieldPlots, "components": ComponentPlots, "range": RangePlots}


class WeightsTab(Tab):
    title, Choices = "Weights", WeightsChoices

    def controls(self) -> Sequence[Any]:
        self._runner, self._slice = self.store.new_runner(), SliceSlider(self.refresh_now, self.choose)
        self._notices, self._about = Notices(self.store), Text()
        self._view = select("Show", VIEWS, lambda view: self.choose(show=view))
        self._places = PlaceControls(self.store)
        self._fill = button("Fit a blend", self._fit, variant="contained", size="medium", margin=12)
        self._failure = ""
        self._shown_settings: FitSettings | None = None
        self._drawn: WeightPlots | None = None
        return [self._fill, self._view.widget, self._slice.layout, self._about, self._notices, self._places.mask]

    def refresh(self, room: Room) -> None:
        store, result = self.store, self.store.result
        coming = store.fitted[1] if store.fitted and store.fitting and store.fitted[1].model != "stationary" else None
        varying = bool(result and result.run.components and not (coming and store.superseded))
        self._fill.param.update(visible=not (varying or coming), label=f"Fit a {store.settings.varying_model}")
        # A run of an earlier version holds only the local range.
        has_fields = not result or "log_sd_square" in result.run.field.maps
        views = {label: view for label, view in VIEWS.items() if has_fields or view != "fields"}
        view = self.choices.show if self.choices.show in views.values() else "components"
        self._view.show(view, options=views, visible=varying)
        self._places.mask.layout.visible = varying
        self._places.refresh()
        if not (result and varying):
            self._about.say()
            self.forget("run")
            self._notices.clear()
            self._slice.withdraw()
            how = f"Only a blend or a mixture has weights. Press “{self._fill.label}”, on the left, to see them form."
            if result and result.run.is_preview and self.store.can_go_on:
                how = "The run was stopped at its stationary map, which has no weights. Press “Run longer” to go on."
            return self.show_empty(starting_words(coming) if coming else how)
        run = result.run
        self._notices.refresh(result.dataset, run.asked, run, result.final)
        self._slice.offer(run.observations, self.choices.slice)
        if self.is_new("run", result):
            spectra = ComponentSpectra.of(run)
            self._form = spectra.leaders, len(spectra.shares), spectra.ladder, "component_means" in run.field.maps
            sentence = verdict(run.report)
            self._about.say(first_look(result), note(sentence) if sentence else "", component_table(spectra))
        if self.is_new("plots", run.observations, run.asked, view != "fields" and self._form, view, room):
            self._plots: WeightPlots = PLOTS[view](room, run, self.refresh_now, self.choose_place)
        if not self._runner.busy:
            self._request(result)
        self.show_empty(self._failure or ("" if self._drawn else "Drawing…"))
        # Until a new run's maps come, the old ones must not pass for them.
        self.dim(self._drawn is not self._plots or self._shown_settings is not run.asked or store.superseded)

    def choose_place(self, place: tuple[float, ...]) -> None:
        self.choose(show="range", **marking(place))

    def _request(self, result: Result) -> None:
        self._slice.play_on()
        plots, run = self._plots, result.run
        window = replace(plots.group.window, level=self._slice.level)
        place, masks = self.choices.mark_in(plots.group.whole), self.store.prediction
        if self.is_new("request", plots, result, window, place, masks):
            shared = run, window, plots.group.pixels, result.final
            work = partial(field_pictures if isinstance(plots, FieldPlots) else component_pictures, *shared, masks)
            if isinstance(plots, RangePlots):
                work = partial(range_pictures, *shared, place, masks)
            show = partial(self._show, plots, result, place, self._slice.description)
            self._runner.submit(work, show, partial(setattr, self, "_failure"))

    def _show(
        self,
        plots: WeightPlots,
        result: Result,
        place: tuple[float, ...],
        where: str,
        drawn: WeightPictures,
    ) -> None:
        plots.show(drawn, where)
        if isinstance(plots, RangePlots):
            plots.group.mark(place)
            if isinstance(plots.last, Usage):
                plots.last.show(*_shares_over_time(result))
        self._failure, self._shown_settings = "", result.run.asked
        if self._drawn is not plots:
            self._drawn, self.canvas.object = plots, plots.layout

    def _fit(self) -> None:
        algebra = "spectral" if self.store.settings.algebra == "spectral" else "auto"  # the others have no lattice
        self.store.configure(model=self.store.settings.varying_model, algebra=algebra)
        self.store.run()


def _shares_over_time(result: Result) -> tuple[Any, int]:
    """With the length of the warm-up, which a run that was reopened from a file does not hold."""
    if result.progress and result.progress.shares is not None and not result.run.is_preview:
        return result.progress.shares, result.progress.warmup
    return (result.run.components or {})["share"], 0
