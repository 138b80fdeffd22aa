"""PyMC's Hilbert-space Gaussian process, sampled by nutpie with one chain on each core."""

import contextlib
import math
import os
import time
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

NAMES = ("variance", "range", "noise")
TUNING_STEPS = 150  # short, so that most of the capped time yields draws


def sample(
    sites: NDArray, values: NDArray, kernel: str, basis: int, seconds: float, start: dict[str, float]
) -> dict[str, Any]:
    """The chains begin in the posterior, at `start`: from its own random start, nutpie spends the cap getting there.

    That and compiling are off the clock. If the cap falls in the tuning, the tuning's second half counts as draws.
    """
    with pm.Model() as model:
        guesses = values.var(), np.ptp(sites) / 15, values.var() / 50
        variance, range_, noise = (pm.LogNormal(n, math.log(g), 1.5) for n, g in zip(NAMES, guesses, strict=True))
        shape = pm.gp.cov.ExpQuad(2, ls=range_) if kernel == "se" else pm.gp.cov.Matern32(2, ls=math.sqrt(3) * range_)
        field = pm.gp.HSGP(m=[basis, basis], c=1.3, cov_func=variance * shape)
        waves, amplitudes = field.prior_linearized(sites)
        waves = waves.eval()
        coefficients = amplitudes * pm.Normal("white", size=basis**2)
        level = pm.Normal("level", values.mean(), values.std())
        pm.Normal("values", level + pm.math.dot(waves, coefficients), pm.math.sqrt(noise), observed=values)
    scaled = waves * amplitudes.eval({variance: start["variance"], range_: start["range"]})
    initial = start | {"white": _draw_white(scaled, values - values.mean(), start["noise"]), "level": values.mean()}
    compiled = nutpie.compile_pymc_model(model, initial_points=initial, jitter_rvs=set())
    cores = os.cpu_count() or 1
    with threadpool_limits(1):
        started = time.perf_counter()
        running = nutpie.sample(
            compiled,
            draws=2000,
            tune=TUNING_STEPS,
            chains=cores,
            cores=cores,
            seed=0,
            blocking=False,
            progress_bar=False,
        )
        trace = None
        with contextlib.suppress(TimeoutError):
            trace = running.wait(timeout=seconds)
        spent = time.perf_counter() - started
        trace = running.abort() if trace is None else trace
    draws, tuning = _common_draws(trace, "posterior"), _common_draws(trace, "warmup_posterior")
    tuned = draws.shape[-1] >= 20
    if not tuned:
        draws = np.concatenate([tuning, draws], axis=-1)
        draws = draws[..., draws.shape[-1] // 2 :]
    return {"seconds": spent, "draws": dict(zip(NAMES, draws, strict=True)), "tuned": tuned}


def _draw_white(waves: NDArray, values: NDArray, noise: float) -> NDArray:
    """A draw of the standardised coefficients, given the parameters."""
    precision = waves.T @ waves / noise + np.eye(waves.shape[1])
    shake = np.linalg.cholesky(precision) @ np.random.default_rng(0).standard_normal(len(precision))
    return np.linalg.solve(precision, values @ waves / noise + shake)


def _common_draws(trace: Any, group: str) -> NDArray:
    """(parameters, chains, draws), as far as the slowest chain came."""
    draws = np.array([trace[group][name].values for name in NAMES])
    return draws[..., np.isfinite(draws).all(axis=(0, 1))]
