"""Kriging with a simulation's true covariance, which no fitted model can beat on average."""

from typing import Any

import numpy as np
from scipy import linalg

from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import exact_covariance


def krige(train: Observations, test: Observations, preset: str) -> dict[str, Any]:
    assert train.truth is not None
    covariance = exact_covariance(preset)
    matrix = np.vstack([covariance(rows, train.sites) for rows in np.array_split(train.sites, 20)])
    matrix[np.diag_indices(len(matrix))] += train.truth.parameters["noise"]
    weights = linalg.cho_solve(linalg.cho_factor(matrix.T, overwrite_a=True), train.values)
    errors = covariance(test.sites, train.sites) @ weights - test.values
    return {"rmse": float(np.sqrt(np.mean(errors**2)))}
