"""Cross-validation, and ranking kernels by it.

Each fold gets a fit of its own, so nothing is learned from the rows that it is tested on. A fold is a number from 0 for
each row, and −1 marks rows that are never tested.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.caps import OverCap
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.execution.job_context import ClusterTrouble
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import FIXED_KERNELS
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run
from fgp_explorer.results.scores import calibration_curve, crps, score
from fgp_explorer.settings import FitSettings

_BLOCKS_PER_FOLD = 5
_SMALLEST_BLOCK = 1e-9  # of the usual side: it gives each place a block of its own


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """What `cross_validate` found.

    Attributes
    ----------
    scores
        `count`, `rmse`, `mae`, `mad`, `crps` and the 95 % interval's `coverage`, in the values' own units.
    folds
        Each observation's fold, (n,), or −1 if it was never tested.
    warnings
        One of each kind that the fits gave.
    """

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
        """For each central interval's `nominal` probability, the share of values `covered`.

        If the predictions are calibrated, that share lies between `low` and `high` 95 times in 100.

        Examples
        --------
        >>> check = fgp_explorer.cross_validate(fgp_explorer.simulate("paper-1d", points=60), kernel="se", folds=2)
        >>> list(check.calibration())
        ['nominal', 'covered', 'low', 'high']
        """
        return calibration_curve(self.predictive, self.tested.values)

    def to_dataframe(self) -> pd.DataFrame:
        """The tested rows' coordinates, fold, observed value and prediction, indexed by their place in the data.

        Examples
        --------
        >>> check = fgp_explorer.cross_validate(fgp_explorer.simulate("paper-1d", points=60), kernel="se", folds=2)
        >>> list(check.to_dataframe())
        ['x', 'fold', 'observed', 'mean', 'sd', 'lower', 'upper']
        """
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
    shares = np.zeros(len(labels))

    def step(number: int, share: float) -> None:
        report_progress()
        shares[number] = share
        progress(float(shares.mean()))

    def test_fold(number: int) -> tuple[Predictive, tuple[RunWarning, ...]]:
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
        step(number, 1.0)
        return predicted, run.warnings

    parts, warnings = zip(*workers.each(test_fold, range(len(labels))), strict=True)
    tested, messages = folds >= 0, [warning for own in warnings for warning in own]
    predictive = parts[0].joined(parts, np.searchsorted(labels, folds[tested]))
    return CrossValidation(folds, observations.subset(tested), predictive, _condensed(messages, len(labels)))


def _condensed(messages: list[RunWarning], fits: int) -> tuple[RunWarning, ...]:
    """The folds give like warnings with different figures, so one of each kind stands for the rest."""
    codes = [warning.code for warning in messages]
    return tuple(
        messages[codes.index(code)].after(f"In {count} of {fits} fits:") for code, count in Counter(codes).items()
    )


def rank_kernels(
    observations: Observations,
    settings: FitSettings,
    validation: ValidationSettings | None = None,
    *,
    kernels: str | Iterable[str] = FIXED_KERNELS,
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
        raise InputError(f"There are no kernels to rank. List some, such as {','.join(FIXED_KERNELS)}.")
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


def assign_folds(observations: Observations, settings: ValidationSettings, seed: int = 0) -> Array:
    count, rng = len(observations), np.random.default_rng([seed, 1])  # the same rows as a fit's own hold-out
    if settings.scheme == "blocks":
        return _deal_blocks(_blocks(observations, settings), settings.folds, rng)
    order, folds = rng.permutation(count), np.full(count, -1)
    if settings.scheme == "holdout":
        folds[order[: max(1, round(settings.holdout * count))]] = 0
    elif settings.folds > count:
        raise InputError(f"{count:,} observations cannot fill {settings.folds:,} folds. Use fewer folds.")
    else:
        folds[order] = np.arange(count) % settings.folds
    return folds


def checked_folds(folds: Any, count: int) -> Array:
    """A caller's own folds."""
    numbers = np.asarray(folds) if all(map(np.isscalar, folds)) else np.empty(0)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iu" or numbers.max() < 0 or numbers.min() < -1:
        raise InputError(
            f"folds must hold a whole number for each of the {count:,} usable rows: its fold from 0, "
            "or -1 if it is never tested."
        )
    return numbers


def _blocks(observations: Observations, settings: ValidationSettings) -> Array:
    """Each row's block. A block is a square of the map, at all times and depths."""
    frame = observations.frame
    places = observations.sites[:, : min(2, max(1, len(frame.names) - frame.has_time))]
    places = places - places.min(axis=0)
    sides, wanted = np.sort(places.max(axis=0))[::-1], _BLOCKS_PER_FOLD * settings.folds
    # The larger of the two, so that a thin strip counts as a line.
    usual = max(sides[0] / wanted, (np.prod(sides) / wanted) ** (1 / len(sides))) or 1.0
    size = max(settings.block_size or usual, _SMALLEST_BLOCK * usual)
    blocks = _cut(places, size)
    if (count := blocks.max() + 1) >= settings.folds:
        return blocks
    smaller = (float(f"{share * usual:.2g}") for share in np.geomspace(1, _SMALLEST_BLOCK, 19))
    works = next((side for side in smaller if _cut(places, side).max() + 1 >= settings.folds), None)
    remedies = [f"a block_size of {works:g}" if works else "the kfold scheme", *[f"{count} folds"] * int(count > 1)]
    raise InputError(
        f"Blocks of side {size:.3g} cut the data into only {count}, too few for {settings.folds} folds. "
        f"Use {', or '.join(remedies)}."
    )


def _cut(places: Array, size: float) -> Array:
    last = np.maximum(np.ceil(places.max(axis=0) / size - 1e-9) - 1, 0)  # the far edge makes no block of its own
    return np.unique(np.minimum(places // size, last), axis=0, return_inverse=True)[1].ravel()


def _deal_blocks(blocks: Array, folds: int, rng: np.random.Generator) -> Array:
    """In random order, each block goes to the fold with the fewest rows so far."""
    sizes, totals = np.bincount(blocks), np.zeros(folds, int)
    fold_of = np.empty(len(sizes), int)
    for block in rng.permutation(len(sizes)):
        fold_of[block] = totals.argmin()
        totals[fold_of[block]] += sizes[block]
    return fold_of[blocks]
