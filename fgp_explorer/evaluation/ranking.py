"""Kernels in order of how well they predict data that they did not see."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.evaluation.validation import CrossValidation, cross_validate
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.execution.job_context import ClusterTrouble
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.registry import KERNELS
from fgp_explorer.results.scores import crps
from fgp_explorer.settings import FitSettings


def rank_kernels(
    observations: Observations,
    settings: FitSettings,
    validation: ValidationSettings | None = None,
    *,
    kernels: str | Iterable[str] = KERNELS,
    folds: Any = None,
    progress: Callable[[float], None] = lambda fraction: None,
    workers: Workers = HERE,
) -> pd.DataFrame:
    """A row of scores for each kernel, on the same folds, with the lowest CRPS first.

    `behind` is the CRPS less the best one's, and `behind_se` its standard error over the rows: a gap under two of
    those is no evidence. `note` holds the fits' warnings, or why a kernel could not be fitted.
    """
    listed = ",".join(map(str, kernels)) if pd.api.types.is_list_like(kernels) else str(kernels)
    names = list(dict.fromkeys(listed.replace(",", " ").split()))
    if not names:
        raise InputError(f"There are no kernels to rank. List some, such as {','.join(KERNELS)}.")
    candidates = [settings.replace(kernel=name) for name in names]
    shares = dict.fromkeys(names, 0.0)

    def report(name: str, fraction: float) -> None:
        shares[name] = fraction
        progress(sum(shares.values()) / len(names))

    def attempt(candidate: FitSettings) -> CrossValidation | InputError:
        tell = partial(report, candidate.kernel)
        try:
            return cross_validate(observations, candidate, validation, folds=folds, progress=tell, workers=workers)
        except ClusterTrouble:
            raise
        except InputError as error:
            report(candidate.kernel, 1.0)
            return error

    outcomes = dict(zip(names, workers.each(attempt, candidates), strict=True))
    results = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, CrossValidation)}
    failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, InputError)}
    if not results:
        raise failures[names[0]]

    losses = {name: crps(result.predictive, result.tested.values) for name, result in results.items()}
    order, rows = sorted(losses, key=lambda name: losses[name].mean()), []
    for name in order:
        gaps = losses[name] - losses[order[0]]
        behind = {"behind": gaps.mean(), "behind_se": gaps.std() / math.sqrt(max(len(gaps) - 1, 1))}
        rows.append({"kernel": name, **results[name].scores, **behind, "note": " ".join(results[name].warnings)})
    return pd.DataFrame(rows + [{"kernel": name, "note": str(error)} for name, error in failures.items()])
