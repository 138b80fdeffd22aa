"""The likelihood of blocks of neighbours, and kriging from tiles, against dense algebra."""

from functools import cache

import numpy as np
import pytest
from dense_algebra import correlations, finite_differences, restricted_log_likelihood, universal_kriging
from monte_carlo import assert_normal

from fgp_explorer.models.neighbours.lags import lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.neighbours.tiles import Tiles
from fgp_explorer.models.neighbours.whitener import Whitener, whitening_blocks
from fgp_explorer.models.pilot import maximise, promise
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.spectral.covariance import Covariance

THETA, SCALES = np.log([4.0, 3.0, 0.04]), np.ones(2)
LAYOUTS = ["scattered", "grid with a gap", "lines and a far site"]


def sites_in(layout, count, rng):
    if layout == "scattered":
        return rng.uniform(0, 30, (count, 2))
    if layout == "grid with a gap":
        cells = np.indices((36, 36)).reshape(2, -1).T * 0.83
        return cells[np.sort(np.argsort(-np.linalg.norm(cells - 14, axis=1))[:count])]
    lines = np.column_stack([rng.uniform(0, 30, count - 1), 5 * rng.integers(7, size=count - 1)])
    return np.vstack([lines, [3000, -500]])


def design_at(sites):
    return np.column_stack([np.ones(len(sites)), np.sin(sites[:, 0] / 9)])


def dense_matrix(sites, theta, known=None):
    variance, range_, noise = np.exp(theta)
    return variance * correlations("matern32", sites, sites, range_) + np.diag(
        np.full(len(sites), noise) + (0 if known is None else known)
    )


@cache
def problem_on(layout, count, errors=False):
    rng = np.random.default_rng(1)
    sites, known = sites_in(layout, count, rng), rng.uniform(0, 0.1, count) if errors else None
    values = np.linalg.cholesky(dense_matrix(sites, THETA, known)) @ rng.standard_normal(count)
    return Problem.of(sites, values, design_at(sites), Covariance("matern32", 2), Noise(known))


def implied_matrix(problem, tables, theta):
    """The covariance under which each block's own sites, given its others, are as the dense one has them."""
    matrix, precision = dense_matrix(problem.sites, theta, problem.noise.known), np.zeros((len(problem.sites),) * 2)
    for table in tables:
        for rows in table.blocks.rows:
            for part, sign in (rows, 1), (rows[: table.blocks.given], -1):
                precision[np.ix_(part, part)] += sign * np.linalg.inv(matrix[np.ix_(part, part)])
    return np.linalg.inv(precision)


@pytest.mark.parametrize(("layout", "errors"), list(zip(LAYOUTS, [False, False, True], strict=True)))
def test_the_blocks_give_the_likelihood_and_gradient_of_a_true_covariance(layout, errors):
    problem = problem_on(layout, 300, errors)
    tables = lag_tables(problem.sites, SCALES, own=16, given=10)
    likelihood = NeighbourLikelihood(problem, tables)

    def expected(theta):
        return restricted_log_likelihood(implied_matrix(problem, tables, theta), problem.values, problem.design)

    assert len(tables) > 1
    assert sorted(np.concatenate([table.blocks.own.ravel() for table in tables])) == list(range(300))
    score = likelihood.score(THETA)
    assert [likelihood.condition(THETA).log_likelihood, score.log_likelihood] == pytest.approx([expected(THETA)] * 2)
    np.testing.assert_allclose(score.gradient, finite_differences(expected, THETA), atol=2e-3)


@pytest.mark.parametrize(("errors", "moves"), [(False, True), (True, False)])
def test_a_start_is_judged_at_its_best_overall_variance_unless_errors_are_known(errors, moves):
    problem, start = problem_on("scattered", 60, errors), THETA + np.array([6, 0, 6])

    def exact(u):
        theta = start + np.array([u, 0, u])
        matrix = dense_matrix(problem.sites, theta, problem.noise.known)
        return restricted_log_likelihood(matrix, problem.values, problem.design) + problem.prior.log_density(theta)[0]

    found = promise(NeighbourLikelihood(problem, lag_tables(problem.sites, SCALES)), start)
    assert found == pytest.approx(max(map(exact, np.linspace(-7, -5, 101))) if moves else exact(0), abs=0.02)


