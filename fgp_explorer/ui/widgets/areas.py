"""Means and totals over a visitor's polygons, or over blocks, as a table to download."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from fgp_explorer.errors import RunWarning
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.ui.downloads import areas_file
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.controls import Fold, Form, button
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.text import Text, hint, note


class AreaControls:
    def __init__(self, store: Store, send: Callable[[tuple[str, bytes]], None]) -> None:
        self._store, self._send, self._runner = store, send, store.new_runner()
        self._settings, self._form = AggregateSettings(), Form(AggregateSettings, self._choose)
        self._polygons: tuple[str, bytes] | None = None
        self._warnings: list[RunWarning] = []
        self._words, self._download = Text(), button("Download the table", self._export, icon="download")
        self.fold = Fold("Means and totals over areas", self._controls)

    def refresh(self) -> None:
        result, size = self._store.result, self._settings.block_size
        self.fold.layout.visible = not result or result.run.observations.frame.is_map
        self._form.show(self._settings)
        self._download.disabled = self._runner.busy or not (result and result.final and (self._polygons or size))
        areas = f"polygon of “{self._polygons[0]}”" if self._polygons else "block"
        words = "Averaging…" if self._runner.busy else f"A row for each {areas}, with 95 % intervals from joint draws."
        self._words.say(hint(words), *(note(warning, kind="warning") for warning in self._warnings))

    def _controls(self) -> list[Any]:
        dropper = Dropper(self._open, self._store.report, css_classes=["areas-dropper"])
        first = Text(hint("Drop a GIS file of polygons, or give a block size:"))
        return [first, dropper, self._form.field("block_size"), self._words, pn.Row(self._download)]

    def _open(self, name: str, content: bytes) -> None:
        with self._store.reporting():
            self._store.workers.caps.check_file(len(content))
            self._polygons, self._settings, self._warnings = (name, content), AggregateSettings(), []
        self.refresh()

    def _choose(self, **changes: Any) -> None:
        with self._store.reporting():
            self._polygons, self._settings, self._warnings = None, self._settings.replace(**changes), []
        self.refresh()

    def _export(self) -> None:
        if result := self._store.result:
            work = partial(areas_file, result.run, self._polygons and self._polygons[1], self._settings)
            self._runner.submit(work, self._hand_over, self._store.report)

    def _hand_over(self, made: tuple[tuple[str, bytes], list[RunWarning]]) -> None:
        file, self._warnings = made
        self._send(file)
