"""scikit-learn's exact Gaussian process, by maximum likelihood from one start."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

LENGTH_PER_RANGE = {"se": 1.0, "matern32": math.sqrt(3)}
NUDGE = 1e-3


def fit(sites: NDArray, values: NDArray, test_sites: NDArray, kernel: str) -> dict[str, Any]:
    length, variance, centre = np.ptp(sites) / 15 * LENGTH_PER_RANGE[kernel], values.var(), values.mean()
    shape = RBF(length) if kernel == "se" else Matern(length, nu=1.5)
    started = time.perf_counter()
    model = GaussianProcessRegressor(ConstantKernel(variance) * shape + WhiteKernel(variance / 50))
    model.fit(sites, values - centre)
    seconds = time.perf_counter() - started
    mean, sd = model.predict(test_sites, return_std=True)

    # The estimates' sds, off the clock: the curvature in the logarithms, from differences of the gradient.
    logs = model.kernel_.theta
    at_mode, *nudged = (model.log_marginal_likelihood(logs + NUDGE * step, True)[1] for step in np.eye(4, 3, -1))
    curvature = (at_mode - np.array(nudged)) / NUDGE
    estimates = np.exp(logs) / [1, LENGTH_PER_RANGE[kernel], 1]
    sds = estimates * np.sqrt(np.diag(np.linalg.inv((curvature + curvature.T) / 2)))
    named = zip(("variance", "range", "noise"), estimates.tolist(), sds.tolist(), strict=True)
    parameters = {name: {"mean": estimate, "sd": spread} for name, estimate, spread in named}
    return {"seconds": seconds, "mean": mean + centre, "sd": sd, "parameters": parameters}


def ordinary_kriging(sites: NDArray, values: NDArray, test_sites: NDArray) -> dict[str, Any]:
    """An exponential covariance with a nugget, by maximum likelihood from the better of two starts."""
    low, extent, fits = sites.min(axis=0), np.ptp(sites, axis=0).max(), []
    for length in (0.03, 0.3):
        kernel = ConstantKernel() * Matern(length, nu=0.5) + WhiteKernel(0.1) + ConstantKernel(1e3, "fixed")
        fits.append(GaussianProcessRegressor(kernel, normalize_y=True).fit((sites - low) / extent, values))
    model = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)
    return dict(zip(("mean", "sd"), model.predict((test_sites - low) / extent, return_std=True), strict=True))
