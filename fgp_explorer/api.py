"""The Python interface: settings as keywords, and a run's warnings as Python's."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import reading, simulation
from fgp_explorer.data.examples import open_example
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import exact_covariance as exact_covariance
from fgp_explorer.errors import InputError, require
from fgp_explorer.evaluation import validation
from fgp_explorer.evaluation.comparison.paper import set_up_table
from fgp_explorer.evaluation.comparison.running import compare_in_foreground
from fgp_explorer.evaluation.comparison.settings import OVERRULED, CompareSettings
from fgp_explorer.evaluation.comparison.table import Comparison
from fgp_explorer.evaluation.validation import CrossValidation
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.evaluation.variogram import variogram as variogram
from fgp_explorer.execution.choice import workers_at
from fgp_explorer.execution.foreground import fit_in_foreground, progress_bar
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.models.likelihoods.likelihood import Likelihood as Likelihood
from fgp_explorer.registry import KERNELS
from fgp_explorer.registry import register as register
from fgp_explorer.results.exports import export_prediction
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.results.run import load_run as load_run
from fgp_explorer.samplers.sampler import Sampler as Sampler
from fgp_explorer.settings import FitSettings, sort_keywords
from fgp_explorer.spectral.kernels.kernel import Kernel as Kernel


def read(data: Any, values: Any = None, **options: Any) -> Observations:
    """Observations from a path, a pandas or xarray object, a dict of columns, or arrays of sites and `values`.

    `options` are `ReadSettings`, such as coords, value, covariates and crs. Columns that are not named are guessed,
    and the result's `notes` tell how.
    """
    return _observations(data, values, options)


def read_example(name: str, **options: Any) -> Observations:
    """One of the real data sets that ship with the package. `options` are as for `read`."""
    return _observations(open_example(name), None, options)


def simulate(preset: str = "paper", seed: int = 0, **settings: Any) -> Observations:
    """Observations of a simulated field, with its `truth`. `settings` are `SimulationSettings`."""
    observations = simulation.simulate(preset, seed, **settings)
    _warn(observations.notes)
    return observations


def fit(
    data: Any,
    values: Any = None,
    *,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Run:
    """Fit `Observations`, or anything that `read` takes. `options` are `ReadSettings` and `FitSettings`.

    `progress` shows a bar on standard error. Ctrl-C returns the draws so far. `checkpoint` names a file that is saved
    every minute, from which the same call resumes, and which is removed when the run has finished.
    `scheduler` is the address of a Dask scheduler, on whose workers the chains then run, with the same draws.
    """
    for_reading, for_fitting = sort_keywords(options, ReadSettings, FitSettings)
    settings = FitSettings.from_dict(for_fitting)
    saves = None
    if checkpoint is not None:
        saves = Checkpoint(checkpoint, lambda news: print(news, file=sys.stderr), lambda warning: _warn([warning], 4))
    observations = _observations(data, values, for_reading)
    with workers_at(scheduler) as workers:
        run, interrupted = fit_in_foreground(observations, settings, _shows_bar(progress), saves, workers)
    if saves and not interrupted:
        saves.remove()
    _warn(run.warnings)
    return run


def export(run: Run, path: str | os.PathLike[str], at: Any = None, **options: Any) -> None:
    """Write what `run.predict(at, **options)` gives to a .csv, .nc or .tif file."""
    require(isinstance(run, Run), "run", run, "what fit or load_run gives")
    for_predicting, for_reading = sort_keywords(options, PredictSettings, ReadSettings)
    export_prediction(run, path, at, PredictSettings.from_dict(for_predicting), **for_reading)


def cross_validate(
    data: Any,
    values: Any = None,
    *,
    progress: bool | Callable[[float], None] = False,
    scheduler: str | None = None,
    **options: Any,
) -> CrossValidation:
    """Refit without each fold, and score the predictions of it.

    `options` are `ValidationSettings`, `ReadSettings` and `FitSettings`. `folds` may also be each row's fold number.
    `progress` is true for a bar, or a function that is told the share done. `scheduler` is as for `fit`.
    """
    observations, settings, plan, folds = _validation_inputs(data, values, options)
    with workers_at(scheduler) as workers, progress_bar("Validating", _shows_bar(progress)) as bar:
        report = progress if callable(progress) else bar
        result = validation.cross_validate(observations, settings, plan, folds=folds, progress=report, workers=workers)
    _warn(result.warnings)
    return result


def rank_kernels(
    data: Any,
    values: Any = None,
    *,
    kernels: str | Iterable[str] = KERNELS,
    progress: bool | Callable[[float], None] = False,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Cross-validate each kernel on the same folds, and list them best first. `options` are as for `cross_validate`."""
    if "kernel" in options:
        raise InputError("A ranking tries several kernels. List them as kernels, not kernel.")
    observations, settings, plan, folds = _validation_inputs(data, values, options)
    with workers_at(scheduler) as workers, progress_bar("Ranking", _shows_bar(progress)) as bar:
        report = progress if callable(progress) else bar
        return validation.rank_kernels(
            observations, settings, plan, kernels=kernels, folds=folds, progress=report, workers=workers
        )


