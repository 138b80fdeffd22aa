"""Data: simulate a field, open an example, or drop a file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import COLUMN_ROLES, Dataset, Upload
from fgp_explorer.ui.plots.observations import ObservationPlots
from fgp_explorer.ui.plots.shading import shade_points
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.choices import SliceChoices
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import WIDE, Control, Fold, Form, button, select
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.range_painter import RangePainter
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag

UNCHOSEN = "unchosen"
PREVIEW_ROWS, PREVIEW_COLUMNS = 4, 40

NONE = "(none)"
_FIRST_SLIDERS = ("points", "variance", "range", "short_range", "long_range", "contrast", "time_range", "noise")
_MORE_SLIDERS = ("extent", "columns", "rows", "times", "missing", "seed")


class DataTab(Tab):
    title, Choices = "Data", SliceChoices

    def controls(self) -> Sequence[Any]:
        store = self.store
        self._runner, self._slice = store.new_runner(), SliceSlider(self.refresh_now, self.choose)
        self._simulator, self._file = SimulatorControls(store), FileControls(store)
        self._preset = select("Or simulate", [UNCHOSEN], self._simulate, "A random field whose truth is known.")
        self._example = select("Or open a real example", [UNCHOSEN], self._open_example)
        self._above, self._below = Text(), Text()
        self._map_it = button("Map it", self._run, variant="contained", icon="map", sizing_mode="stretch_width")
        self.body.objects = [self._above, self.canvas, self._below]
        return [
            Text(hint("Your table, GIS layer, NetCDF or GeoTIFF:"), margin=(0, 12, -6, 12)),
            Dropper(store.open_file, store.report, css_classes=["data-dropper"], margin=(4, 12, 10, 12)),
            self._map_it,
            self._example.widget,
            self._preset.widget,
            self._slice.layout,
            self._simulator.layout,
            self._file.layout,
        ]

    def refresh(self, room: Room) -> None:
        store, dataset, upload = self.store, self.store.dataset, self.store.upload
        self._simulator.refresh()
        self._map_it.disabled = store.loading or dataset is None or dataset.upload is not upload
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

    def _run(self) -> None:
        self.store.tab = "Surface"
        self.store.run()

    def _simulate(self, preset: str) -> None:
        if preset != UNCHOSEN:
            self.store.simulate(preset=preset)

    def _open_example(self, key: str) -> None:
        if key != UNCHOSEN:
            self.store.open_example(key)


def _offer(control: Control, choices: dict[str, Any], chosen: str | None) -> None:
    titles = {choice.title: key for key, choice in choices.items()}
    control.show(chosen or UNCHOSEN, options=titles if chosen else {"Choose…": UNCHOSEN} | titles)


def _introduction(dataset: Dataset) -> list[Html]:
    words = "The data of a saved run."
    if dataset.simulation:
        preset = PRESETS[dataset.simulation.preset]
        words = preset.description + " You have changed its settings." * bool(dataset.simulation.changes())
        words += " Fit it with a blend, and see Weights." * (not preset.stationary)
    elif dataset.example:
        words = f"{EXAMPLES[dataset.example].description} {EXAMPLES[dataset.example].credit}"
    elif dataset.upload:
        words = "Check that the columns on the left are the ones you mean, then press Map it."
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
    roles |= dict.fromkeys(guess.further, "further variable")
    roles |= {guess.error or "": "known error", guess.value or "": "value"}
    roles |= {guess.exposure or "": "exposure", guess.trials or "": "trials"}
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


class SimulatorControls:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._form = form = Form(SimulationSettings, store.simulate)

        def sliders(names: tuple[str, ...]) -> list[Any]:
            return [form.field(name, slider=True) for name in names]

        more = Fold("Layout and seed", lambda: [form.field("layout"), *sliders(_MORE_SLIDERS)])
        self._painter = RangePainter(margin=(4, 12, 10, 12), visible=False)
        self._painter.param.watch(self._painted, "ranges")
        first = form.field("kernel"), self._painter, *sliders(_FIRST_SLIDERS)
        self.layout = pn.Column(*first, more, sizing_mode="stretch_width")

    def refresh(self) -> None:
        store = self._store
        self.layout.visible = store.upload is None and (store.dataset is None or store.dataset.simulation is not None)
        applying = PRESETS[store.simulation.preset].applies
        self._form.show(store.simulation, set(SimulationSettings.names()) - set(applying))
        self._painter.param.update(visible="range_map" in applying, ranges=store.simulation.painted_ranges().tolist())

    def _painted(self, event: Any) -> None:
        if event.new != self._store.simulation.painted_ranges().tolist():
            self._store.simulate(range_map=event.new)


class FileControls:
    """The columns' roles, as guessed, and the options for reading."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reading, self._fitting = Form(ReadSettings, store.read_again), Form(FitSettings, store.configure)
        tips = {name: str(ReadSettings.param[name].doc) for name in COLUMN_ROLES}
        self._value = select("Value", [NONE], partial(self._choose, "value"), tips["value"])
        labels = ("x, longitude or time", "y or latitude", "Third axis: time or depth")
        self._axes = [select(label, [NONE], lambda _: self._choose_axes(), tips["coords"]) for label in labels]
        self._beside = {
            role: select(str(ReadSettings.param[role].label), [NONE], partial(self._choose, role), tips[role])
            for role in ("error", "exposure", "trials")
        }
        covariates = pmui.MultiChoice(label="Covariates", description=tips["covariates"], **WIDE)
        self._covariates = Control(covariates, lambda names: store.read_again(covariates=",".join(names)))
        further = pmui.MultiChoice(label="Further variables", description=tips["with_"], **WIDE)
        self._further = Control(further, lambda names: store.read_again(with_=",".join(names)))
        self._unread, self._forget = Text(), button("Go back", store.forget_upload)
        roles = [control.widget for control in (self._value, *self._axes)]
        rarer = [covariates, further, *(control.widget for control in self._beside.values())]
        more = Fold("More columns, and map system", lambda: [*rarer, self._reading.field("crs")])
        kind = Fold("Kind of value", lambda: self._fitting.fields("likelihood", "transform"))
        self._columns = pn.Column(*roles, more, kind, sizing_mode="stretch_width")
        options = [name for name in ReadSettings.names() if name not in COLUMN_ROLES]
        reading = Fold("Reading options", lambda: self._reading.fields(*options))
        self.layout = pn.Column(self._unread, self._forget, self._columns, reading, sizing_mode="stretch_width")

    def refresh(self) -> None:
        store, upload = self._store, self._store.upload
        self.layout.visible = upload is not None
        if upload is None:
            return
        unread = not store.loading and not (store.dataset and store.dataset.upload is upload)
        shown = f" The page still shows “{store.dataset.title}” as it was." if store.dataset else ""
        self._unread.say(note(f"“{upload.name}” could not be read.{shown}", kind="warning") if unread else "")
        self._forget.visible, self._columns.visible = unread, upload.guess is not None
        self._reading.show(upload.settings, () if not upload.source or upload.source.sheets else ["sheet"])
        self._fitting.show(store.settings)
        if not store.loading:
            self._show_columns(upload, unread)

    def _show_columns(self, upload: Upload, unread: bool) -> None:
        if not (guess := upload.guess) or not upload.source:
            return
        # Once read, the axes are in the model's order, which puts east first and time last.
        coords = guess.coords if unread or not self._store.dataset else self._store.dataset.observations.frame.names
        usable = {*guess.numeric, *guess.answers, *guess.dates, *coords, guess.value, guess.error, *guess.covariates}
        names = [name for name in upload.source.columns if name in usable]
        self._value.show(guess.value or NONE, options=names if guess.value else [NONE, *names])
        for axis, name in zip(self._axes, (*coords, NONE, NONE, NONE), strict=False):
            axis.show(name, options=[NONE, *names])
        for role, control in self._beside.items():
            control.show(getattr(guess, role) or NONE, options=[NONE, *names])
        free = [name for name in guess.numeric if name not in (*coords, guess.value)]
        self._further.show(list(guess.further), options=list(dict.fromkeys([*free, *guess.further])))
        self._covariates.show(list(guess.covariates), options=list(dict.fromkeys([*names, *guess.words])))

    def _choose(self, role: str, name: str) -> None:
        """A further variable that is made the value trades places with it."""
        guess, changes = self._store.upload and self._store.upload.guess, {role: "" if name == NONE else name}
        if guess and guess.value and role == "value" and name in guess.further:
            changes["with_"] = ",".join(guess.value if own == name else own for own in guess.further)
        self._store.read_again(**changes)

    def _choose_axes(self) -> None:
        self._store.read_again(coords=",".join(axis.widget.value for axis in self._axes if axis.widget.value != NONE))
