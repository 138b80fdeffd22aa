"""A blend's local covariance and likelihood, its mode and its sampler, against dense algebra."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from dense_algebra import correlations, finite_differences
from local_problems import data_covariance, local_covariance, local_model, squared_ranges
from monte_carlo import assert_agree, chain_errors
from scipy import optimize, special, stats
from small_problems import COVARIANCES, label

from fgp_explorer.models.neighbours.blocks import Blocks, choose_blocks
from fgp_explorer.models.nonstationary.border import MovingBorder, with_border
from fgp_explorer.models.nonstationary.ladder_field import LadderField
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.models.nonstationary.local_likelihood import Field
from fgp_explorer.samplers.local_hmc import LocalHmc
from fgp_explorer.samplers.local_mode import local_mode
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Lattice, Waves


def residuals(model, position):
    return model.problem.values - model.problem.design @ position[model.slices[1]]


def log_density(matrix, values):
    """Without the 2π."""
    return -(np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)) / 2


def signed_sets(model):
    """A block's density is that of all its sites, over that of the given ones."""
    for blocks in model.blocks:
        for rows in blocks.rows:
            yield from [(1, rows), (-1, rows[: blocks.given])][: 1 + bool(blocks.given)]


def blocks_log_likelihood(model, position):
    matrix, values = data_covariance(model, position), residuals(model, position)
    return sum(sign * log_density(matrix[np.ix_(rows, rows)], values[rows]) for sign, rows in signed_sets(model))


def blocks_information(model, position):
    """½ tr(K⁻¹ ∂K K⁻¹ ∂K) + ∂mᵀ K⁻¹ ∂m."""
    matrix, total = data_covariance(model, position), 0
    by_matrix, by_mean = (finite_differences(partial(of, model), position) for of in (data_covariance, residuals))
    for sign, rows in signed_sets(model):
        inverse = np.linalg.inv(matrix[np.ix_(rows, rows)])
        products = inverse @ by_matrix[:, rows][:, :, rows]
        of_mean = by_mean[:, rows] @ inverse @ by_mean[:, rows].T
        total += sign * (np.einsum("ijk,lkj->il", products, products) / 2 + of_mean)
    return total


@pytest.mark.parametrize("covariance", [Covariance("se", 1), Covariance("se", 2, "rotated")], ids=label)
def test_for_se_the_local_covariance_is_the_papers_equation_11(covariance):
    model, position = local_model(covariance, count=12, extent=4.0)
    theta, sites, d = model.theta(position)[:-1, model.region.place_of], model.problem.sites, covariance.dimensions
    axis, metrics = np.linspace(-15, 15, 151), squared_ranges(iter(theta[1:]), d, covariance.anisotropy)
    omega = np.stack(np.meshgrid(*[axis] * d), axis=-1).reshape(-1, d)
    g = np.exp(theta[0, :, None] - np.einsum("wi,nij,wj->nw", omega, metrics, omega) / 2)
    g *= np.sqrt(np.linalg.det(metrics))[:, None] * (0.2 / np.sqrt(2 * np.pi)) ** d
    loading = np.sqrt(g) * np.exp(1j * sites @ omega.T)
    found = local_matrices(covariance, theta[:, None], sites[None])[0][0]
    np.testing.assert_allclose(found, (loading @ loading.conj().T).real, atol=1e-6)


def test_flat_fields_give_the_stationary_covariance():
    sites, turn = np.random.default_rng(0).uniform(0, 6, (10, 2)), np.radians(2 * 25)
    theta = np.array([np.log(3), np.log(2), *np.log(2) * np.array([np.cos(turn), np.sin(turn)])])
    found = local_matrices(Covariance("matern32", 2, "rotated"), np.tile(theta[:, None, None], 10), sites[None])[0][0]
    np.testing.assert_allclose(found, 3 * correlations("matern32", sites, sites, [4, 1], 25), atol=1e-6)


