"""The default sampler's draws against the exact posterior, which is summed on a grid."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dense_algebra import correlations
from monte_carlo import assert_agree, chain_errors

import fgp_explorer
from fgp_explorer.caps import Caps
from fgp_explorer.inference.chains import in_turn
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.models.collapsed import FewSites, FewWaves, NoWaves
from fgp_explorer.models.neighbours.lags import lag_tables
from fgp_explorer.models.neighbours.likelihood import NeighbourLikelihood
from fgp_explorer.models.pilot import maximise
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.samplers import surrogate
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.spectral.waves import Lattice
from fgp_explorer.ui.store.state import OPENING_ALGEBRA

COUNT = 250
# A range, a noise and a known error variance: a narrow posterior, a long ridge, a noise that may be nil, and errors.
CASES = {"plain": (1.0, 0.2, 0.0), "ridge": (20.0, 0.002, 0.0), "no noise": (0.5, 1e-4, 0.0), "errors": (1.0, 0.1, 0.1)}


@cache
def case(name):
    """The target, and the exact means and sds of θ and of the trend."""
    (range_, noise, known), rng = CASES[name], np.random.default_rng(4)
    sites = rng.uniform(0, 10, (COUNT, 2))
    matrix = correlations("matern32", sites, sites, range_) + (noise + known) * np.eye(COUNT)
    values = np.linalg.cholesky(matrix) @ rng.standard_normal(COUNT)
    errors = Noise(np.full(COUNT, known) if known else None)
    problem = Problem.of(sites, values - values.mean(), np.ones((COUNT, 1)), Covariance("matern32", 2), errors)
    mode = maximise(NeighbourLikelihood(problem, lag_tables(sites, np.ones(2))), np.log([1, range_, noise]))
    steps = [np.linspace(-7, 7, count) for count in (71, 36, 50)]
    sums = []
    for log_range in mode.theta[1] + mode.sd[1] * steps[1]:
        # The variances follow the ridge, and for one range a single eigendecomposition serves them all.
        slope = mode.covariance[0, 1] / mode.covariance[1, 1]
        across = np.sqrt(mode.covariance[0, 0] - slope * mode.covariance[0, 1])
        log_variances = mode.theta[0] + slope * (log_range - mode.theta[1]) + 1.5 * across * steps[0]
        thetas = np.stack(np.meshgrid(log_variances, log_range, mode.theta[2] + mode.sd[2] * steps[2]), -1).reshape(
            -1, 3
        )
        eigenvalues, vectors = np.linalg.eigh(correlations("matern32", sites, sites, np.exp(log_range)))
        y, x = problem.values @ vectors, vectors.sum(axis=0)
        weights = 1 / (np.exp(thetas[:, :1]) * np.maximum(eigenvalues, 0) + np.exp(thetas[:, 2:]) + known)
        xx, xy, yy = (weights @ product for product in (x * x, x * y, y * y))
        density = (np.log(weights).sum(axis=1) - np.log(xx) - yy + xy**2 / xx) / 2
        density -= ((thetas - problem.prior.centre) ** 2 @ [2.0**-2, 2.0**-2, 2.5**-2]) / 2
        sums.append(np.column_stack([density, thetas, xy / xx, 0 * thetas, 1 / xx]))
    density, means, variances = np.split(np.vstack(sums), [1, 5], axis=1)
    weights = np.exp(density[:, 0] - density.max())
    mean = np.average(means, 0, weights)
    return Target(mode, NoWaves(problem)), mean, np.sqrt(np.average((means - mean) ** 2 + variances, 0, weights))


def assert_exact(sampler, mean, sd, steps):
    rng = np.random.default_rng(0)
    state, rows = sampler.start(rng), []
    for _ in range(sampler.warmup + steps):
        state, draw = sampler.step(state, rng)
        rows.append(np.append(draw.parameters, draw.trend))
    draws = np.array(rows[sampler.warmup :])
    assert_agree(chain_errors(draws, mean, sd))
    np.testing.assert_allclose(draws.std(axis=0)[:3], sd[:3], rtol=4.5 / np.sqrt(steps))
    return draws


@pytest.mark.parametrize("name", CASES)
def test_chains_on_the_copy_have_the_exact_posterior(name):
    target, mean, sd = case(name)
    sampler = surrogate.Surrogate(target)
    assert not sampler.exact
    assert sampler.evaluations < 120
    assert assert_exact(sampler, mean, sd, 1000).std(axis=0)[3] == pytest.approx(sd[3], rel=0.3)


def test_a_poor_copy_is_corrected_at_every_step(monkeypatch):
    """It is shown values that are tilted, by enough to move the range more than half an sd."""
    target, mean, sd = case("plain")
    learn = surrogate.Emulator.learn

    def mislearn(emulator, thetas, found):
        tilts = 0.7 * (thetas[:, 1] - mean[1]) / sd[1]
        learn(
            emulator,
            thetas,
            [replace(own, log_likelihood=own.log_likelihood + t) for own, t in zip(found, tilts, strict=True)],
        )

    monkeypatch.setattr(surrogate.Emulator, "learn", mislearn)
    monkeypatch.setattr(surrogate, "MOST_ROUNDS", 3)
    sampler = surrogate.Surrogate(target)
    assert sampler.report["surrogate"]["corrected"]
    assert_exact(sampler, mean, sd, 500)


@pytest.mark.filterwarnings("ignore:Not converged")
def test_on_a_lattice_a_copy_that_is_not_trusted_gives_way_to_hmc(monkeypatch):
    data, settings = fgp_explorer.simulate("paper", points=1200, range=7), {"kernel": "se", "anisotropy": "none"}
    usual = fgp_explorer.fit(data, **settings, algebra="spectral", draws=50)
    monkeypatch.setattr(surrogate, "TOLERANCE", 0.0)
    monkeypatch.setattr(surrogate, "MOST_ROUNDS", 1)
    run = fgp_explorer.fit(data, **settings, algebra="spectral", draws=40, chains=2)
    assert (usual.report["method"], run.report["method"]) == ("surrogate", "hmc")
    assert run.report["surrogate"]["error"] > 0
    for name, draws in usual.parameters.items():
        assert run.parameters[name].mean() == pytest.approx(draws.mean(), abs=0.7 * draws.std())


def test_on_few_sites_a_poor_copy_gives_way_to_the_exact_sampler(monkeypatch):
    data = fgp_explorer.simulate("paper-1d", points=60)
    usual = fgp_explorer.fit(data, kernel="se", draws=150)
    monkeypatch.setattr(surrogate, "TOLERANCE", 0.0)
    run = fgp_explorer.fit(data, kernel="se", draws=150)
    assert (usual.report["method"], run.report["method"]) == ("surrogate", "hmc")
    for name, draws in usual.parameters.items():
        assert np.log(run.parameters[name]).mean() == pytest.approx(np.log(draws).mean(), abs=0.4 * np.log(draws).std())


@pytest.mark.parametrize("known", [None, np.linspace(0.1, 0.5, COUNT)])
def test_a_factor_among_the_waves_gives_the_trend_that_one_among_the_sites_does(known):
    problem, theta = case("plain")[0].factor.problem, np.log([1, 1, 0.2])
    problem = replace(problem, design=np.column_stack([problem.design, problem.sites]), noise=Noise(known))
    lattice = Lattice((-3.0, -3.0), (1.0, 1.0), (16, 16), (False, False))
    model = WaveModel(problem, truncate(lattice, problem.covariance, theta, 0.1))
    found, exact = (form(model).condition(theta).fitted_trend() for form in (FewWaves, FewSites))
    np.testing.assert_allclose([*found.trend, found.misfit], [*exact.trend, exact.misfit], rtol=1e-6)
    np.testing.assert_allclose(*(own.trend_root @ own.trend_root.T for own in (found, exact)), atol=1e-8)


def test_a_step_of_the_opening_example_fits_under_a_class_servers_cap():
    """A worker sends back each chain's state and draws. A factor among these waves would be 20 MB."""
    fit = Fit.of(fgp_explorer.simulate(), FitSettings(kernel="se", algebra=OPENING_ALGEBRA))
    advanced = in_turn(fit.engine.sampler, fit.chains, fit.engine.sampler.warmup + 2)
    assert len(pickle.dumps(advanced)) < Caps().result_bytes / 10
