"""Small data sets and fits that the tests of predictions and exports share."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import fgp_explorer

WEST, SOUTH, PEAK = 180_000, 330_000, (182_400, 330_800)


def quick_fit(data, *values, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fgp_explorer.fit(data, *values, **({"method": "mode", "kernel": "matern32"} | options))


def peak_table():
    """A region of 3,000 × 1,000 m with a peak in its north-east."""
    rng = np.random.default_rng(0)
    x, y = WEST + rng.uniform(0, 3000, 120), SOUTH + rng.uniform(0, 1000, 120)
    peak = 10 * np.exp(-((x - PEAK[0]) ** 2 + (y - PEAK[1]) ** 2) / (2 * 250**2))
    return pd.DataFrame({"x": x, "y": y, "zinc": 2 + peak + rng.normal(0, 0.2, 120), "dist": rng.random(120)})


@cache
def peak_run(**options):
    return quick_fit(peak_table(), value="zinc", crs="EPSG:28992", **options)


def kriging(sites, values, targets, variance, range, noise):
    """Ordinary kriging with matern32, by its textbook system: the mean, and the sd of a new observation."""

    def covariance(first, second):
        r = np.linalg.norm(first[:, None] - second, axis=-1) / range
        return variance * (1 + r) * np.exp(-r)

    ones = np.ones((len(sites), 1))
    system = np.block([[covariance(sites, sites) + noise * np.eye(len(sites)), ones], [ones.T, np.zeros((1, 1))]])
    right = np.vstack([covariance(sites, targets), np.ones(len(targets))])
    weights = np.linalg.solve(system, right)
    return values @ weights[:-1], np.sqrt(variance + noise - (weights * right).sum(axis=0))
