"""The controls of the two ways to get data: a simulator, and a file."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fgp_explorer.data.reading import ReadSettings
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import COLUMN_ROLES, Upload
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.controls import WIDE, Control, Fold, Form, button, select
from fgp_explorer.ui.widgets.range_painter import RangePainter
from fgp_explorer.ui.widgets.text import Text, note

NONE = "(none)"
_FIRST_SLIDERS = ("points", "variance", "range", "short_range", "long_range", "contrast", "time_range", "noise")
_MORE_SLIDERS = ("extent", "columns", "rows", "times", "missing", "seed")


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
        self._error = select("Known error", [NONE], partial(self._choose, "error"), tips["error"])
        covariates = pmui.MultiChoice(label="Covariates", description=tips["covariates"], **WIDE)
        self._covariates = Control(covariates, lambda names: store.read_again(covariates=",".join(names)))
        self._unread, self._forget = Text(), button("Go back", store.forget_upload)
        self._columns = pn.Column(
            self._value.widget,
            *(axis.widget for axis in self._axes),
            self._fitting.field("transform"),
            Fold(
                "Covariates, errors and map system",
                lambda: [covariates, self._error.widget, self._reading.field("crs")],
            ),
            sizing_mode="stretch_width",
        )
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
        usable = {*guess.numeric, *guess.dates, *coords, guess.value, guess.error, *guess.covariates}
        names = [name for name in upload.source.columns if name in usable]
        self._value.show(guess.value or NONE, options=names if guess.value else [NONE, *names])
        for axis, name in zip(self._axes, (*coords, NONE, NONE, NONE), strict=False):
            axis.show(name, options=[NONE, *names])
        self._error.show(guess.error or NONE, options=[NONE, *names])
        self._covariates.show(list(guess.covariates), options=names)

    def _choose(self, role: str, name: str) -> None:
        self._store.read_again(**{role: "" if name == NONE else name})

    def _choose_axes(self) -> None:
        self._store.read_again(coords=",".join(axis.widget.value for axis in self._axes if axis.widget.value != NONE))
