"""The blend and the mixture against dense algebra and brute-force simulation."""

import numpy as np
import pytest
from dense_algebra import finite_differences, trend_free_inverse, universal_kriging, wave_basis
from monte_carlo import assert_agree, assert_normal, independent_errors
from scipy import stats
from small_problems import (
    COVARIANCES,
    DenseComponents,
    cells_of,
    components_of,
    label,
    model_matrix,
    neighbours_of,
    prior_draw,
    wave_model,
)

from fgp_explorer.models.nonstationary.blend import BlendAuxiliary, Blended, BlendPosterior
from fgp_explorer.models.nonstationary.information import SiteSample, inverse_root
from fgp_explorer.models.nonstationary.maps import ComponentDraw, ComponentMaps
from fgp_explorer.models.nonstationary.mixture import MixturePosterior, draw_labels
from fgp_explorer.spectral.covariance import Covariance

PLANE = Covariance("matern32", 2)
EACH_DIMENSION = pytest.mark.parametrize("covariance", [COVARIANCES[i] for i in (0, 2, 6)], ids=label)
CASES = [
    (covariance, ["grid", "scattered", "stations"][i % 3], ["uniform", "known", "misaligned"][i // 3])
    for i, covariance in enumerate(COVARIANCES)
]


def drawn_model(covariance, layout="scattered", noise="uniform", count=3, sites=20):
    model, rng = components_of(*wave_model(covariance, layout, noise, sites, limit=2), count), np.random.default_rng(1)
    return model, prior_draw(model, rng), rng


def dense_log_prior(model, theta):
    head = stats.norm.logpdf(theta[: model.head_size], model.prior.centre, 0.5).sum()
    pairs = zip(*model.split(theta)[1:], strict=True)
    return head + sum(stats.norm.logpdf(own, 0, np.sqrt(model.sticks.power(psi)[0])).sum() for psi, own in pairs)


def assert_slopes(gradient, function, point, rng):
    """Along a few random directions, which is as telling as along every axis and much quicker."""
    directions = rng.standard_normal((4, len(point)))
    expected = finite_differences(lambda step: function(point + step @ directions), np.zeros(4), 1e-6)
    np.testing.assert_allclose(directions @ gradient, expected, rtol=1e-5, atol=1e-3)


@pytest.mark.usefixtures("exact_solves")
@pytest.mark.parametrize(("covariance", "layout", "noise"), CASES, ids=label)
@pytest.mark.parametrize("labelled", [False, True])
def test_the_blends_gradient_is_that_of_its_dense_density(covariance, layout, noise, labelled):
    model, theta, rng = drawn_model(covariance, layout, noise)
    problem, z = model.problem, rng.standard_normal(20)
    labels = rng.integers(3, size=20) if labelled else None
    posterior = BlendPosterior(model, theta, neighbours_of(problem), labels)

    def expected(at):
        matrix = DenseComponents(model, at).matrix(np.eye(3)[:, labels] if labelled else None)
        misfit = problem.values @ trend_free_inverse(matrix, problem.design) @ problem.values
        return dense_log_prior(model, at) - (misfit + z @ matrix @ z) / 2

    found = [posterior.log_density(posterior.at(at), BlendAuxiliary(z, z)) for at in (theta, 0.9 * theta)]
    assert found[1][0] - found[0][0] == pytest.approx(expected(0.9 * theta) - expected(theta), abs=1e-4)
    assert_slopes(found[0][1], expected, theta, rng)


@pytest.mark.parametrize(("covariance", "layout", "noise"), CASES, ids=label)
def test_the_mixtures_gradient_is_that_of_its_dense_density(covariance, layout, noise):
    model, theta, rng = drawn_model(covariance, layout, noise)
    problem, posterior = model.problem, MixturePosterior(model)
    position = np.append(theta, 0.5 * rng.standard_normal(2 + model.waves.size))

    def expected(at):
        own, trend, white = posterior.split(at)
        fit = DenseComponents(model, own).mixture_log_likelihood(problem.values - problem.design @ trend, white)
        return fit + dense_log_prior(model, own) - white @ white / 2

    (value, gradient), (other, _) = posterior.log_density(position), posterior.log_density(0.9 * position)
    assert other - value == pytest.approx(expected(0.9 * position) - expected(position), abs=1e-6)
    assert_slopes(gradient, expected, position, rng)


def test_the_blends_draws_of_y_and_the_trend_have_their_exact_joint_law():
    model, theta, rng = drawn_model(PLANE, noise="known")
    problem, dense, places = model.problem, DenseComponents(model, theta), np.eye(model.waves.size + 2)
    posterior = BlendPosterior(model, theta, neighbours_of(problem))
    point = posterior.at(theta)
    draws = [posterior.draw(point, posterior.draw_auxiliary(point, rng), rng)[2] for _ in range(400)]
    cross, prior = dense.blended()[0] @ places[:-2], places[:-2].T @ places[:-2]
    law = universal_kriging(dense.matrix(), problem.values, problem.design, cross, prior, places[:, -2:])
    assert_normal(np.array([np.append(d.white + d.white_deviation, d.trend + d.trend_deviation) for d in draws]), *law)


@EACH_DIMENSION
@pytest.mark.parametrize("mixture", [False, True])
def test_theorem_5_the_implied_covariance_is_positive_definite_and_that_of_simulated_fields(covariance, mixture):
    model, theta, rng = drawn_model(covariance, sites=6)
    dense, blended = DenseComponents(model, theta), Blended(model, theta)
    loading = dense.blended()[0]
    expected = loading @ loading.T
    if mixture:  # Σ Σ p p √G √G holds between two sites only. At one site it is Σ p G.
        np.fill_diagonal(expected, (dense.weights * (dense.loadings**2).sum(axis=-1)).sum(axis=0))
    assert np.linalg.eigvalsh(expected)[0] > -1e-12

    def simulate():
        white = rng.standard_normal(model.waves.size)
        if mixture:
            return blended.field.components(white)[draw_labels(blended.field.weights, rng), np.arange(6)]
        return blended.field.forward(white)

    fields = np.array([simulate() for _ in range(4000)])
    assert_agree(independent_errors(fields[:, :, None] * fields[:, None], expected))


@EACH_DIMENSION
@pytest.mark.parametrize("noise", ["uniform", "misaligned"])
def test_one_component_is_the_stationary_model(covariance, noise):
    stationary, theta = wave_model(covariance, noise=noise)
    blended = Blended(components_of(stationary, theta, 1), theta[: covariance.size + 1])
    np.testing.assert_allclose(
        [blended.product()(row) for row in np.eye(30)], model_matrix(stationary, theta), atol=1e-9
    )


@pytest.mark.parametrize(("covariance", "layout"), [case[:2] for case in CASES[::2]], ids=label)
def test_the_maps_hold_the_weighted_field_of_the_model(covariance, layout):
    model, theta, rng = drawn_model(covariance, layout)
    maps, white, own = ComponentMaps(model, False, theta), rng.standard_normal(model.waves.size), model.split(theta)[0]
    sample = maps.render(ComponentDraw(theta, white, np.zeros(2), 2 * white, np.zeros(2)))
    cells, sites = cells_of(maps.grid), model.problem.sites
    rows = rng.permutation(np.flatnonzero(((cells >= sites.min(axis=0)) & (cells <= sites.max(axis=0))).all(axis=1)))[
        :40
    ]
    first, second = stats.norm.cdf(model.split(theta)[2] @ wave_basis(model.sticks.waves, cells[rows]).T)
    weights = np.array([first, (1 - first) * second, (1 - first) * (1 - second)])
    amplitudes = np.array([np.repeat(np.sqrt(model.spectrum.split(row[:-1])[0][0]), 2) for row in own])
    expected = (weights * (amplitudes * white @ wave_basis(model.waves, cells[rows]).T)).sum(axis=0)
    np.testing.assert_allclose(
        [sample.mean.ravel()[rows], sample.deviation.ravel()[rows] / 2], [expected] * 2, atol=1e-5
    )
    order = np.argsort(covariance.log_range(own))
    np.testing.assert_allclose(sample.maps["weights"].reshape(3, -1)[:, rows], weights[order], atol=1e-6)


@EACH_DIMENSION
@pytest.mark.parametrize("mixture", [False, True])
def test_swapping_labels_changes_no_summary_and_no_map(covariance, mixture):
    model, theta, rng = drawn_model(covariance)
    swapped, white = theta.copy(), rng.standard_normal((2, model.waves.size))
    own, _, coefficients = model.split(swapped)
    own[[1, 2]], coefficients[1] = own[[2, 1]], -coefficients[1]  # the last stick's two ends trade places
    maps = ComponentMaps(model, mixture, prior_draw(model, rng))
    np.testing.assert_allclose(maps.report(swapped), maps.report(theta), atol=1e-9)
    pair = [maps.render(ComponentDraw(at, white[0], np.ones(2), white[1], np.ones(2))) for at in (theta, swapped)]
    for first, second in [pair, *([[sample.likeliest for sample in pair]] if mixture else [])]:
        np.testing.assert_allclose([second.mean, second.deviation], [first.mean, first.deviation], atol=1e-5)
        for name, values in first.maps.items():
            np.testing.assert_allclose(second.maps[name], values, atol=1e-5, err_msg=name)


def test_the_blend_multiplies_in_single_precision_as_dense_algebra_does():
    stationary, theta = wave_model(PLANE, "grid", "known", count=1000, limit=99)
    model, rng = components_of(stationary, theta, 3), np.random.default_rng(0)
    theta, vector = prior_draw(model, rng), rng.standard_normal(1000)
    expected = DenseComponents(model, theta).matrix() @ vector
    assert model.dtype == np.float32
    np.testing.assert_allclose(Blended(model, theta).product()(vector), expected, atol=1e-5 * np.abs(expected).max())


def test_information_that_is_alike_at_every_site_can_still_be_inverted():
    """So it is at the start, when the weights are even; and with very many sites it swamps the prior."""
    model, _, rng = drawn_model(PLANE, sites=2500)
    sample = SiteSample(model)
    for score in 1e4 * rng.standard_normal((10, model.own_size + model.count - 1)):
        information = sample.assemble(np.tile(np.outer(score, score), (len(sample.rows), 1, 1)))
        information += np.eye(model.size)
        root = inverse_root(information)
        np.testing.assert_allclose(root.T @ information @ root, np.eye(model.size), atol=1e-6)
