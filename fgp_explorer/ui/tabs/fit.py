"""Fit: the model's settings, and the chains as they run."""

import time
from collections.abc import Sequence
from typing import Any

from fgp_explorer.data.observations import Observations
from fgp_explorer.execution.background import Snapshot
from fgp_explorer.results.choice import choice_in_words
from fgp_explorer.results.run import Run
from fgp_explorer.results.verdict import verdict
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.plots.chains import ChainPlots
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.angle_diagram import angle_diagram
from fgp_explorer.ui.widgets.controls import Fold, Form
from fgp_explorer.ui.widgets.kept_note import KeptNote
from fgp_explorer.ui.widgets.notices import Notices
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, table, tag
from fgp_explorer.ui.wording import number, percent, starting_words

REDRAW_SECONDS = 0.5


class FitTab(Tab):
    title = "Fit"

    def controls(self) -> Sequence[Any]:
        self._form = form = Form(FitSettings, self.store.configure)
        self._next_redraw, self._kept = 0.0, KeptNote(self.store)
        self._notices, self._angle, self._report = Notices(self.store), Text(), Text()
        return [
            self._notices,
            *form.fields("model", "components", "discount", "kernel", "time_kernel", "method"),
            Fold("Direction and trend", lambda: [*form.fields("anisotropy", "interaction", "trend"), self._angle]),
            Fold("Kind of value", lambda: form.fields("likelihood", "transform", "limits", "tails")),
            Fold("Sampling", lambda: form.fields("chains", "ess", "draws", "max_draws", "priors", "holdout", "seed")),
            Fold("Lattice", lambda: form.fields("threshold", "spacing", "margin", "misaligned", "algebra")),
            self._report,
            self._kept,
        ]

    def refresh(self, room: Room) -> None:
        store, snapshot = self.store, self.store.snapshot
        hidden = _not_applying(store.settings, store.dataset.observations if store.dataset else None)
        self._form.show(store.settings, hidden)
        self._kept.refresh()
        rotated = store.settings.anisotropy == "rotated" and "anisotropy" not in hidden
        self._angle.say(angle_diagram(self._estimate()) if rotated else "")
        if snapshot is None or store.fitted is None:
            if store.plan:  # ready and waiting, so that the first traces show at once
                self._build_plots(room, list(store.plan.parameters))
            return self.show_empty(store.lab_error or "Press Run, and the chains will appear here as they sample.")
        dataset, settings = store.fitted
        self._notices.refresh(dataset, settings, snapshot.run, not store.fitting)
        if self.is_new("report", snapshot.run, store.fitting):
            self._report.say(*(_report(snapshot.run) if snapshot.run and not store.fitting else []))
        # Redrawing at every chunk would take the processor from the sampler.
        resting = snapshot.state == "running" and time.monotonic() < self._next_redraw
        if not resting and self.is_new("chains", snapshot, room):
            truth = dataset.observations.truth
            self._show_chains(room, snapshot, truth.comparable_with(settings) if truth else {})

    def _show_chains(self, room: Room, snapshot: Snapshot, truth: dict[str, float]) -> None:
        progress, run = snapshot.progress, snapshot.run
        if progress and progress.traces:
            traces, warmup, diagnoses = progress.traces, progress.warmup, progress.diagnoses
        elif run and not run.is_preview:  # reopened from a file, which holds no warm-up
            traces, warmup = run.parameters, 0
            diagnoses = {} if run.mode else {name: diagnose(draws) for name, draws in traces.items()}
        else:
            waiting = starting_words(self.store.fitted[1] if self.store.fitted else self.store.settings)
            return self.show_empty(snapshot.error or (waiting if snapshot.active else "The chains had not begun."))
        self._build_plots(room, list(traces))
        self._plots.show(traces, warmup, diagnoses, truth)
        self._next_redraw = time.monotonic() + REDRAW_SECONDS
        self.show_empty("")

    def _build_plots(self, room: Room, names: list[str]) -> None:
        if self.is_new("plots", names, room):
            self._plots = ChainPlots(room, names)
            self.canvas.object = self._plots.layout

    def _estimate(self) -> dict[str, float]:
        store, result = self.store, self.store.result
        if result and result.final and not store.changes_since(result.dataset, result.run.asked):
            return result.run.mode or {name: float(draws.mean()) for name, draws in result.run.parameters.items()}
        return store.plan.parameters if store.plan else {}


def _not_applying(settings: FitSettings, observations: Observations | None) -> set[str]:
    dimensions = len(observations.frame.names) if observations else 2
    timed = bool(observations and observations.frame.has_time) or settings.time_kernel != "auto"
    rules = {
        "components": settings.model == "stationary",
        "discount": settings.model != "mixture",
        "time_kernel": dimensions == 1 or (dimensions == 2 and not timed),
        "interaction": not (settings.interaction or (timed and dimensions > 1)),  # it can always be turned off
        "anisotropy": dimensions - timed < 2,
        "ess": settings.holds_mode or settings.draws is not None,
        "max_draws": settings.holds_mode or settings.draws is not None,
    }
    return {name for name, hidden in rules.items() if hidden}


def _report(run: Run) -> list[Html]:
    report, (chains, draws) = run.report, run.acceptance.shape
    lattice, kernel = report["lattice"], " × ".join(filter(None, [report["kernel"], report["time_kernel"]]))
    how = (
        "by dense algebra"
        if not lattice
        else f"on {lattice['frequencies_kept']:,} of {lattice['frequencies']:,} frequencies"
    )
    if report["algebra"] == "neighbours":
        how, lattice = "with every frequency, from each site's neighbours", None
    if report["algebra"] == "kronecker":
        how, lattice = "with every frequency, by Kronecker algebra", None
    how += f": {report['algebra_reason']}" if "algebra_reason" in report else ""
    scale = f" All are on the scale{run.settings.of_scale}." * bool(run.settings.of_scale)
    parts = [tag("h3", "This run"), hint(f"Kernel {kernel}, {how}. {chains} chains of {draws:,} draws.{scale}")]
    chosen, _, rest = choice_in_words(report).partition(" Runners-up: ")
    parts += map(note, filter(None, [chosen, verdict(report)]))
    if rest:
        parts.append(tag("details", tag("summary", "Runners-up"), hint(rest[0].upper(), rest[1:])))
    if lattice and "error" in lattice:
        parts.append(hint(f"At the fitted parameters, the kept waves have an error of {percent(lattice['error'])}."))
    if run.mode:
        at_mode = ", ".join(f"{name} {number(value)}" for name, value in run.mode.items())
        parts.append(note(f"The mode is at {at_mode}. The draws come from a Gaussian round it, not from a sampler."))
    if run.coefficients:
        rows = [(name, number(values.mean()), number(values.std(), 2)) for name, values in run.coefficients.items()]
        parts.append(table(["Trend", "mean", "sd"], rows))
    return parts
