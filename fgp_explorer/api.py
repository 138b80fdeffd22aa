"""The Python interface: settings as keywords, and a run's warnings as Python's."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fgp_explorer.arrays import Array
from fgp_explorer.data import reading, simulation
from fgp_explorer.data.examples import open_example
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.data.simulation import exact_covariance as exact_covariance
from fgp_explorer.data.source import Source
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
from fgp_explorer.registry import FIXED_KERNELS
from fgp_explorer.registry import register as register
from fgp_explorer.results.exports import export_prediction
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Data, Run
from fgp_explorer.results.run import load_run as load_run
from fgp_explorer.samplers.sampler import Sampler as Sampler
from fgp_explorer.settings import FitSettings, sort_keywords, takes_settings
from fgp_explorer.spectral.kernels.kernel import Kernel as Kernel


@takes_settings(ReadSettings)
def read(data: Data, values: ArrayLike | None = None, **options: Any) -> Observations:
    """Read and clean observations. Columns that are not named are guessed.

    Parameters
    ----------
    data
        The path of a table, a workbook, a NetCDF file, a raster or a GIS layer; a pandas or xarray object; a dict of
        columns; or an array of sites, (n,) or (n, d).
    values
        The values, (n,), if `data` holds only the sites.

    Returns
    -------
    Observations
        Its `notes` tell what was guessed, and which rows were dropped.

    Examples
    --------
    >>> data = fgp_explorer.read({"x": [1, 2, 4], "y": [5, 7, 6], "zinc": [3.1, 0.5, 4.7]}, value="zinc")
    >>> data.sites.shape, data.values
    ((3, 2), array([3.1, 0.5, 4.7]))
    """
    return _observations(data, values, options)


@takes_settings(ReadSettings)
def read_example(name: str, **options: Any) -> Observations:
    """Read one of the real data sets that ship with the package.

    Parameters
    ----------
    name
        `boreholes`, `temperature`, `temperature-years`, `co2` or `sunspots`.

    Returns
    -------
    Observations
        As from `read`.

    Examples
    --------
    >>> len(fgp_explorer.read_example("boreholes"))
    230
    """
    return _observations(open_example(name), None, options)


@takes_settings(SimulationSettings)
def simulate(preset: str = "paper", seed: int = 0, **settings: Any) -> Observations:
    """Simulate observations of a Gaussian field. A setting that the preset ignores gives a warning.

    Parameters
    ----------
    preset
        The kind of field, such as `paper`, `paper-1d`, `two-regions` or `space-time`. It sets the other defaults.
    seed
        The same seed gives the same sites, field and noise.

    Returns
    -------
    Observations
        Its `truth` holds the parameters, and the field without noise.

    Examples
    --------
    >>> data = fgp_explorer.simulate("paper-1d", seed=1, points=50, range=8)
    >>> data.sites.shape, data.truth.parameters["range"]
    ((50, 1), 8.0)
    """
    observations = simulation.simulate(preset, seed, **settings)
    _warn(observations.notes)
    return observations


@takes_settings(FitSettings, ReadSettings)
def fit(
    data: Data | Observations,
    values: ArrayLike | None = None,
    *,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Run:
    """Fit a Gaussian process. Ctrl-C returns the best result so far.

    Parameters
    ----------
    data
        `Observations`, or anything that `read` takes.
    values
        The values, (n,), if `data` holds only the sites.
    progress
        Whether to show a bar on standard error.
    checkpoint
        A file that is saved every minute, from which the same call resumes. It is removed when the run has finished.
    scheduler
        The address of a Dask scheduler, on whose workers the work then runs, with the same results.
    time_limit
        Seconds after which the best result so far is returned, with a warning. If there is none yet, the first is.

    Returns
    -------
    Run
        Its `warnings` are also raised as Python's.

    Examples
    --------
    >>> data = fgp_explorer.simulate("paper-1d", points=60)
    >>> run = fgp_explorer.fit(data, kernel="se", chains=2, draws=50)
    >>> run.parameters["range"].shape
    (2, 50)
    >>> bool(abs(run.parameters["range"].mean() - data.truth.parameters["range"]) < 1)
    True
    """
    for_reading, for_fitting = sort_keywords(options, ReadSettings, FitSettings)
    settings = FitSettings.from_dict(for_fitting)
    saves = None
    if checkpoint is not None:
        saves = Checkpoint(checkpoint, lambda news: print(news, file=sys.stderr), lambda warning: _warn([warning], 4))
    observations = _observations(data, values, for_reading)
    with workers_at(scheduler) as workers:
        run, interrupted = fit_in_foreground(observations, settings, _shows_bar(progress), saves, workers, time_limit)
    if saves and not interrupted:
        saves.remove()
    _warn(run.warnings)
    return run


@takes_settings(PredictSettings, ReadSettings)
def export(run: Run, path: str | os.PathLike[str], at: Data | None = None, **options: Any) -> None:
    """Write what `run.predict(at, **options)` gives to a file.

    Parameters
    ----------
    run
        From `fit` or `load_run`.
    path
        Its ending chooses the format: .csv, .nc, .tif, .gpkg or .parquet. It is written whole or not at all.
    at
        The points, as anything that `read` takes, with any covariates. By default, a grid over the data.

    Examples
    --------
    >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
    >>> fgp_explorer.export(run, "points.csv", at={"x": [10, 20]}, exceed=0)
    >>> list(pd.read_csv("points.csv"))
    ['x', 'mean', 'sd', 'lower', 'upper', 'exceed_0']
    """
    require(isinstance(run, Run), "run", run, "what fit or load_run gives")
    for_predicting, for_reading = sort_keywords(options, PredictSettings, ReadSettings)
    export_prediction(run, path, at, PredictSettings.from_dict(for_predicting), **for_reading)


@takes_settings(ValidationSettings, FitSettings, ReadSettings)
def cross_validate(
    data: Data | Observations,
    values: ArrayLike | None = None,
    *,
    progress: bool | Callable[[float], None] = False,
    scheduler: str | None = None,
    **options: Any,
) -> CrossValidation:
    """Refit without each fold, and score the predictions of it. `folds` may also be each row's fold number.

    Parameters
    ----------
    data
        `Observations`, or anything that `read` takes.
    values
        The values, (n,), if `data` holds only the sites.
    progress
        True for a bar on standard error, or a function that is told the share done.
    scheduler
        The address of a Dask scheduler, on whose workers the work then runs, with the same results.

    Returns
    -------
    CrossValidation
        The scores, and each row's fold and prediction.

    Examples
    --------
    >>> data = fgp_explorer.simulate("paper-1d", points=60)
    >>> check = fgp_explorer.cross_validate(data, kernel="se", folds=3)
    >>> bool(check.scores["rmse"] < data.values.std() / 2)
    True
    """
    observations, settings, plan, folds = _validation_inputs(data, values, options)
    with workers_at(scheduler) as workers, progress_bar("Validating", _shows_bar(progress)) as bar:
        report = progress if callable(progress) else bar
        result = validation.cross_validate(observations, settings, plan, folds=folds, progress=report, workers=workers)
    _warn(result.warnings)
    return result


@takes_settings(ValidationSettings, FitSettings, ReadSettings, without=["kernel"])
def rank_kernels(
    data: Data | Observations,
    values: ArrayLike | None = None,
    *,
    kernels: str | Iterable[str] = FIXED_KERNELS,
    progress: bool | Callable[[float], None] = False,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Cross-validate each kernel on the same folds.

    Parameters
    ----------
    data
        `Observations`, or anything that `read` takes.
    values
        The values, (n,), if `data` holds only the sites.
    kernels
        Their names, in a list or with commas between. Sums are allowed. By default, every kernel that has no
        parameters of its own.
    progress
        True for a bar on standard error, or a function that is told the share done.
    scheduler
        The address of a Dask scheduler, on whose workers the work then runs, with the same results.

    Returns
    -------
    DataFrame
        A row for each kernel, the best CRPS first. `behind` is its CRPS less the best, give or take `behind_se`.

    Examples
    --------
    >>> data = fgp_explorer.simulate("paper-1d", points=150)
    >>> list(fgp_explorer.rank_kernels(data, kernels="matern12,se", folds=3)["kernel"])
    ['se', 'matern12']
    """
    if "kernel" in options:
        raise InputError("A ranking tries several kernels. List them as kernels, not kernel.")
    observations, settings, plan, folds = _validation_inputs(data, values, options)
    with workers_at(scheduler) as workers, progress_bar("Ranking", _shows_bar(progress)) as bar:
        report = progress if callable(progress) else bar
        return validation.rank_kernels(
            observations, settings, plan, kernels=kernels, folds=folds, progress=report, workers=workers
        )


