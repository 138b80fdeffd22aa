"""Whole fits. Their clocks start after the imports, as the peers' do."""

import time
from typing import Any

import numpy as np

import fgp_explorer
from benchmarks.worker import cpu_seconds, peak_mb
from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.memory import peak_bytes
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.progress import on_progress
from fgp_explorer.registry import FIXED_KERNELS
from fgp_explorer.results.run import Run
from fgp_explorer.results.scores import score
from fgp_explorer.settings import FitSettings


def fit(train: Observations, settings: dict[str, Any], test: Observations | None = None) -> dict[str, Any]:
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
            result |= run.field.local_layers(test.sites)
    return result | {"cpu": cpu_seconds(), "peak_mb": peak_mb(), "estimated_mb": peak_bytes(fitting.engine.plan) / 1e6}


def best_stationary(train: Observations, test: Observations, settings: dict[str, Any]) -> dict[str, Any]:
    """With the kernel that best predicts a quarter of the training data from the rest."""

    def error(kernel: str) -> float:
        return fgp_explorer.cross_validate(train, holdout=0.25, **settings, kernel=kernel).scores["rmse"]

    return fit(train, settings | {"kernel": min(FIXED_KERNELS, key=error)}, test)


def cross_validate(data: Observations, folds: Array, settings: dict[str, Any]) -> dict[str, Any]:
    return dict(fgp_explorer.cross_validate(data, folds=folds, **settings).scores)


def staged(
    train: Observations,
    settings: dict[str, Any],
    test: Observations | None = None,
    r_hat: float = 0.0,
    ess: float = 0.0,
    most_seconds: float = np.inf,
) -> dict[str, Any]:
    """As the page runs it, until it ends or has `reached` that R-hat and ESS. It can stop wherever it reports."""
    started = heard = time.perf_counter()
    result: dict[str, Any] = {"previews": {}, "reached": None, "silence": 0.0, "silent_after": ""}
    latest = ""

    def hear(news: str) -> None:
        nonlocal heard, latest
        if (silence := time.perf_counter() - heard) > result["silence"]:
            result.update(silence=silence, silent_after=latest)
        heard, latest = time.perf_counter(), news or latest

    with on_progress(hear):
        fitting = StagedFit(plan_fit(train, FitSettings.from_dict(settings)))
        while not (fitting.done or result["reached"]) and time.perf_counter() - started < most_seconds:
            hear("")
            fitting.advance()
            if fitting.preview:
                result["previews"].setdefault(fitting.preview.report["stage"], time.perf_counter() - started)
            diagnoses = fitting.progress().diagnoses.values()
            if diagnoses and all(own.r_hat <= r_hat and own.ess_bulk >= ess for own in diagnoses):
                result["reached"] = time.perf_counter() - started
    run = fitting.result()
    result |= _described(run) | {"seconds": time.perf_counter() - started}
    if test is not None:
        result |= score(run.prediction_of(test), test.values) | run.field.local_layers(test.sites)
    return result | {"seconds_with_prediction": time.perf_counter() - started}


def _described(run: Run) -> dict[str, Any]:
    summary = run.summary()
    parameters = summary["parameters"]
    ess, r_hat = ([p[key] for p in parameters.values() if p[key] is not None] for key in ("ess_bulk", "r_hat"))
    kernel = " × ".join(filter(None, [summary["kernel"], summary["time_kernel"]]))
    how = f"{kernel}, {summary['method']}, {summary['chains']} × {summary['draws']} draws"
    if ess and r_hat:
        how += f", ESS {min(ess):.0f}, R-hat {max(r_hat):.3f}" + ("" if summary["converged"] else ", not converged")
    return {"parameters": parameters, "ess": min(ess, default=0.0), "lattice": summary["lattice"], "how": how}
