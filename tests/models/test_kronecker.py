"""Kronecker algebra against the n³ formulas, on tables with gaps."""

from dataclasses import replace

import numpy as np
import pytest
from dense_algebra import correlations, restricted_log_likelihood, universal_kriging

from fgp_explorer.models.kronecker import KroneckerGP
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.spectral.covariance import Covariance

RNG = np.random.default_rng(0)
PLACES, TIMES = RNG.uniform(0, 5, (12, 2)), np.sort(RNG.uniform(0, 9, 9))
TABLE = RNG.permutation([[*place, time] for place in PLACES for time in TIMES])
TARGETS = np.vstack([TABLE[-3:], TABLE[:2], RNG.uniform(-2, 12, (5, 3))])  # gaps, sites, and anywhere
STATIONS = Covariance("matern32", 3, time_kernel="matern12")


def stations(first, second):
    in_time = correlations("matern12", first[:, 2:], second[:, 2:], 4.0)
    return 3 * correlations("matern32", first[:, :2], second[:, :2], 1.5) * in_time


def smooth(first, second):
    return 3 * correlations("se", first, second, np.array([1.5, 1.0, 4.0]))


CASES = {
    "stations": (STATIONS, [3, 1.5, 4], stations),
    "a product over the axes": (Covariance("se", 3, "axes"), [3, 1.5, 1, 4], smooth),
}


def design_at(sites, terms):
    return np.column_stack([np.ones(len(sites)), sites])[:, :terms]


@pytest.mark.parametrize(("gaps", "terms", "noise"), [(0, 1, 0.1), (30, 4, 0.1), (30, 0, 1e-5)])
@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_and_the_map_are_those_of_dense_algebra(name, gaps, terms, noise):
    (covariance, parameters, between), sites = CASES[name], TABLE[: len(TABLE) - gaps]
    matrix, design = between(sites, sites) + noise * np.eye(len(sites)), design_at(sites, terms)
    values = np.linalg.cholesky(matrix) @ np.random.default_rng(1).standard_normal(len(sites))
    gp, theta = KroneckerGP(Problem.of(sites, values, design, covariance)), np.log([*parameters, noise])
    assert (gp.obstacle, gp.shape, gp.gap_count) == (None, (12, 9), gaps)
    assert gp.condition(theta).log_likelihood == pytest.approx(restricted_log_likelihood(matrix, values, design))
    wanted = between(sites, TARGETS), between(TARGETS, TARGETS), design_at(TARGETS, terms)
    mean, spread = universal_kriging(matrix, values, design, *wanted)
    np.testing.assert_allclose(gp.predict(theta, TARGETS, wanted[2]), [mean, np.diag(spread)], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"covariance": replace(STATIONS, kernel="se+se")}, "single product"),
        ({"covariance": Covariance("matern32", 3)}, "single product"),
        ({"covariance": Covariance("se", 2, "rotated"), "sites": TABLE[:, 1:]}, "single product"),
        ({"covariance": Covariance("se", 1), "sites": TABLE[:, :1]}, "one coordinate"),
        ({"noise": Noise(np.ones(len(TABLE)))}, "noise differs"),
        ({"sites": np.vstack([TABLE[1:], TABLE[1]])}, "repeated"),
    ],
)
def test_it_declines_what_is_no_product(change, words):
    problem = Problem.of(TABLE, TABLE[:, 0], design_at(TABLE, 1), STATIONS)
    assert words in KroneckerGP(replace(problem, **change)).obstacle
