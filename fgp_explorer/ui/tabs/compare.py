"""Compare: a stationary and a non-stationary fit side by side, on the same held-out rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.runs.lab.comparison import Comparison, compare, rival_settings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.plots.comparison import ComparisonPlots, comparison_pictures
from fgp_explorer.ui.plots.panels import Picture
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.notices import stale_note
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, table, tag
from fgp_explorer.ui.wording import number, percent, plus_or_minus

SCORES = {"RMSE": "rmse", "MAD": "mad", "CRPS": "crps"}


class CompareTab(Tab):
    title = "Compare"

    def controls(self) -> Sequence[Any]:
        self._fitting, self._lane = self.store.new_lane(), self.store.new_lane()
        self._slice, self._plan, self._scores = SliceSlider(self.refresh_now), Text(), Text()
        self._start = button("Fit both", self.start, variant="contained", size="medium")
        self._cancel = button("Cancel", self._fitting.cancel, visible=False)
        self._compared: tuple[Comparison, Dataset, FitSettings] | None = None
        self._doing = ""
        return [self._plan, self._start, self._cancel, self._slice.layout, self._scores]

    def start(self) -> None:
        store, dataset, result = self.store, self.store.dataset, self.store.result
        if dataset:
            finished = result.run if result and result.final and result.planned else None
            work = partial(compare, dataset.observations, store.settings, finished)
            self._doing = "Starting…"
            self._fitting.submit(work, partial(self._receive, dataset, store.settings), store.report)

    def refresh(self, room: Room) -> None:
        store, busy = self.store, self._fitting.busy
        self._start.visible, self._cancel.visible = not busy, busy
        if self.is_new("plan", store.settings, busy and self._doing):
            rival = rival_settings(store.settings)[1]
            plan = f"A stationary model against a {rival.model}, with the same {percent(rival.holdout)} held out."
            self._plan.say(note(self._doing) if busy else hint(plan))
        if self._compared is None:
            how = "Does a changing spectrum predict better? Press “Fit both”, on the left."
            return self.show_empty(self._doing if busy else how)
        comparison, dataset, settings = self._compared
        if self.is_new("scores", comparison, store.dataset, store.settings):
            self._scores.say(stale_note(store, dataset, settings, "Press Fit both again."), *_verdict(comparison))
        self._slice.offer(dataset.observations)
        if self.is_new("plots", comparison, room):
            self._plots = ComparisonPlots(room, comparison, self.refresh_now)
        plots = self._plots
        if not self._lane.busy:
            self._slice.play_on()
            window = replace(plots.group.window, level=self._slice.level)
            if self.is_new("request", plots, window):
                work = partial(comparison_pictures, comparison, window, plots.group.pixels, self._slice.description)
                self._lane.submit(work, partial(self._show, plots), store.report)
        self.show_empty("" if self.canvas.object is plots.layout else "Drawing…")
        self.dim(busy)

    def _receive(self, dataset: Dataset, settings: FitSettings, news: tuple[str, float] | Comparison) -> None:
        if isinstance(news, Comparison):
            self._compared = news, dataset, settings
        else:
            self._doing = f"Fitting the {news[0]} model: {f'{100 * news[1]:.0f} %' if news[1] else 'finding its mode…'}"

    def _show(self, plots: ComparisonPlots, pictures: dict[str, Picture]) -> None:
        plots.panels.show(pictures)
        if self.canvas.object is not plots.layout:
            self.canvas.object = plots.layout


def _verdict(comparison: Comparison) -> list[Html]:
    runs, scores, gains = comparison.runs, comparison.scores, comparison.gains
    names = [run.settings.model for run in runs]
    rows = [[label, *(number(own[key]) for own in scores)] for label, key in SCORES.items()]
    rows.append(["Coverage", *(f"{100 * own['coverage']:.1f} %" for own in scores)])
    rows.append(["Kernel", *(run.report["kernel"] for run in runs)])
    gain, error = float(gains.mean()), float(gains.std() / np.sqrt(max(len(gains) - 1, 1)))
    clear = len(gains) >= 10 and abs(gain) > 2 * error
    verdict = f"The {names[gain > 0]} model wins. " if clear else "Too close to call. "
    return [
        tag("h3", f"On {len(gains):,} held-out rows"),
        table(["", *names], rows),
        hint("Coverage should be near 95 %. For the rest, lower is better. MAD is the median absolute error."),
        note(tag("b", verdict), f"The {names[gain > 0]} model's CRPS is lower by {plus_or_minus(abs(gain), error)}."),
        *(note(tag("b", f"{run.settings.model}: "), text, kind="warning") for run in runs for text in run.warnings),
    ]
