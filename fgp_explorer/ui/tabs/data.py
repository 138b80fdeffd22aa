"""Data: simulate a field, open an example, or drop a file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.simulation import PRESETS
from fgp_explorer.ui.dataset import Dataset, Upload
from fgp_explorer.ui.plots.observations import ObservationPlots
from fgp_explorer.ui.plots.shading import shade_points
from fgp_explorer.ui.tabs.choices import SliceChoices
from fgp_explorer.ui.tabs.data_sources import FileControls, SimulatorControls
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import select
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag

UNCHOSEN = "unchosen"
PREVIEW_ROWS, PREVIEW_COLUMNS = 4, 40


class DataTab(Tab):
    title, Choices = "Data", SliceChoices

    def controls(self) -> Sequence[Any]:
        store = self.store
        self._runner, self._slice = store.new_lane(), SliceSlider(self.refresh_now, self.choose)
        self._simulator, self._file = SimulatorControls(store), FileControls(store)
        self._preset = select("Or simulate", [UNCHOSEN], self._simulate, "A random field whose truth is known.")
        self._example = select("Or open a real example", [UNCHOSEN], self._open_example)
        self._above, self._below = Text(), Text()
        self.body.objects = [self._above, self.canvas, self._below]
        return [
            Text(hint("Your CSV, Excel, GeoJSON, NetCDF or GeoTIFF:"), margin=(0, 12, -6, 12)),
            Dropper(store.open_file, store.report, css_classes=["data-dropper"], margin=(4, 12, 10, 12)),
            self._example.widget,
            self._preset.widget,
            self._slice.layout,
            self._simulator.layout,
            self._file.layout,
        ]

    def refresh(self, room: Room) -> None:
        store, dataset, upload = self.store, self.store.dataset, self.store.upload
        self._simulator.refresh()
        self._file.refresh()
        _offer(self._preset, PRESETS, store.simulation.preset if self._simulator.layout.visible else None)
        _offer(self._example, EXAMPLES, upload.example if upload else None)
        if dataset is None:
            return self.show_empty("Simulating…")
        observations = dataset.observations
        if self.is_new("words", dataset, upload):
            self._above.say(*_introduction(dataset))
            self._below.say(*_notes(dataset), _preview(upload))
        self._slice.offer(observations, self.choices.slice)
        logarithmic = store.settings.logarithmic
        if self.is_new("plots", dataset, logarithmic, room):
            share = room.part(down=0.68 if dataset.upload else 0.92)
            positive = bool(observations.values.min() > 0)
            self._plots = ObservationPlots(share, observations, logarithmic and positive, self.refresh_now)
            self.canvas.object = self._plots.layout
        if not self._runner.busy:
            self._slice.play_on()
        plots, window = self._plots, replace(self._plots.group.window, level=self._slice.level)
        if self.is_new("layer", plots, window):
            work = partial(shade_points, observations.sites, observations.values, window, plots.group.pixels)
            self._runner.submit(work, partial(plots.show, where=self._slice.description), store.report)
        self.show_empty("")

    def _simulate(self, preset: str) -> None:
        if preset != UNCHOSEN:
            self.store.simulate(preset=preset)

    def _open_example(self, key: str) -> None:
        if key != UNCHOSEN:
            self.store.open_example(key)


def _offer(control: Any, choices: dict[str, Any], chosen: str | None) -> None:
    titles = {choice.title: key for key, choice in choices.items()}
    control.show(chosen or UNCHOSEN, options=titles if chosen else {"Choose…": UNCHOSEN} | titles)


def _introduction(dataset: Dataset) -> list[Html]:
    words = "The data of a saved run."
    if dataset.simulation:
        preset = PRESETS[dataset.simulation.preset]
        words = preset.description + " You have changed its settings." * bool(dataset.simulation.changes())
        words += " Fit it with a blend, and see Weights." * (not preset.stationary)
    elif dataset.upload and dataset.upload.example:
        words = f"{EXAMPLES[dataset.upload.example].description} {EXAMPLES[dataset.upload.example].credit}"
    elif dataset.upload:
        words = "Check that the columns on the left are the ones you mean, then go on to Spectrum."
    return [hint(tag("b", dataset.title), ". ", words)]


def _notes(dataset: Dataset) -> list[Html]:
    notes = [text for text in dataset.observations.notes if not text.startswith("Took ")]  # the controls show guesses
    loud = [text for text in notes if text.startswith("Warning") or "dropped" in text.lower()]
    quiet = " ".join(text for text in notes if text not in loud)
    return [*(note(text, kind="warning") for text in loud), *([hint(quiet)] if quiet else [])]


def _preview(upload: Upload | None) -> Html:
    """The first rows, with each chosen column's role under its name."""
    if not (upload and upload.source and (guess := upload.guess)):
        return Html()
    roles = dict.fromkeys(guess.covariates, "covariate") | dict.fromkeys(guess.coords, "coordinate")
    roles |= {guess.error or "": "known error", guess.value or "": "value"}
    first = upload.source.preview(PREVIEW_ROWS)
    names = [name for place, name in enumerate(first.columns) if place < PREVIEW_COLUMNS or name in roles]

    def cell(kind: str, name: str, *content: object) -> Html:
        return tag(kind, *content, css="chosen" * (name in roles))

    header = tag("tr", *(cell("th", name, name[:60], tag("small", roles.get(name, "\u00a0"))) for name in names))
    rows = [
        tag("tr", *(cell("td", name, _as_text(first[name].iloc[row])) for name in names)) for row in range(len(first))
    ]
    return tag("div", tag("table", header, *rows), css="scroll")


def _as_text(value: Any) -> str:
    return "" if pd.isna(value) is True else f"{value:.8g}" if isinstance(value, float) else str(value)[:40]