@pytest.mark.parametrize("covariance", COVARIANCES, ids=label)
def test_the_likelihood_its_gradient_and_its_information_are_those_of_dense_algebra(covariance):
    model, position = local_model(covariance, count=16, extent=3.0, errors=covariance.dimensions == 2)
    rows = np.random.default_rng(0).permutation(16)
    model = replace(model, blocks=[Blocks(rows[None, :6], 0), Blocks(np.array([rows[2:11], rows[7:]]), 4)])
    value, gradient = model.log_likelihood(position)
    assert value == pytest.approx(blocks_log_likelihood(model, position), abs=1e-4)
    np.testing.assert_allclose(gradient, finite_differences(partial(blocks_log_likelihood, model), position), atol=1e-4)
    np.testing.assert_allclose(model.information(position), blocks_information(model, position), atol=1e-4)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_border_held_or_moving_has_the_derivatives_of_dense_algebra(dimensions):
    model, position = local_model(Covariance("matern32", dimensions), count=24, extent=3.0, modes=3)
    u = Field("border", np.empty(0), 3, 0.3)
    held = replace(model, region=with_border(model.region, u, np.array([0.05, 0.3, -0.1]), 2.0))
    moving, with_u = MovingBorder.of(held, position)
    np.testing.assert_allclose(moving.theta(with_u), held.theta(position), atol=1e-12)
    tether = np.outer(moving._tether, moving._tether)
    for own, at, extra in ((held, position, 0), (moving, with_u, tether)):
        expected = finite_differences(partial(blocks_log_likelihood, own), at)
        np.testing.assert_allclose(own.log_likelihood(at)[1], expected, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(own.information(at) - extra, blocks_information(own, at), rtol=1e-3, atol=1e-3)


def test_held_out_sites_are_kriged_from_those_before_them():
    model, position = local_model(Covariance("matern32", 2), errors=True)
    tested = model.blocks[0].split()[1]
    matrix, values, rows = data_covariance(model, position), residuals(model, position), tested.rows[0]
    for place, error, sd in zip(
        range(tested.given, 20), *replace(model, blocks=[tested]).held_out(position), strict=True
    ):
        own, before = rows[place], rows[:place]
        weights = np.linalg.solve(matrix[np.ix_(before, before)], matrix[before, own])
        expected = values[own] - weights @ values[before], np.sqrt(matrix[own, own] - weights @ matrix[before, own])
        assert (error, sd) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("count", [3, 240, 241, 1001])
def test_blocks_factorise_a_joint_density(count):
    """Each site is one block's own, and is given only earlier ones. Here most places are repeated."""
    sites, seen = np.random.default_rng(0).integers(0, 20, (count, 2)).astype(float), []
    for blocks in choose_blocks(sites, np.ones(2)):
        for rows in blocks.rows.tolist():
            assert len(set(rows)) == len(rows) and set(rows[: blocks.given]) <= set(seen)
            seen += rows[blocks.given :]
    assert sorted(seen) == list(range(count))


@pytest.mark.parametrize("kernel", ["se", "matern32"])
def test_the_local_posterior_is_near_the_exact_one(kernel):
    """The exact one is a single block of all the sites. docs/method.md quotes these bounds."""
    model, truth = local_model(Covariance(kernel, 2), count=600, extent=14.0, modes=8)
    whole = replace(model, blocks=[Blocks(np.arange(600)[None], 0)])
    dense = log_density(data_covariance(model, truth), residuals(model, truth))
    assert whole.log_likelihood(truth)[0] == pytest.approx(dense, abs=1e-2) and len(model.blocks) > 1
    local = local_mode(model, truth, 4, "", learn=False)
    exact = local_mode(whole, local.theta, 1, "", learn=False)
    sds = [np.linalg.norm([model.theta(column) for column in mode.root.T], axis=0) for mode in (local, exact)]
    shifts = model.theta(local.theta - exact.theta) / sds[1]
    assert np.sqrt(np.mean(shifts**2)) < 0.3 and np.abs(shifts).max() < 1
    assert (sds[0] / sds[1]).min() > 0.95 and (sds[0] / sds[1]).max() < 1.2


def test_the_mode_and_the_chain_are_those_of_the_dense_posterior():
    """Its moments come from importance sampling."""
    model, truth = local_model(Covariance("matern32", 1), count=24, extent=20.0, varying=[1])
    problem, rng, spreads = model.problem, np.random.default_rng(0), model.fields[0].variances(model.region.basis)

    def log_posterior(positions):
        theta = np.einsum("mi,ipn->pmn", positions, [model.theta(each) for each in np.eye(len(truth))])
        theta = theta[..., model.region.place_of]
        matrices = local_covariance(problem.covariance, theta, problem.sites) + np.exp(theta[-1, ..., None]) * np.eye(
            24
        )
        values = problem.values - positions[:, 3:5] @ problem.design.T
        squares = np.vecdot(values, np.linalg.solve(matrices, values[..., None])[..., 0])
        prior = np.array([problem.prior.log_density(each[:3])[0] for each in positions])
        return prior - (np.linalg.slogdet(matrices)[1] + squares + positions[:, 5:] ** 2 @ (1 / spreads)) / 2

    mode = local_mode(model, truth, 6, "", learn=False)
    top = optimize.minimize(lambda position: -log_posterior(position[None])[0], truth).x
    mean, spread = top, 2 * mode.root @ mode.root.T
    for count in (3000, 9000):  # the first round shapes the second's proposal
        proposal = stats.multivariate_t(mean, spread, df=5, seed=1)
        trials = proposal.rvs(count)
        trials = trials[np.abs(trials - top).max(axis=1) < 12]
        weights = special.softmax(log_posterior(trials) - proposal.logpdf(trials))
        mean, spread = weights @ trials, np.cov(trials.T, aweights=weights)
    sd = np.sqrt(spread.diagonal())
    assert 1 / (weights @ weights) > 1000 and np.abs((mode.theta - top) / sd).max() < 0.1

    waves = Waves.within(Lattice((30.0,), (1.0,), (40,), (False,)))
    sampler = LocalHmc(
        Target(
            mode, solves=LadderField(LadderMaps(model, mode.theta, waves, np.empty(0), 3, 3), model.blocks, mode.theta)
        )
    )
    state, draws = sampler.start(rng), []
    for _ in range(sampler.warmup + 600):
        state, draw = sampler.step(state, rng)
        draws.append((draw.parameters - mean) / sd)
    draws, squares = np.array(draws[sampler.warmup :]), ((trials - mean) / sd) ** 2
    assert_agree(chain_errors(draws, 0, 1))
    assert_agree(chain_errors(draws**2, 1, np.sqrt(weights @ (squares - 1) ** 2)))
