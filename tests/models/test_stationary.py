"""The stationary model's likelihoods, gradients, solvers and conditional draws, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from dense_algebra import (
    finite_differences,
    restricted_log_likelihood,
    trend_free_inverse,
    universal_kriging,
    wave_basis,
)
from monte_carlo import assert_agree, assert_normal, independent_errors
from small_problems import COVARIANCES, label, model_matrix, noise_variances, solver_for, wave_model

from fgp_explorer.models.collapsed import FewSites, FewWaves
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.marginal import Auxiliary, MarginalPosterior
from fgp_explorer.models.neighbours.lags import lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.solvers.wave_preconditioners import Kronecker
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Lattice, Waves

PLANE = Covariance("matern32", 2)
NOISES = ["uniform", "known", "misaligned"]
SOLVERS = [("waves", "uniform"), *(("sites", noise) for noise in NOISES)]


def exact_matrix(problem, theta):
    return problem.covariance.between(theta, problem.sites, problem.sites) + np.diag(noise_variances(problem, theta))


def assert_solves(solver, model, theta):
    """To within 0.025 in the log likelihood, from a start at other parameters."""
    problem, variances = model.problem, model.variances(theta)
    alpha = trend_free_inverse(model_matrix(model, theta), problem.design) @ problem.values
    solution = solver.solve_data(variances, solver.solve_data(model.variances(theta - 0.2)))
    assert solution.quadratic == pytest.approx(problem.values @ alpha, abs=0.05)
    error = solution.waves - alpha @ wave_basis(model.waves, problem.sites)
    assert error @ (variances.power * error) < 0.05


@pytest.mark.parametrize("covariance", COVARIANCES, ids=label)
@pytest.mark.parametrize(("noise", "terms"), list(zip(NOISES, (0, 1, 2), strict=True)))
def test_the_dense_gp_has_the_textbook_likelihood_gradient_and_kriging(covariance, noise, terms):
    model, theta = wave_model(covariance, "grid", noise, terms=terms)
    problem, dense = model.problem, DenseGP(model.problem)

    def expected(at):
        return restricted_log_likelihood(exact_matrix(problem, at), problem.values, problem.design)

    score = NeighbourLikelihood(problem, lag_tables(problem.sites, 1.0)).score(theta)
    assert [dense.log_likelihood(theta), score.log_likelihood] == pytest.approx([expected(theta)] * 2)
    np.testing.assert_allclose(score.gradient, finite_differences(expected, theta), atol=1e-6)
    targets, design = problem.sites[:6] + 0.3, problem.design[6:12]
    cross, prior = (covariance.between(theta, sites, targets) for sites in (problem.sites, targets))
    mean, spread = universal_kriging(exact_matrix(problem, theta), problem.values, problem.design, cross, prior, design)
    np.testing.assert_allclose(dense.predict(theta, targets, design), [mean, np.diag(spread)], atol=1e-8)


@pytest.mark.parametrize("covariance", [COVARIANCES[i] for i in (0, 4, 8)], ids=label)
@pytest.mark.parametrize("layout", ["grid", "scattered", "stations"])
class TestEveryLayout:
    @pytest.mark.parametrize("form", [FewSites, FewWaves])
    @pytest.mark.parametrize(("noise", "terms"), [("uniform", 0), ("uniform", 2), ("known", 0), ("misaligned", 2)])
    def test_a_collapsed_likelihood_is_the_dense_one_up_to_a_constant(self, covariance, layout, form, noise, terms):
        model, theta = wave_model(covariance, layout, noise, terms=terms)
        thetas, problem = [theta, theta + 0.4 * np.cos(np.arange(len(theta)))], model.problem
        expected = [restricted_log_likelihood(model_matrix(model, at), problem.values, problem.design) for at in thetas]
        found = [form(model).condition(at).log_likelihood for at in thetas]
        assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-7)

    @pytest.mark.parametrize(("among", "noise"), SOLVERS)
    def test_a_solver_tuned_elsewhere_is_within_its_tolerance(self, covariance, layout, among, noise):
        model, theta = wave_model(covariance, layout, noise, count=60)
        assert_solves(solver_for(model, theta + 0.3, among), model, theta)


@pytest.mark.parametrize("covariance", [Covariance("se", 2, "axes"), COVARIANCES[5], Covariance("se", 3)], ids=label)
@pytest.mark.parametrize("layout", ["grid", "scattered"])
def test_the_kronecker_preconditioner_changes_no_answer(covariance, layout):
    model, theta = wave_model(covariance, layout, count=200)
    assert_solves(solver_for(model, theta + 0.2, "separable waves"), model, theta)


@pytest.mark.parametrize("among", ["waves", "sites"])
@pytest.mark.parametrize("longer", [0.5, 1.0, 1.6])
def test_a_solver_stays_right_where_the_power_is_a_vanishing_share_of_its_references(among, longer):
    model, theta = wave_model(Covariance("se", 1), "scattered", limit=99)
    assert_solves(solver_for(model, theta, among), model, theta + longer * np.eye(3)[1])


@pytest.mark.parametrize("among", ["waves", "sites"])
def test_z_is_right_on_faint_waves_whose_power_a_later_step_may_raise(among):
    (model, theta), rng = wave_model(Covariance("se", 1), "scattered", limit=99), np.random.default_rng(0)
    theta[1] = 0.8
    variances, basis = model.variances(theta), wave_basis(model.waves, model.problem.sites)
    waves, noise = np.sqrt(variances.power) * rng.standard_normal(model.waves.size), 0.5 * rng.standard_normal(30)
    z = trend_free_inverse(model_matrix(model, theta), model.problem.design) @ (basis @ waves + noise)
    found = solver_for(model, theta - 0.3, among).solve(variances, waves, noise).waves
    assert np.linalg.norm(found - z @ basis) < 0.1 * np.linalg.norm(z @ basis)


@pytest.mark.parametrize("among", ["waves", "sites"])
@pytest.mark.parametrize(("units", "noise"), [(1.0, 0.3), (1.0, 1e-3), (1e-4, 0.3), (1e5, 0.3)])
def test_single_precision_solves_as_well_as_double(among, units, noise):
    model, theta = wave_model(PLANE, "grid", count=1000, limit=99)
    model = WaveModel(replace(model.problem, values=units * model.problem.values), model.waves)
    theta = np.log([2 * units**2, 1.0, noise * units**2])
    solver = solver_for(model, theta + 0.1, among)
    assert among == "waves" or solver.dtype == np.float32
    solver.dtype = np.float32
    assert_solves(solver, model, theta)


@pytest.mark.usefixtures("exact_solves")
@pytest.mark.parametrize("covariance", COVARIANCES, ids=label)
@pytest.mark.parametrize(
    ("among", "noise", "layout"), [("waves", "uniform", "scattered"), ("sites", "misaligned", "grid")]
)
def test_the_marginal_density_and_its_gradient_given_z_match_dense_algebra(covariance, among, noise, layout):
    model, theta = wave_model(covariance, layout, noise)
    problem, posterior = model.problem, MarginalPosterior(model, theta, solver_for(model, theta + 0.1, among))
    z = np.random.default_rng(0).standard_normal(len(problem.values))
    wave_squares = ((z @ wave_basis(model.waves, problem.sites)) ** 2).reshape(-1, 2).sum(axis=1)
    auxiliary = Auxiliary(wave_squares, np.array([z @ z]) if noise == "uniform" else z**2, np.empty(0))

    def expected(at):
        matrix = model_matrix(model, at)
        misfit = problem.values @ trend_free_inverse(matrix, problem.design) @ problem.values
        return problem.prior.log_density(at)[0] - (misfit + z @ matrix @ z) / 2

    value, gradient = posterior.log_density(posterior.at(theta), auxiliary)
    assert value == pytest.approx(expected(theta), abs=1e-4)
    np.testing.assert_allclose(gradient, finite_differences(expected, theta), atol=1e-4)


@pytest.mark.parametrize(("among", "noise"), SOLVERS)
def test_over_draws_of_z_the_gradient_averages_to_the_marginal_likelihoods(among, noise):
    (model, theta), rng = wave_model(PLANE, noise=noise), np.random.default_rng(0)
    problem, posterior = model.problem, MarginalPosterior(model, theta, solver_for(model, theta, among))

    def expected(at):
        fit = restricted_log_likelihood(model_matrix(model, at), problem.values, problem.design)
        return fit + problem.prior.log_density(at)[0]

    point = posterior.at(theta)
    gradients = np.array([posterior.log_density(point, posterior.draw_auxiliary(point, rng))[1] for _ in range(500)])
    assert_agree(independent_errors(gradients, finite_differences(expected, theta)))


@pytest.mark.parametrize(("form", "noise"), [*SOLVERS, *((f, n) for f in (FewSites, FewWaves) for n in NOISES[:2])])
def test_draws_of_the_waves_and_the_trend_have_their_exact_joint_law(form, noise):
    (model, theta), rng = wave_model(PLANE, noise=noise, limit=2), np.random.default_rng(0)
    problem, power = model.problem, np.diag(model.variances(theta).power)
    if isinstance(form, str):
        posterior = MarginalPosterior(model, theta, solver_for(model, theta, form))
        point = posterior.at(theta)
        draws = [posterior.draw_waves(point, posterior.draw_auxiliary(point, rng), rng) for _ in range(500)]
    else:
        conditioned = form(model).condition(theta)
        draws = [conditioned.draw(rng)[1] for _ in range(500)]
    places = np.eye(len(power) + 2)
    mean, covariance = universal_kriging(
        model_matrix(model, theta),
        problem.values,
        problem.design,
        wave_basis(model.waves, problem.sites) @ power @ places[:-2],
        places[:-2].T @ power @ places[:-2],
        places[:, -2:],
    )
    found = np.array([[np.append(d.mean, d.trend_mean), np.append(d.deviation, d.trend_deviation)] for d in draws])
    assert (np.abs(found[0, 0] - mean) < 0.1 * np.sqrt(np.diag(covariance))).all()
    assert_normal(found[:, 1], 0, covariance)


def test_on_a_complete_grid_the_kronecker_preconditioner_is_the_exact_inverse():
    sites = np.indices((13, 10)).reshape(2, -1).T * [0.7, 1.3] + [5.0, -2.0]
    waves = Waves.within(Lattice((1.5, -5.9), (0.7, 1.3), (25, 18), (True, True)))
    model = WaveModel(Problem.of(sites, np.ones(130), np.ones((130, 0)), Covariance("se", 2, "axes")), waves)
    reference = model.variances(np.log([3.0, 1.0, 1.5, 0.2]))
    features = waves.basis(sites) * np.sqrt(reference.power / reference.nugget)
    vector = np.random.default_rng(0).standard_normal(waves.size)
    expected = np.linalg.solve(np.eye(waves.size) + features.T @ features, vector)
    np.testing.assert_allclose(Kronecker(model, reference)(vector), expected, atol=1e-4)