def compare(
    data: Any = None,
    values: Any = None,
    *,
    table: int | None = None,
    progress: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> Comparison:
    """Fit several methods to the same rows of `data`, or of the simulation for the paper's `table`, and score them.

    `options` are `CompareSettings`, `ReadSettings` and `FitSettings`. A method that is skipped or fails gives a
    warning. The result has `summary`, `to_dataframe` and `predict`. Ctrl-C returns the methods that have finished.
    `progress` and `scheduler` are as for `fit`.
    """
    for_comparing, for_reading, for_fitting = sort_keywords(options, CompareSettings, ReadSettings, FitSettings)
    for name in for_fitting.keys() & set(OVERRULED):
        raise InputError(f"{name} has no effect on a comparison. Choose its methods and its draws instead.")
    choices, settings, made = CompareSettings.from_dict(for_comparing), FitSettings.from_dict(for_fitting), None
    if (data is None) == (table is None):
        raise InputError("Give either data, or table=1 or table=2 for the paper's simulations.")
    if table is not None:
        made, settings = set_up_table(table, settings)
        data = simulation.simulate_from(made)
    observations = _observations(data, values, for_reading)
    comparison, _ = compare_in_foreground(observations, settings, choices, made, _shows_bar(progress), scheduler)
    _warn(f"{row.title}: {row.status}. {row.reason}" for row in comparison.rows.values() if row.reason)
    _warn(comparison.warnings)
    return comparison


def _validation_inputs(
    data: Any, values: Any, options: dict[str, Any]
) -> tuple[Observations, FitSettings, ValidationSettings, Array | None]:
    for_validating, for_reading, for_fitting = sort_keywords(options, ValidationSettings, ReadSettings, FitSettings)
    folds = for_validating.pop("folds") if pd.api.types.is_list_like(for_validating.get("folds")) else None
    settings, plan = FitSettings.from_dict(for_fitting), ValidationSettings.of(**for_validating)
    return _observations(data, values, for_reading, depth=2), settings, plan, folds


def _observations(data: Any, values: Any, options: dict[str, Any], depth: int = 1) -> Observations:
    if isinstance(values, str):
        raise InputError(f"The second argument is for an array of values. To name a column, write value={values!r}.")
    if isinstance(data, Observations):
        if options or values is not None:
            name = next(iter(options), "values")
            raise InputError(f"These observations are already read, so {name} cannot change them. Give it to read().")
        return data
    observations = reading.read(data if values is None else (data, values), **options)
    _warn((note for note in observations.notes if note.startswith(("Warning", "Dropped"))), depth)
    return observations


def _shows_bar(progress: Any) -> bool:
    known = progress is None or callable(progress) or isinstance(progress, int | np.bool_)
    require(known, "progress", progress, "true or false")
    return bool(progress) and not callable(progress)


def _warn(messages: Iterable[str], depth: int = 0) -> None:
    """`depth` counts the calls between the public function and this one, so that the user's line is named."""
    for message in messages:
        warnings.warn(message, stacklevel=3 + depth)
