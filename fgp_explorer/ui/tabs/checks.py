"""Checks: how well the model predicts data that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd
import panel as pn
from bokeh.models import LayoutDOM

from fgp_explorer.arrays import Array
from fgp_explorer.evaluation.validation import CrossValidation, cross_validate, rank_kernels
from fgp_explorer.evaluation.validation_settings import SCHEMES, ValidationSettings
from fgp_explorer.evaluation.variogram import Variogram, variogram
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run
from fgp_explorer.results.scores import score
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.plots import checks as plots
from fgp_explorer.ui.plots.figures import in_rows
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import Fold, Form, button
from fgp_explorer.ui.widgets.notices import stale_note
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, table, tag
from fgp_explorer.ui.wording import number, percent

Outcome = TypeVar("Outcome")

SCHEME_NAMES = {"Random folds (k-fold)": "kfold", "Blocks of the map": "blocks", "One hold-out": "holdout"}
SCORES = ("tested", "RMSE", "MAE", "MAD", "CRPS", "in the 95 % interval")
EXPLANATION = (
    "Lower is better, in the value's units. RMSE, MAE and MAD are the root-mean-square, mean and median errors. "
    "CRPS judges the uncertainty too."
)


@dataclass(frozen=True, eq=False)
class Check(Generic[Outcome]):
    outcome: Outcome
    dataset: Dataset
    settings: FitSettings
    validation: ValidationSettings


class Checking:
    def __init__(self, store: Store) -> None:
        self._store, self._runner = store, store.new_runner()
        self.cross_validation: Check[CrossValidation] | None = None
        self.ranking: Check[pd.DataFrame] | None = None
        self.fraction = 0.0

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def cross_validate(self, validation: ValidationSettings) -> None:
        self._start(cross_validate, validation, "cross_validation")

    def rank_kernels(self, validation: ValidationSettings) -> None:
        self._start(rank_kernels, validation, "ranking")

    def cancel(self) -> None:
        self._runner.cancel()

    def _start(self, check: Callable[..., Any], validation: ValidationSettings, attribute: str) -> None:
        dataset, settings = self._store.dataset, self._store.settings
        if dataset is None:
            return
        watched = partial(check, workers=self._store.workers, progress=partial(setattr, self, "fraction"))

        def work() -> Check[Any]:
            return Check(watched(dataset.observations, settings, validation), dataset, settings, validation)

        self.fraction = 0.0
        self._runner.submit(work, partial(setattr, self, attribute), self._store.report)


class ChecksTab(Tab):
    title, Choices = "Checks", ValidationSettings

    def controls(self) -> Sequence[Any]:
        self.checking = checking = Checking(self.store)
        self._runner, self._form = self.store.new_runner(), Form(ValidationSettings, self.choose)
        self._of_run: tuple[Run, Variogram, Predictive | None] | None = None
        self._progress, self._notices, self._scores, self._ranking = Text(), Text(), Text(), Text()
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._starts = [
            button("Cross-validate", lambda: checking.cross_validate(self.choices), variant="contained", **wide),
            button("Rank the kernels", lambda: checking.rank_kernels(self.choices), **wide),
        ]
        self._cancel = button("Cancel", checking.cancel, visible=False)
        self._adopt = button("Use the best kernel", self._use_best, visible=False)
        self.body.objects = [self.canvas, self._scores, pn.Column(self._ranking, self._adopt, **wide)]
        return [
            Text(hint("Leave some data out, fit the rest with the Fit tab's model, and predict what was left out.")),
            self._form.field("scheme", SCHEME_NAMES),
            *self._form.fields("folds", "block_size", "holdout"),
            *self._starts,
            self._progress,
            self._cancel,
            Fold("How each fold is fitted", lambda: self._form.fields("method")),
            self._notices,
        ]

    def refresh(self, room: Room) -> None:
        store, checking = self.store, self.checking
        validation, result = self.choices, store.result
        self._form.show(validation, {"folds", "block_size", "holdout"} - set(SCHEMES[validation.scheme]))
        self._progress.say(note(f"Checking: {100 * checking.fraction:.0f} %") if checking.busy else "")
        self._cancel.visible = checking.busy
        for start in self._starts:
            start.disabled = checking.busy
        if result and self.is_new("run", result):
            self._of_run = None
            self._runner.cancel()
            if result.final:
                self._runner.submit(partial(_examine, result.run), partial(setattr, self, "_of_run"), store.report)
        examined = self._of_run[0] if self._of_run else None
        checks = checking.cross_validation, checking.ranking
        if self.is_new("plots", examined, checks[0], room):
            self._show_plots(room.part(1 / 3, 0.54))
        if self.is_new("words", examined, checks, store.dataset, store.settings, result):
            self._show_words()

    def _tests(self) -> list[tuple[str, Predictive, Array, str]]:
        """Each test's name, predictions, observed values and value's name, with the one to plot first."""
        tests = []
        if check := self.checking.cross_validation:
            tested = check.outcome.tested
            tests.append((_describe(check), check.outcome.predictive, tested.values, tested.value_name))
        if self._of_run and (held_out := self._of_run[2]):
            observations, rows = self._of_run[0].observations, self._of_run[0].field.regression.held_out
            tests.append(("The run's own hold-out", held_out, observations.values[rows], observations.value_name))
        return tests

    def _show_plots(self, room: Room) -> None:
        if tests := self._tests():
            _, predictive, observed, name = tests[0]
            cards: list[LayoutDOM] = [plots.predicted_against_observed(room, predictive, observed, name)]
            cards.append(plots.calibration(room, predictive, observed))
        else:
            wanted = "predictions against what was observed", "whether the intervals are honest"
            cards = [plots.placeholder(room, f"Press Cross-validate to see {what}.") for what in wanted]
        if self._of_run:
            run, found, _ = self._of_run
            unit = run.observations.frame.units[run.field.regression.axes[0]]
            cards.append(plots.variogram(room, found, unit, run.settings.of_scale))
        else:
            words = "When a run has finished, its variogram is drawn here over the data's."
            cards.append(plots.placeholder(room, words))
        self.canvas.object = in_rows(cards, 3)

    def _show_words(self) -> None:
        store, check, ranking = self.store, self.checking.cross_validation, self.checking.ranking
        rows = [(name, *_scores(score(predictive, observed))) for name, predictive, observed, _ in self._tests()]
        self._scores.say(*([table(["Test", *SCORES], rows), hint(EXPLANATION)] if rows else []))
        self._ranking.say(*(_ranking(ranking) if ranking else []))
        notices = []
        if check:
            notices.append(stale_note(store, check.dataset, check.settings, "Cross-validate again."))
            notices += [note(text, kind="warning") for text in check.outcome.warnings]
        stale_ranking = Html()
        if ranking:  # it tries every kernel, so a change of kernel leaves it true
            settings = ranking.settings.replace(kernel=store.settings.kernel)
            notices.append(stale_ranking := stale_note(store, ranking.dataset, settings, "Rank the kernels again."))
        if result := store.result:
            notices.append(stale_note(store, result.dataset, result.run.asked, "Press Run for a new variogram."))
        self._notices.say(*notices)
        self._adopt.visible = bool(ranking and not stale_ranking and ranking.outcome.kernel[0] != store.settings.kernel)

    def _use_best(self) -> None:
        if self.checking.ranking:
            self.store.configure(kernel=self.checking.ranking.outcome.kernel[0])


def _examine(run: Run) -> tuple[Run, Variogram, Predictive | None]:
    return run, variogram(run), run.held_out_prediction if run.field.regression.held_out.any() else None


def _describe(check: Check[Any]) -> str:
    validation = check.validation
    return {
        "kfold": f"{validation.folds} random folds",
        "blocks": f"{validation.folds} folds of blocks",
        "holdout": f"{percent(validation.holdout)} held out",
    }[validation.scheme]


def _scores(scores: Mapping[str, float]) -> list[str]:
    errors = [number(scores[name], 4) for name in ("rmse", "mae", "mad", "crps")]
    return [number(scores["count"], 1), *errors, f"{number(100 * scores['coverage'])} %"]


def _ranking(check: Check[pd.DataFrame]) -> list[Html]:
    found = check.outcome.to_dict("records")
    gaps = ["best", *(f"{number(row['behind'], 2)} ± {number(row['behind_se'], 2)}" for row in found[1:])]
    rows = [(row["kernel"], *_scores(row), gap) for row, gap in zip(found, gaps, strict=True)]
    return [
        tag("h3", f"Kernels, ranked on {_describe(check)}"),
        table(["Kernel", *SCORES, "CRPS behind the best"], rows, chosen_row=0),
        hint("A gap of less than twice its ± is no evidence against a kernel."),
        *(hint(f"{row['kernel']}: {row['note']}") for row in found if row["note"]),
    ]
