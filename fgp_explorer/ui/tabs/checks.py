"""Checks: how well the model predicts data that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd
import panel as pn
from bokeh.models import LayoutDOM

from fgp_explorer.data.observations import Observations
from fgp_explorer.evaluation.left_out import LeftOut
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
from fgp_explorer.ui.widgets.verdict import Verdict
from fgp_explorer.ui.wording import number, percent

Outcome = TypeVar("Outcome")

SCHEME_NAMES = {"Random folds (k-fold)": "kfold", "Blocks of the map": "blocks", "One hold-out": "holdout"}
SCORES = ("tested", "RMSE", "MAE", "MAD", "CRPS", "in the 95 % interval")
STRICTER = "Leave some data out, fit the rest afresh with the Fit tab's model, and predict what was left out."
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
        self._verdict = Verdict(self.store)
        self._of_run: tuple[Run, Variogram, Predictive | None] | None = None
        self._progress, self._notices, self._scores, self._ranking = Text(), Text(), Text(), Text()
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._starts = [
            button("Cross-validate", lambda: checking.cross_validate(self.choices), variant="contained", **wide),
            button("Rank the kernels", lambda: checking.rank_kernels(self.choices), **wide),
        ]
        self._cancel = button("Cancel", checking.cancel, visible=False)
        self._adopt = button("Use the best kernel", self._use_best, visible=False)
        self.body.objects = [pn.Column(self._ranking, self._adopt, **wide), self._scores, self.canvas]
        return [
            self._verdict.text,
            Text(tag("h3", "A stricter test"), hint(STRICTER)),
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
        self._verdict.refresh(result)
        left_out = self._verdict.outcome
        if not self._runner.busy and self.is_new("plots", examined, checks[0], left_out, store.fitting, room):
            self._show_plots(room.part(1 / 3, 0.43))
        if self.is_new("words", examined, left_out, checks, store.dataset, store.settings, result):
            self._show_words()

    def _tests(self) -> list[tuple[str, Predictive, Observations]]:
        """Each test's name, predictions and observations, with the one to plot first."""
        tests = []
        if check := self.checking.cross_validation:
            tests.append((_describe(check), check.outcome.predictive, check.outcome.tested))
        if self._of_run and (held_out := self._of_run[2]):
            run = self._of_run[0]
            tests.append(("The run's own hold-out", held_out, run.observations.subset(run.field.regression.held_out)))
        if isinstance(left_out := self._verdict.outcome, LeftOut):
            tests.append(("Each left out in turn", left_out.predictive, left_out.tested))
        if check and check.dataset is not self.store.dataset:  # other data's check must not hide this run's
            tests.append(tests.pop(0))
        return tests

    def _show_plots(self, room: Room) -> None:
        errors: list[LayoutDOM] = []
        if tests := self._tests():
            _, predictive, tested = tests[0]
            observed, name, z = tested.values, tested.value_name, predictive.standardise(tested.values)
            cards: list[LayoutDOM] = [plots.predicted_against_observed(room, predictive, observed, name)]
            cards.append(plots.calibration(room, predictive, observed))
            errors += [plots.error_histogram(room, z), plots.errors_by_size(room, z, predictive, name)]
            errors.append(plots.errors_by_place(room, z, tested))
        else:
            wanted = "predictions against what was observed", "whether the intervals are honest"
            press = "Cross-validate" if self._verdict.outcome else "Run, or Cross-validate,"
            waiting = self.store.fitting or (self.store.result and not self._verdict.outcome)
            first = "In a moment, here you will" if waiting else f"Press {press} to"
            cards = [plots.placeholder(room, f"{first} see {what}.") for what in wanted]
        if self._of_run:
            run, found, _ = self._of_run
            unit = run.observations.frame.units[run.field.regression.axes[0]]
            cards.append(plots.variogram(room, found, unit, run.settings.of_scale))
        else:
            words = "When a run has finished, its variogram is drawn here over the data's."
            cards.append(plots.placeholder(room, words))
        self.canvas.object = in_rows([*cards, *errors], 3)

    def _show_words(self) -> None:
        store, check, ranking = self.store, self.checking.cross_validation, self.checking.ranking
        rows = [(name, *_scores(score(predictive, tested.values))) for name, predictive, tested in self._tests()]
        plotted, words = (0, f"The plots are of the first row. {EXPLANATION}") if len(rows) > 1 else (None, EXPLANATION)
        if isinstance(left_out := self._verdict.outcome, LeftOut) and left_out.wild:
            words += f" Leaving each out does not test the {left_out.wild:,} that the fit took to be wild."
        self._scores.say(*([table(["Test", *SCORES], rows, plotted), hint(words)] if rows else []))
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
            notices.append(stale_note(store, result.dataset, result.run.asked, "Press Run to check a new fit."))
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
