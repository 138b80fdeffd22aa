"""Export: maps for other programs, the run itself, and the code that repeats it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import panel as pn

from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.ui.downloads import FORMATS, as_command, as_python, prediction_file, run_file, settings_that_repeat
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.areas import AreaControls
from fgp_explorer.ui.widgets.controls import Fold, Form, button
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.handing_over import Saver, Snippet
from fgp_explorer.ui.widgets.notices import Notices
from fgp_explorer.ui.widgets.places import PlaceControls
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag


class ExportTab(Tab):
    title = "Export"

    def controls(self) -> Sequence[Any]:
        store = self.store
        self._runner, self._saver = store.new_runner(), Saver(width=0, height=0, margin=0)
        self._form, self._places = Form(PredictSettings, store.predict_with), PlaceControls(store)
        self._notices, self._about_map, self._about_code = Notices(store), Text(), Text()
        self._areas = AreaControls(store, self._saver.send)
        download = {"icon": "download", "variant": "contained", "size": "medium", "margin": (0, 0, 4, 12)}
        self._maps = {
            suffix: button(name, partial(self._export, suffix), **download) for name, suffix in FORMATS.items()
        }
        self._save = button("Save the run", self._save_run, **download)
        wide = {"sizing_mode": "stretch_width", "margin": (4, 12)}
        self._snippets = [Snippet(label=label, **wide) for label in ("Copy as Python", "Copy as command")]
        about_run = hint("One NetCDF file holds the data, the settings, the draws and the surface.")
        self.body.max_width = 900
        self.body.objects = [
            Text(tag("h2", "A map for QGIS and other programs")),
            self._about_map,
            pn.Row(*self._maps.values(), self._saver),
            Text(tag("h2", "The run"), about_run),
            pn.Row(
                self._save,
                Text(hint("Or reopen a saved run:"), width=150, margin=(8, 0, 0, 36)),
                Dropper(store.open_run, store.report, css_classes=["run-dropper"], margin=(0, 12)),
                sizing_mode="stretch_width",
            ),
            Text(tag("h2", "The same fit, without the page")),
            self._about_code,
            *self._snippets,
        ]
        return [
            self._notices,
            Text(tag("h3", "What the map holds")),
            *self._form.fields("cell_size", "slices", "quantiles", "exceed", "rule", "field_only"),
            *self._places.folds,
            Fold("Posterior draws", lambda: self._form.fields("draws")),
            self._areas.fold,
        ]

    def refresh(self, room: Room) -> None:
        store, result = self.store, self.store.result
        run = result.run if result else None
        frame = run.observations.frame if run else None
        hidden = {
            "cell_size": store.points is not None,
            "slices": store.points is not None or not frame or len(frame.names) < 3,
            "rule": not (run and run.field.likeliest),
        }
        self._form.show(store.prediction, [name for name in hidden if hidden[name]])
        self._places.refresh()
        self._areas.refresh()
        ready = bool(result and result.final and not self._runner.busy)
        needs_points = bool(run and run.observations.covariate_columns and store.points is None)
        self._save.disabled = not ready
        for download in self._maps.values():
            download.disabled = not ready or needs_points
        self._maps[".tif"].visible = not frame or len(frame.names) - frame.has_time > 1
        if result:
            self._notices.refresh(result.dataset, result.run.asked, run, result.final)
        if self.is_new("needs points", needs_points) and needs_points and not self._places.points.opened:
            self._places.points.toggle()
        if self.is_new("words", result, store.prediction, store.points, self._runner.busy):
            self._about_map.say(self._describe_map(run) if run else hint("Press Run first."))
        if self.is_new("code", result, store.dataset, store.settings):
            self._show_code()

    def _describe_map(self, run: Run) -> Html:
        store, settings, seen = self.store, self.store.prediction, run.observations
        if self._runner.busy:
            return hint("Writing the file…")
        if seen.covariate_columns and store.points is None:
            words = f"The fit uses {', '.join(seen.covariate_columns)}, so it needs points that have them."
            return note(f"{words} Drop those on the left.", kind="warning")
        layers = ["mean", "sd", "95 % interval"]
        layers += [f"quantile {share:g}" for share in settings.probabilities()]
        layers += [f"chance above {level:g}" for level in settings.levels()]
        layers += [f"{settings.draws} posterior draws"] * bool(settings.draws)
        where = f"at the points of “{store.points.name}”" if store.points else "over the whole region"
        masked = ", masked" * bool(settings.hull or settings.max_distance or settings.polygon is not None)
        subject = f"{'the field' if settings.field_only else 'a new observation'} of {seen.value_name}"
        subject = f"the {run.mapped.value_name}" if run.settings.family else subject
        unplaced = seen.frame.crs is None and len(seen.frame.names) > 1 and not seen.truth
        advice = " It has no coordinate system: to place it on the Earth, set one on the Data tab." * unplaced
        return hint(f"Layers: {', '.join(layers)}; for {subject}, {where}{masked}.{advice}")

    def _show_code(self) -> None:
        store, result = self.store, self.store.result
        dataset = result.dataset if result else store.dataset
        settings = settings_that_repeat(result) if result else store.settings
        origin = (dataset.simulation or dataset.upload) if dataset else None  # the data of a reopened run have none
        codes = (as_python(origin, settings), as_command(origin, settings)) if origin else None
        for snippet, code in zip(self._snippets, codes or ("", ""), strict=True):
            snippet.param.update(code=code, visible=bool(code))
        if codes and dataset:
            beside = " Keep your file in the same folder." * bool(dataset.upload and not dataset.upload.example)
            self._about_code.say(hint(f"These repeat {'the latest run' if result else 'what Run would do'}.{beside}"))
        else:
            self._about_code.say(hint("A saved run does not name its data's file. Open it with fgp_explorer.load_run."))

    def _export(self, suffix: str) -> None:
        store = self.store
        if result := store.result:
            points = store.points.source if store.points else None
            work = partial(prediction_file, result.run, suffix, store.prediction_for(result.run), points)
            self._runner.submit(work, self._saver.send, store.report)

    def _save_run(self) -> None:
        if result := self.store.result:
            self._runner.submit(partial(run_file, result.run), self._saver.send, self.store.report)