def test_one_block_has_fishers_information():
    problem = problem_on("scattered", 60)
    changes = finite_differences(lambda theta: dense_matrix(problem.sites, theta), THETA)
    solved = np.linalg.solve(dense_matrix(problem.sites, THETA), changes)
    found = NeighbourLikelihood(problem, lag_tables(problem.sites, SCALES)).score(THETA).information
    np.testing.assert_allclose(found, np.einsum("ijk,lkj->il", solved, solved) / 2, rtol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_posterior_is_near_the_exact_one(layout):
    problem = problem_on(layout, 800)
    mode = maximise(NeighbourLikelihood(problem, lag_tables(problem.sites, SCALES, own=96, given=144)), THETA + 1, 1e-4)

    def exact(step):
        theta = mode.theta + np.linalg.cholesky(mode.covariance) @ step
        fit = restricted_log_likelihood(dense_matrix(problem.sites, theta), problem.values, problem.design)
        return fit + problem.prior.log_density(theta)[0]

    assert np.abs(finite_differences(exact, np.zeros(3), 0.01)).max() < 0.2  # the exact mode's distance, in sds


@cache
def surface_on(layout):
    problem = problem_on(layout, 1000, layout == "scattered")
    likelihood = NeighbourLikelihood(problem, lag_tables(problem.sites, SCALES))
    targets = np.vstack([np.random.default_rng(2).uniform(-5, 35, (40, 2)), [[14, 14], [14.3, 14], [-900, 0]]])
    cross, prior = (4 * correlations("matern32", sites, targets, 3.0) for sites in (problem.sites, targets))
    matrix = dense_matrix(problem.sites, THETA, problem.noise.known)
    exact = universal_kriging(matrix, problem.values, problem.design, cross, prior, design_at(targets))
    return NeighbourSurface.of(likelihood, SCALES, THETA[None]), targets, *exact


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiles_krige_nearly_as_all_the_sites_do(layout):
    surface, targets, mean, covariance = surface_on(layout)
    found, variance = surface.moments(targets, design_at(targets)), np.diag(covariance)
    assert np.abs((found.mean - mean) / np.sqrt(variance)).max() < 0.15
    np.testing.assert_allclose(found.field_variance, variance, rtol=0.02)
    alone = [surface.moments(one, design_at(one)).mean[0] for one in targets[:5, None]]
    np.testing.assert_allclose(alone, found.mean[:5], rtol=1e-9)


def test_tiles_leave_out_far_sites_only_beyond_the_reach():
    sites, place = np.random.default_rng(0).uniform(-100, 100, (40_000, 2)), np.zeros((1, 2))
    (_, every), (_, kept) = (next(Tiles(sites, SCALES, reach)(place)) for reach in (np.inf, np.array([9.0, 12.0])))
    distances = np.linalg.norm(sites, axis=1)
    assert set(every[distances[every] < 15]) <= set(kept) and distances[kept].max() < 25 < distances[every].max()


def test_draws_from_tiles_have_the_posterior_covariance():
    surface, targets, mean, covariance = surface_on("grid with a gap")
    some = slice(-9, None)
    assert_normal(
        surface.draws(range(120), targets[some], design_at(targets[some])), mean[some], covariance[some, some]
    )


def test_the_whitener_is_nearly_the_inverse():
    problem = problem_on("lines and a far site", 300)
    whitener = Whitener.of(problem, whitening_blocks(problem.sites, SCALES), THETA, np.exp(THETA[2:]))
    values = np.linalg.eigvals([whitener(row) for row in dense_matrix(problem.sites, THETA)]).real
    assert 0.5 < values.min() < values.max() < 2
