"""Data in space and time whose pattern outlasts the lattice, as a station's climate outlasts its record."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from dense_algebra import correlations, restricted_log_likelihood, universal_kriging
from map_cases import quick_fit

import fgp_explorer


def field_covariance(first, second, variance, length, duration):
    in_time = correlations("matern12", first[:, 1:], second[:, 1:], duration)
    return variance * correlations("matern32", first[:, :1], second[:, :1], length) * in_time


@cache
def fitted(algebra):
    """The range in time is 30 times the record."""
    rng = np.random.default_rng(0)
    sites = np.indices((70, 21)).reshape(2, -1).T.astype(float)
    sites = sites[rng.random(len(sites)) < 0.8]
    matrix = field_covariance(sites, sites, 25, 3, 600) + 0.01 * np.eye(len(sites))
    values = np.linalg.cholesky(matrix) @ rng.standard_normal(len(sites))
    table = {"x": sites[:, 0], "time": sites[:, 1], "value": values}
    return (
        sites,
        values,
        quick_fit(table, coords="x,time", kernel="matern32", time_kernel="matern12", draws=100, algebra=algebra),
    )


def matrix_at(sites, variance, length, duration, noise):
    return field_covariance(sites, sites, variance, length, duration) + noise * np.eye(len(sites))


def estimate(run):
    return [run.mode[name] for name in ("variance", "range", "range_time", "noise")]


def test_the_estimate_is_as_likely_as_the_truth_and_the_run_says_what_the_lattice_costs():
    sites, values, run = fitted("spectral")
    found, true = (
        restricted_log_likelihood(matrix_at(sites, *parameters), values, np.ones((len(sites), 1)))
        for parameters in (estimate(run), (25, 3, 600, 0.01))
    )
    assert run.report["algebra"] == "spectral"
    assert found > true - 1 and 300 < run.mode["range_time"] < 1200
    assert any("subtract each place's mean" in warning for warning in run.summary()["warnings"])


# Forty records ahead, a tile of neighbours is wider than the sites that predict it, and only the lattice is this near.
@pytest.mark.parametrize(
    ("time", "algebra"), [*product([-30, -4, 0, 7, 20, 21, 35, 60], ["spectral", "auto"]), (900, "spectral")]
)
def test_maps_and_forecasts_are_krigings(time, algebra):
    sites, values, run = fitted(algebra)
    targets, parameters = np.column_stack([np.arange(70.0), np.full(70, time)]), estimate(run)
    mean, covariance = universal_kriging(
        matrix_at(sites, *parameters),
        values,
        np.ones((len(sites), 1)),
        field_covariance(sites, targets, *parameters[:3]),
        field_covariance(targets, targets, *parameters[:3]),
        np.ones((70, 1)),
    )
    found, sd = run.predict({"x": targets[:, 0], "time": targets[:, 1]}, field_only=True), np.sqrt(np.diag(covariance))
    np.testing.assert_array_less(np.abs(found["mean"] - mean), 0.15 * sd)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.15)


@pytest.mark.parametrize(("places", "algebra"), [(50, "kronecker"), (1100, "neighbours")])
def test_a_smooth_kernel_of_long_range_in_time_gives_the_estimates_of_dense_algebra(places, algebra):
    """The range in time is three times the record. Either stations recur, or every site has a place of its own."""
    rng = np.random.default_rng(0)
    sites = np.column_stack([np.resize(rng.uniform(0, 12, (places, 2)), (1100, 2)), np.arange(1100) // 50])

    def matrix(logs):
        variance, length, duration, noise = np.exp(logs)
        in_time = correlations("se", sites[:, 2:], sites[:, 2:], duration)
        return variance * correlations("matern32", sites[:, :2], sites[:, :2], length) * in_time + noise * np.eye(1100)

    values = np.linalg.cholesky(matrix(np.log([25, 1, 66, 0.01]))) @ rng.standard_normal(1100)
    table = dict(zip(["x", "y", "time", "value"], [*sites.T, values], strict=True))
    run = fgp_explorer.fit(table, coords="x,y,time", kernel="matern32", time_kernel="se", anisotropy="none")
    logs = np.log([draws.ravel() for draws in run.parameters.values()])
    mean, root = logs.mean(axis=1), np.linalg.cholesky(np.cov(logs))
    centre, above, below = (
        np.array([restricted_log_likelihood(matrix(mean + step), values, np.ones((1100, 1))) for step in steps])
        for steps in ([0], root.T, -root.T)
    )
    # In the draws' own sds, the exact likelihood has its top nearby, and about unit curvature.
    curvature = 2 * centre - above - below
    assert run.report["algebra"] == algebra
    np.testing.assert_array_less(np.abs(above - below) / 2 / curvature, 0.6)
    np.testing.assert_allclose(curvature, 1, rtol=0.5)
