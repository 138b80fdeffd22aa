"""PyKrige's ordinary kriging, cross-validated. It is credited with the best of several variograms."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pykrige.ok import OrdinaryKriging


def cross_validate(sites: NDArray, values: NDArray, folds: NDArray) -> dict[str, Any]:
    errors = {}
    for model, lags, weighted in itertools.product(
        ("spherical", "exponential", "gaussian"), (6, 15, 30), (False, True)
    ):
        predicted = np.empty(len(values))
        for fold in np.unique(folds):
            test = folds == fold
            kriging = OrdinaryKriging(*sites[~test].T, values[~test], model, nlags=lags, weight=weighted)
            predicted[test] = kriging.execute("points", *sites[test].T)[0]
        errors[f"{model}, {lags} lags" + ", weighted" * weighted] = float(np.sqrt(np.mean((predicted - values) ** 2)))
    best = min(errors, key=errors.__getitem__)
    return {"rmse": errors[best], "how": f"best of {len(errors)} variograms: {best}"}
