"""The ladder against the local covariance that it stands for, and its solves against dense algebra."""

import numpy as np
import pytest
from dense_algebra import finite_differences, restricted_log_likelihood, trend_free_inverse, wave_basis
from local_problems import local_covariance, local_model
from monte_carlo import assert_agree, independent_errors
from small_problems import label

from fgp_explorer.models.nonstationary.ladder_field import LadderField
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Lattice, Waves


def ladder_field(model, position, rungs=None, cells=48, period=20.0):
    count = model.problem.covariance.dimensions
    lattice = Lattice(
        tuple(model.problem.sites.min(axis=0) - 4), *((v,) * count for v in (period / cells, cells, False))
    )
    field = LadderField(
        LadderMaps(model, position, Waves.within(lattice), np.empty(0), rungs, 16), model.blocks, position
    )
    field.allow_for_misfit(position)
    field._solver._map_variance *= 1e-6
    return field


def ladder_covariance(field, position):
    """B Bᵀ written out, and the nugget."""
    solved, basis = field.at(position), wave_basis(field.waves, field.model.problem.sites)
    loadings = [basis * (term.loads.T @ term.amplitude[term.used]) for term in solved.terms]
    return sum(loading @ loading.T for loading in loadings) + np.diag(solved.nugget)


@pytest.mark.parametrize(
    ("covariance", "varying"),
    [
        (Covariance("se", 1), None),
        (Covariance("matern52", 1), None),
        (Covariance("se", 2, "rotated"), None),
        (Covariance("se", 2, time_kernel="se"), None),
        (Covariance("matern52+se", 2), [0, 1, 2, 4]),
    ],
    ids=lambda given: label(given) or "",
)
def test_the_ladder_gives_the_local_covariance(covariance, varying):
    model, position = local_model(covariance, count=60, varying=varying, modes=4)
    field, theta = ladder_field(model, position), model.theta(position)[:, model.region.place_of]
    expected = local_covariance(covariance, theta, model.problem.sites)
    errors = ladder_covariance(field, position) - expected - np.diag(np.exp(theta[-1]))
    errors /= np.sqrt(np.outer(*[expected.diagonal()] * 2))
    flat = local_covariance(covariance, np.tile(theta.mean(axis=1, keepdims=True), 60), model.problem.sites)
    assert np.abs(errors).max() < 0.1 and errors.std() < 0.015 and np.abs(flat - expected).max() > 0.5
    weights = field.maps.weights(position, theta)[0]
    assert weights.min() >= 0 and weights.sum(axis=0) == pytest.approx(1)


def test_two_rungs_lie_to_each_side_of_the_typical_range():
    model, position = local_model(Covariance("se", 1), count=60)
    ranges = model.theta(position)[1]
    short, long = ladder_field(model, position, rungs=2).maps.rungs(position)[:, 1]
    assert short < np.quantile(ranges, 0.2) and long > np.quantile(ranges, 0.8)


@pytest.fixture(scope="module")
def summed():
    model, position = local_model(Covariance("matern32+se", 1), count=40, varying=[0, 1, 2, 4], errors=True)
    return ladder_field(model, position, cells=32), position


def test_the_solve_is_that_of_dense_algebra(summed):
    field, position = summed
    problem, moved = field.model.problem, 0.8 * position
    expected = trend_free_inverse(ladder_covariance(field, moved), problem.design) @ problem.values
    np.testing.assert_allclose(field.at(moved).alpha, expected, atol=2e-3 * np.abs(expected).max())


def test_the_long_ranges_score_is_that_of_the_dense_likelihood(summed):
    (field, position), rng = summed, np.random.default_rng(0)
    problem = field.model.problem

    def matrix(long):
        return ladder_covariance(field, np.concatenate([position[:2], long, position[4:]]))

    def likelihood(long):
        return restricted_log_likelihood(matrix(long), problem.values, problem.design)

    scores = np.array([field.long_range_score(position, rng, information=False)[0] for _ in range(150)])
    assert_agree(independent_errors(scores, finite_differences(likelihood, position[2:4], 1e-2)))
    inverse = trend_free_inverse(matrix(position[2:4]), problem.design)
    changes = finite_differences(matrix, position[2:4], 1e-2) @ inverse @ problem.values
    found = field.long_range_score(position, rng, information=True)[1]
    np.testing.assert_allclose(found, changes @ inverse @ changes.T / 2, rtol=0.02, atol=1e-3)
