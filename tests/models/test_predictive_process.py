"""The predictive process against its n × n formulas, and against the dense GP that it approximates."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.predictive_process import PredictiveProcess, choose_knots
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.spectral.covariance import Covariance

VARIANCE, RANGE, NOISE = 3.0, 1.5, 0.2
THETA = np.log([VARIANCE, RANGE, NOISE])


def matern32(first, second):
    r = cdist(first, second) / RANGE
    return VARIANCE * (1 + r) * np.exp(-r)


def case(dimensions, terms):
    rng = np.random.default_rng(dimensions)
    sites, new = 10 * rng.random((40, dimensions)), 12 * rng.random((7, dimensions))
    design, new_design = (np.column_stack([np.ones(len(at)), at[:, 0]])[:, :terms] for at in (sites, new))
    noise = Noise(known=rng.random(40))
    return (
        Problem.of(sites, rng.standard_normal(40), design, Covariance("matern32", dimensions), noise),
        new,
        new_design,
    )


@pytest.mark.parametrize(("dimensions", "terms"), [(1, 0), (2, 2), (3, 1)])
def test_it_is_universal_kriging_with_the_modified_covariance(dimensions, terms):
    problem, new, new_design = case(dimensions, terms)
    sites, values, design = problem.sites, problem.values, problem.design
    knots = choose_knots(sites, 6, np.ones(dimensions))

    def through_knots(first, second):
        return matern32(first, knots) @ np.linalg.solve(matern32(knots, knots), matern32(knots, second))

    covariance = through_knots(sites, sites)
    np.fill_diagonal(covariance, VARIANCE + NOISE + problem.noise.known)
    inverse, cross = np.linalg.inv(covariance), through_knots(new, sites)
    information = design.T @ inverse @ design
    trend = np.linalg.solve(information, design.T @ inverse @ values)
    residual, unsure = values - design @ trend, new_design - cross @ inverse @ design
    volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    mean = new_design @ trend + cross @ inverse @ residual
    variance = VARIANCE + np.diag(unsure @ np.linalg.solve(information, unsure.T) - cross @ inverse @ cross.T)

    process, rng = PredictiveProcess(problem, knots), np.random.default_rng(0)
    assert process.log_likelihood(THETA) == pytest.approx(-(volume + residual @ inverse @ residual) / 2, abs=1e-6)
    np.testing.assert_allclose(process.factor(THETA).trend, trend, atol=1e-6)
    np.testing.assert_allclose(process.predict(THETA, new, new_design), [mean, variance], atol=1e-6)
    standard = (np.array([process.draw(THETA, new, new_design, rng) for _ in range(800)]) - mean) / np.sqrt(variance)
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=4 / np.sqrt(800))
    np.testing.assert_allclose(standard.var(axis=0), 1, atol=4 * np.sqrt(2 / 800))


def test_with_a_knot_at_every_site_it_is_the_dense_gp():
    problem, new, new_design = case(2, 2)
    process, dense = PredictiveProcess(problem, choose_knots(problem.sites, 64, np.ones(2))), DenseGP(problem)
    assert process.log_likelihood(THETA) == pytest.approx(dense.log_likelihood(THETA), abs=1e-6)
    np.testing.assert_allclose(
        process.predict(THETA, new, new_design), dense.predict(THETA, new, new_design), atol=1e-6
    )


def test_knots_cover_a_square_as_well_as_a_grid_in_any_units():
    sites, scales = 8 * np.random.default_rng(0).random((3000, 2)), np.array([1, 1000])
    knots = choose_knots(sites * scales + 5e6, 64, scales) - 5e6
    grid = np.indices((8, 8)).reshape(2, -1).T + 0.5
    ours, regular = (np.mean(cdist(sites, at).min(axis=1) ** 2) for at in (knots / scales, grid))
    assert len(knots) == 64 and pdist(knots / scales).min() > 0.5 and ours < 1.02 * regular
