"""Cross-validation. Each fold gets a fit of its own, so nothing is learned from the rows that it is tested on."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.caps import OverCap
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.evaluation.folds import assign_folds, checked_folds
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.execution.job_context import ClusterTrouble
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import LIKELIHOODS
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run
from fgp_explorer.results.scores import calibration_curve, score
from fgp_explorer.settings import FitSettings


@dataclass(frozen=True, eq=False)
class CrossValidation:
    folds: Array
    """Each observation's fold, or −1 if it was never tested."""
    tested: Observations
    """The rows that have a fold, in their order."""
    predictive: Predictive
    """Of each tested row, by the fit that did not see it."""
    warnings: tuple[RunWarning, ...]

    def __repr__(self) -> str:
        return f"<CrossValidation of {len(self.tested):,} rows: RMSE {self.scores['rmse']:.4g}>"

    @property
    def scores(self) -> dict[str, float]:
        return score(self.predictive, self.tested.values)

    def calibration(self) -> pd.DataFrame:
        return calibration_curve(self.predictive, self.tested.values)

    def to_dataframe(self) -> pd.DataFrame:
        """The tested rows' coordinates, fold, observed value and prediction, indexed by their place in the data."""
        rows, predictive = np.flatnonzero(self.folds >= 0), self.predictive
        columns = {
            "fold": self.folds[rows],
            "observed": self.tested.values,
            "mean": predictive.mean,
            "sd": predictive.sd,
            "lower": predictive.quantile(0.025),
            "upper": predictive.quantile(0.975),
        }
        table = self.tested.frame.to_table(self.tested.sites)
        names = distinct_names([*columns, *table.columns])[len(columns) :]
        return table.set_axis(names, axis=1).assign(**columns).set_axis(rows)


def cross_validate(
    observations: Observations,
    settings: FitSettings,
    validation: ValidationSettings | None = None,
    *,
    folds: Any = None,
    progress: Callable[[float], None] = lambda fraction: None,
    workers: Workers = HERE,
) -> CrossValidation:
    """The method is that of `validation`, not of `settings`. Given `folds` replace its scheme.

    `progress` is told the share done.
    """
    validation = validation or ValidationSettings()
    settings = settings.replace(method=validation.method, holdout=0.0)
    Regression.of(observations, settings)  # a fault of the whole data is not blamed on one fold
    count = len(observations)
    folds = assign_folds(observations, validation, settings.seed) if folds is None else checked_folds(folds, count)
    labels = np.unique(folds[folds >= 0])
    centre, scale, shares = np.empty(count), np.empty(count), np.zeros(len(labels))

    def step(number: int, share: float) -> None:
        report_progress()
        shares[number] = share
        progress(float(shares.mean()))

    def test_fold(number: int) -> tuple[RunWarning, ...]:
        step(number, 0.0)
        test = folds == labels[number]
        try:
            fit = workers.fit(observations.subset(~test), settings)
        except (OverCap, ClusterTrouble):
            raise
        except InputError as error:
            without = f"Without the {test.sum():,} rows of fold {labels[number]}"
            raise InputError(f"{without}, the fit fails. {error}") from error
        while not fit.done:
            fit.advance()
            step(number, fit.progress().fraction)
        run = fit.result()
        predicted = workers.call(Run.prediction_of, run, observations.subset(test))
        centre[test], scale[test] = predicted.centre, predicted.scale
        step(number, 1.0)
        return run.warnings

    messages = [warning for own in workers.each(test_fold, range(len(labels))) for warning in own]
    tested = folds >= 0
    predictive = Predictive(centre[tested], scale[tested], LIKELIHOODS[settings.transform])
    return CrossValidation(folds, observations.subset(tested), predictive, _condensed(messages, len(labels)))


def _condensed(messages: list[RunWarning], fits: int) -> tuple[RunWarning, ...]:
    """The folds give like warnings with different figures, so one of each kind stands for the rest."""
    codes = [warning.code for warning in messages]
    return tuple(
        messages[codes.index(code)].after(f"In {count} of {fits} fits:") for code, count in Counter(codes).items()
    )
