"""Whole fits. Their clocks start after the imports, as the peers' do."""

import time
from typing import Any

import numpy as np

import fgp_explorer
from benchmarks.jobs.steps import profile_steps
from benchmarks.worker import cpu_seconds, peak_mb
from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.memory import peak_bytes
from fgp_explorer.registry import KERNELS
from fgp_explorer.results.run import Run
from fgp_explorer.results.scores import score
from fgp_explorer.settings import FitSettings


def fit(
    train: Observations, settings: dict[str, Any], test: Observations | None = None, profile: bool = False
) -> dict[str, Any]:
    started = time.perf_counter()
    fitting = Fit.of(train, FitSettings.from_dict(settings))
    setup = fitting.seconds
    run = fitting.finish()
    result = _described(run) | {"seconds": time.perf_counter() - started, "setup_seconds": setup}
    if test is not None:
        predictive = run.prediction_of(test)
        result |= score(predictive, test.values) | {"mean": predictive.mean, "sd": predictive.sd}
        result["seconds_with_prediction"] = time.perf_counter() - started
        if run.settings.model != "stationary":
            result["local_range"] = _local_range(run, test.sites)
    result |= {"cpu": cpu_seconds(), "peak_mb": peak_mb(), "estimated_mb": peak_bytes(fitting.engine.plan) / 1e6}
    return result | (profile_steps(fitting.engine, fitting.chains[0]) if profile else {})


def best_stationary(train: Observations, test: Observations, settings: dict[str, Any]) -> dict[str, Any]:
    """With the kernel that best predicts a quarter of the training data from the rest."""

    def error(kernel: str) -> float:
        return fgp_explorer.cross_validate(train, holdout=0.25, **settings, kernel=kernel).scores["rmse"]

    return fit(train, settings | {"kernel": min(KERNELS, key=error)}, test)


def cross_validate(data: Observations, folds: Array, settings: dict[str, Any]) -> dict[str, Any]:
    return dict(fgp_explorer.cross_validate(data, folds=folds, **settings).scores)


def watch_weights(train: Observations, settings: dict[str, Any], truth: Array, enough: float) -> dict[str, Any]:
    """When the map of the local range first correlates `enough` with the `truth` at the sites."""
    started, recognised = time.perf_counter(), None
    fitting = Fit.of(train, FitSettings.from_dict(settings))

    def correlation(run: Run) -> float:
        return float(np.corrcoef(_local_range(run, train.sites), truth)[0, 1])

    while not fitting.done:
        fitting.advance()
        if recognised is None and correlation(fitting.result()) >= enough:
            recognised = time.perf_counter() - started
    run = fitting.result()
    seconds = time.perf_counter() - started
    return _described(run) | {"seconds": seconds, "recognised": recognised, "correlation": correlation(run)}


def _local_range(run: Run, sites: Array) -> Array:
    return run.predict(run.observations.frame.to_table(sites))["local_range"].to_numpy()


def _described(run: Run) -> dict[str, Any]:
    summary = run.summary()
    parameters = summary["parameters"]
    ess, r_hat = ([p[key] for p in parameters.values() if p[key] is not None] for key in ("ess_bulk", "r_hat"))
    kernel = " × ".join(filter(None, [summary["kernel"], summary["time_kernel"]]))
    how = f"{kernel}, {summary['method']}, {summary['chains']} × {summary['draws']} draws"
    if ess and r_hat:
        how += f", ESS {min(ess):.0f}, R-hat {max(r_hat):.3f}" + ("" if summary["converged"] else ", not converged")
    return {"parameters": parameters, "ess": min(ess, default=0.0), "lattice": summary["lattice"], "how": how}