@takes_settings(CompareSettings, FitSettings, ReadSettings, without=set(OVERRULED) - set(CompareSettings.names()))
def compare(
    data: Data | Observations | None = None,
    values: ArrayLike | None = None,
    *,
    table: int | None = None,
    progress: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> Comparison:
    """Fit several methods to the same rows, and score them on the rest. Ctrl-C returns those that have finished.

    Parameters
    ----------
    data
        `Observations`, or anything that `read` takes.
    values
        The values, (n,), if `data` holds only the sites.
    table
        1 or 2, in place of `data`, for the simulation of that table in the paper.
    progress
        Whether to show a bar on standard error.
    scheduler
        The address of a Dask scheduler, on whose workers the work then runs, with the same results.

    Returns
    -------
    Comparison
        A method that is skipped or fails has its reason there, and gives a warning.

    Examples
    --------
    >>> data = fgp_explorer.simulate("paper-1d", points=60)
    >>> fgp_explorer.compare(data, kernel="se", methods="dense-ml,fgp", draws=16)
    <Comparison: dense-ml done, fgp done>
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
    assert data is not None
    observations = _observations(data, values, for_reading)
    comparison, _ = compare_in_foreground(observations, settings, choices, made, _shows_bar(progress), scheduler)
    _warn(f"{row.title}: {row.status}. {row.reason}" for row in comparison.rows.values() if row.reason)
    _warn(comparison.warnings)
    return comparison


def _validation_inputs(
    data: Data | Observations, values: ArrayLike | None, options: dict[str, Any]
) -> tuple[Observations, FitSettings, ValidationSettings, Array | None]:
    for_validating, for_reading, for_fitting = sort_keywords(options, ValidationSettings, ReadSettings, FitSettings)
    folds = for_validating.pop("folds") if pd.api.types.is_list_like(for_validating.get("folds")) else None
    settings, plan = FitSettings.from_dict(for_fitting), ValidationSettings.of(**for_validating)
    return _observations(data, values, for_reading, depth=2), settings, plan, folds


def _observations(
    data: Data | Observations | Source, values: ArrayLike | None, options: dict[str, Any], depth: int = 1
) -> Observations:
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
