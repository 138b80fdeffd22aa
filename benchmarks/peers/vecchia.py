"""GPBoost's point estimate, by Vecchia's approximation, on every core."""

import time
from typing import Any

import gpboost
import numpy as np
from numpy.typing import NDArray

COVARIANCES: dict[str, dict[str, Any]] = {
    "se": {"cov_function": "gaussian"},
    "matern12": {"cov_function": "matern", "cov_fct_shape": 0.5},
    "matern32": {"cov_function": "matern", "cov_fct_shape": 1.5},
}


def fit(
    sites: NDArray,
    values: NDArray,
    test_sites: NDArray,
    kernel: str,
    linear: bool = False,
    timed: bool = False,
    likelihood: str = "gaussian",
) -> dict[str, Any]:
    """With `timed`, the last coordinate is time, and has a range of its own. Of counts, it gives the latent field."""
    covariance = COVARIANCES[kernel] | ({"cov_function": "matern_space_time"} if timed else {})
    if timed:
        sites, test_sites = np.roll(sites, 1, axis=1), np.roll(test_sites, 1, axis=1)

    def design(at: NDArray) -> NDArray:
        derivatives = (at - sites.mean(axis=0)) / sites.std(axis=0)
        return np.column_stack([np.ones(len(at)), *(derivatives.T if linear else [])])

    started = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=sites,
        gp_approx="vecchia",
        num_neighbors=20,
        likelihood=likelihood.replace("binomial", "bernoulli_logit"),
        **covariance,
    )
    model.fit(y=values, X=design(sites))
    seconds = time.perf_counter() - started
    predicted = model.predict(
        gp_coords_pred=test_sites,
        X_pred=design(test_sites),
        predict_var=True,
        predict_response=likelihood == "gaussian",
    )
    return {
        "seconds": seconds,
        "log_likelihood": -model.get_current_neg_log_likelihood(),
        "seconds_with_prediction": time.perf_counter() - started,
        "mean": predicted["mu"],
        "sd": np.sqrt(predicted["var"]),
    }
