"""Scores of predictions against values that the fit did not see, and whether intervals cover as they claim."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.results.predictive import Predictive

_LEVELS = np.append(np.arange(1, 20) / 20, 0.99)


def score(predictive: Predictive, observed: Array) -> dict[str, float]:
    """In the values' own units. MAD is the median absolute error, and coverage is that of the 95 % interval."""
    errors = np.abs(observed - predictive.mean)
    return {
        "count": len(observed),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(errors.mean()),
        "mad": float(np.median(errors)),
        "crps": float(crps(predictive, observed).mean()),
        "coverage": float(predictive.covers(observed).mean()),
        **predictive.other_scores(observed),
    }


def crps(predictive: Predictive, observed: Array) -> Array:
    """The continuous ranked probability score of each value."""
    return predictive.crps(observed)


def calibration_curve(predictive: Predictive, observed: Array) -> pd.DataFrame:
    """For each central interval's `nominal` probability, the share `covered`.

    `low` and `high` bound that share 95 times in 100, if the predictions are calibrated and their errors independent.
    """
    distances, count = np.sort(np.abs(predictive.standardise(observed))), len(observed)
    covered = np.searchsorted(distances, ndtri((1 + _LEVELS) / 2), side="right") / count
    bands = [np.searchsorted(bdtr(np.arange(count + 1), count, level), [0.025, 0.975]) for level in _LEVELS]
    low, high = np.transpose(bands) / count
    return pd.DataFrame({"nominal": _LEVELS, "covered": covered, "low": low, "high": high})
