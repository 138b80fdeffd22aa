"""Scores of predictions against values that the fit did not see."""

import math

import numpy as np
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.runs.surfaces.predictive import Predictive


def score(predictive: Predictive, observed: Array) -> dict[str, float]:
    """In the values' own units. MAD is the median absolute error, and coverage is that of the 95 % interval."""
    errors = np.abs(observed - predictive.mean)
    covered = (observed >= predictive.quantile(0.025)) & (observed <= predictive.quantile(0.975))
    return {
        "count": len(observed),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(errors.mean()),
        "mad": float(np.median(errors)),
        "crps": float(crps(predictive, observed).mean()),
        "coverage": float(covered.mean()),
    }


def crps(predictive: Predictive, observed: Array) -> Array:
    """The continuous ranked probability score of each value, in closed form for a normal or a log-normal."""
    z, scale = predictive.standardise(observed), predictive.scale
    if predictive.logarithmic:
        return observed * (2 * ndtr(z) - 1) - 2 * predictive.mean * (ndtr(z - scale) + ndtr(scale / math.sqrt(2)) - 1)
    return scale * (z * (2 * ndtr(z) - 1) + np.exp(-z * z / 2) * math.sqrt(2 / math.pi) - 1 / math.sqrt(math.pi))
