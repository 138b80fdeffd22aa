"""The mixture against dense algebra and brute-force simulation."""

from functools import partial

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
    sites_on,
    some_theta,
    torus,
    wave_model,
)

from fgp_explorer.models.nonstationary.labelled import LabelledAuxiliary, LabelledCovariance, LabelledPosterior
from fgp_explorer.models.nonstationary.maps import ComponentDraw, ComponentMaps
from fgp_explorer.models.nonstationary.mixture import draw_labels
from fgp_explorer.models.nonstationary.sticks import stick_weights
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.spectral.completed_rows import CompletedRows
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.projection import GridProjection, project
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves

PLANE = Covariance("matern32", 2)
EACH_DIMENSION = pytest.mark.parametrize("covariance", [COVARIANCES[i] for i in (0, 2, 6)], ids=label)
CASES = [
    (covariance, ["grid", "scattered", "stations"][i % 3], ["uniform", "known", "misaligned"][i // 3])
    for i, covariance in enumerate(COVARIANCES)
]


def drawn_model(covariance, layout="scattered", noise="uniform", count=3, sites=20):
    model, rng = components_of(*wave_model(covariance, layout, noise, sites, limit=2), count), np.random.default_rng(1)
    return model, prior_draw(model, rng), rng


def assert_slopes(gradient, function, point, rng):
    """Along a few random directions, which is as telling as along every axis and much quicker."""
    directions = rng.standard_normal((4, len(point)))
    expected = finite_differences(lambda step: function(point + step @ directions), np.zeros(4), 1e-6)
    np.testing.assert_allclose(directions @ gradient, expected, rtol=1e-5, atol=1e-3)


def labelled_matrix(model, theta, own, labels):
    loading, nugget = DenseComponents(model, np.append(own, theta[len(own) :])).given(labels)
    return loading @ loading.T + np.diag(nugget)


@pytest.mark.usefixtures("exact_solves")
@pytest.mark.parametrize(("covariance", "layout", "noise"), CASES, ids=label)
def test_the_gradient_and_the_information_given_labels_are_those_of_dense_algebra(covariance, layout, noise):
    model, theta, rng = drawn_model(covariance, layout, noise)
    problem, z, labels, own = model.problem, rng.standard_normal(20), rng.integers(3, size=20), theta[: model.own_size]
    posterior, matrix = (
        LabelledPosterior(model, own, labels, neighbours_of(problem)),
        partial(labelled_matrix, model, theta, labels=labels),
    )

    def expected(at):
        misfit = problem.values @ trend_free_inverse(matrix(at), problem.design) @ problem.values
        prior = stats.norm.logpdf(at, model.prior.centre[: len(at)], 0.5).sum()
        return prior - (misfit + z @ matrix(at) @ z) / 2

    found = [posterior.log_density(posterior.at(at), LabelledAuxiliary(z, z)) for at in (own, 0.9 * own)]
    assert found[1][0] - found[0][0] == pytest.approx(expected(0.9 * own) - expected(own), abs=1e-4)
    assert_slopes(found[0][1], expected, own, rng)
    inverse, way = trend_free_inverse(matrix(own), problem.design), rng.standard_normal(len(own))
    change = (matrix(own + 1e-5 * way) - matrix(own - 1e-5 * way)) @ inverse @ problem.values / 2e-5
    assert way @ posterior.information(posterior.at(own)) @ way == pytest.approx(
        change @ inverse @ change / 2, rel=1e-3
    )


@pytest.mark.parametrize("anisotropy", ["none", "rotated"])
def test_the_preconditioner_with_every_neighbour_inverts_the_covariance_of_a_shared_y(anisotropy):
    """Its closed form is exact for `se`, on a torus that is wide and fine enough."""
    rng, covariance = np.random.default_rng(0), Covariance("se", 2, anisotropy)
    sites, labels = rng.uniform(6, 10, (12, 2)), rng.integers(3, size=12)
    own = np.array([np.append(some_theta(covariance, rng), np.log(0.1)) for _ in range(3)])
    waves = Waves.within(Lattice((0.0, 0.0), (0.25, 0.25), (97, 97), (False, False)))
    powers = np.array([Spectrum(covariance, waves).split(row[:-1])[0][0] for row in own])
    loading = wave_basis(waves, sites) * np.repeat(np.sqrt(powers[labels]), 2, axis=1)
    problem = Problem.of(sites, np.ones(12), np.ones((12, 1)), covariance)
    model = components_of(WaveModel(problem, waves), own[0], 3)
    inverse = LabelledCovariance(model, own.ravel(), labels).whitener(neighbours_of(problem))
    np.testing.assert_allclose([inverse(row) for row in loading @ loading.T + 0.1 * np.eye(12)], np.eye(12), atol=1e-5)


@pytest.mark.parametrize(
    ("layout", "repeats"), [("grid", False), ("grid", True), ("scattered", True), ("stations", True)]
)
def test_the_completed_rows_hold_the_sites_and_have_orthogonal_columns(layout, repeats):
    lattice, rng = torus((12, 9), layout), np.random.default_rng(0)
    sites, waves = sites_on(lattice, 30, rng), Waves.within(lattice)
    sites = sites if repeats else np.unique(sites, axis=0)
    projection = GridProjection(waves, sites) if layout == "grid" else project(waves, sites)
    rows = CompletedRows(Gram(waves, sites), projection, len(sites))
    matrix = rows.forward(np.eye(waves.size)).T
    assert (rows.count == lattice.cells) == (not repeats)
    np.testing.assert_allclose(matrix[rows.sites], wave_basis(waves, sites), atol=1e-9)
    np.testing.assert_allclose(matrix.T @ matrix, np.diag(rows.precision), atol=1e-7)
    np.testing.assert_allclose(rows.adjoint(np.eye(rows.count)), matrix, atol=1e-9)


def test_the_draws_of_y_and_the_trend_given_labels_have_their_exact_joint_law():
    model, theta, rng = drawn_model(PLANE, noise="known")
    problem, places, own, labels = (
        model.problem,
        np.eye(model.waves.size + 2),
        theta[: model.own_size],
        np.arange(20) % 3,
    )
    posterior = LabelledPosterior(model, own, labels, neighbours_of(problem))
    point, matrix = posterior.at(own), labelled_matrix(model, theta, own, labels)
    draws = [posterior.draw(point, posterior.draw_auxiliary(point, rng), rng)[2] for _ in range(400)]
    cross, prior = DenseComponents(model, theta).given(labels)[0] @ places[:-2], places[:-2].T @ places[:-2]
    law = universal_kriging(matrix, problem.values, problem.design, cross, prior, places[:, -2:])
    assert_normal(np.array([np.append(d.white + d.white_deviation, d.trend + d.trend_deviation) for d in draws]), *law)


@EACH_DIMENSION
def test_theorem_5_the_implied_covariance_is_positive_definite_and_that_of_simulated_fields(covariance):
    model, theta, rng = drawn_model(covariance, sites=6)
    dense, weights = DenseComponents(model, theta), model.weights(theta)
    loading = np.einsum("kn,knw->nw", dense.weights, dense.loadings)
    expected = loading @ loading.T
    # Σ Σ p p √G √G holds between two sites only. At one site it is Σ p G.
    np.fill_diagonal(expected, (dense.weights * (dense.loadings**2).sum(axis=-1)).sum(axis=0))
    assert np.linalg.eigvalsh(expected)[0] > -1e-12
    amplitude = model.spectra(model.split(theta)[0]).amplitude

    def simulate():
        components = model.projection.forward(amplitude * rng.standard_normal(model.waves.size))
        return components[draw_labels(weights, rng), np.arange(6)]

    fields = np.array([simulate() for _ in range(4000)])
    assert_agree(independent_errors(fields[:, :, None] * fields[:, None], expected))


@pytest.mark.parametrize("discount", [0.0, 0.3, 0.9])
def test_pitman_yor_sticks_have_the_expected_weights_of_that_process(discount):
    model, rng = components_of(*wave_model(PLANE, count=3), 5, discount), np.random.default_rng(0)
    model.prior = Prior.joined([model.component_prior] * 5 + [Prior.normal([1, 0, 0], [0.5, 0.5, 1])] * 4)
    basis = wave_basis(model.sticks.waves, model.problem.sites)
    weights = np.array([stick_weights(model.split(prior_draw(model, rng))[2] @ basis[0]) for _ in range(1500)])
    shares = np.append((1 - discount) / (2 + discount * np.arange(4)), 1)
    assert_agree(independent_errors(weights, shares * np.cumprod([1, *(1 - shares[:-1])])))


@EACH_DIMENSION
@pytest.mark.parametrize("noise", ["uniform", "misaligned"])
def test_one_component_is_the_stationary_model(covariance, noise):
    stationary, theta = wave_model(covariance, noise=noise)
    model = components_of(stationary, theta, 1)
    product = LabelledCovariance(model, theta[: model.own_size], np.zeros(30, int)).product()
    np.testing.assert_allclose([product(row) for row in np.eye(30)], model_matrix(stationary, theta), atol=1e-9)


@pytest.mark.parametrize(("covariance", "layout"), [case[:2] for case in CASES[::2]], ids=label)
def test_the_maps_hold_the_weighted_field_of_the_model(covariance, layout):
    model, theta, rng = drawn_model(covariance, layout)
    maps, white, own = ComponentMaps(model, theta), rng.standard_normal(model.waves.size), model.split(theta)[0]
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
def test_swapping_labels_changes_no_summary_and_no_map(covariance):
    model, theta, rng = drawn_model(covariance)
    swapped, white = theta.copy(), rng.standard_normal((2, model.waves.size))
    own, _, coefficients = model.split(swapped)
    own[[1, 2]], coefficients[1] = own[[2, 1]], -coefficients[1]  # the last stick's two ends trade places
    maps = ComponentMaps(model, prior_draw(model, rng))
    np.testing.assert_allclose(maps.report(swapped), maps.report(theta), atol=1e-9)
    pair = [maps.render(ComponentDraw(at, white[0], np.ones(2), white[1], np.ones(2))) for at in (theta, swapped)]
    for first, second in [pair, [sample.likeliest for sample in pair]]:
        np.testing.assert_allclose([second.mean, second.deviation], [first.mean, first.deviation], atol=1e-5)
        for name, values in first.maps.items():
            np.testing.assert_allclose(second.maps[name], values, atol=1e-5, err_msg=name)


def test_the_mixture_multiplies_in_single_precision_as_dense_algebra_does():
    stationary, theta = wave_model(PLANE, "grid", "known", count=1000, limit=99)
    model, rng = components_of(stationary, theta, 3), np.random.default_rng(0)
    theta, vector = prior_draw(model, rng), rng.standard_normal(1000)
    own, labels = theta[: model.own_size], rng.integers(3, size=1000)
    expected = labelled_matrix(model, theta, own, labels) @ vector
    assert model.dtype == np.float32
    found = LabelledCovariance(model, own, labels).product()(vector)
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())
