"""The checks that one visitor has asked for, and their results."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd

from fgp_explorer.evaluation.ranking import rank_kernels
from fgp_explorer.evaluation.validation import CrossValidation, cross_validate
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.store import Store

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Check(Generic[Outcome]):
    outcome: Outcome
    dataset: Dataset
    settings: FitSettings
    validation: ValidationSettings


class Checking:
    def __init__(self, store: Store) -> None:
        self._store, self._runner = store, store.new_lane()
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
