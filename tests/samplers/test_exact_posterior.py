"""Each stationary sampler against the posterior of a small problem, found by quadrature."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dense_algebra import restricted_log_likelihood, wave_covariance
from monte_carlo import assert_agree, chain_errors
from small_problems import solver_for, wave_model

from fgp_explorer.models.collapsed import FewSites, FewWaves, NoWaves
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.samplers.gibbs import Gibbs
from fgp_explorer.samplers.hmc import Hmc
from fgp_explorer.samplers.metropolis import Metropolis
from fgp_explorer.samplers.mode_search import exact_mode, fisher_scoring
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.covariance import Covariance

PROBLEMS = {
    "scattered": (Covariance("matern32", 2), {"layout": "scattered", "limit": 2}),
    "gaps and repeats": (Covariance("matern32", 2), {"layout": "grid", "limit": 99}),
    "scaled priors": (Covariance("se", 1), {"layout": "grid", "priors": "scaled", "limit": 8}),
    "known errors": (Covariance("matern52", 1), {"layout": "scattered", "noise": "known", "limit": 5}),
    "paper's priors": (Covariance("se", 1), {"layout": "grid", "priors": "paper", "limit": 99}),
    "paper's priors, walled": (Covariance("se", 1), {"layout": "grid", "priors": "paper", "limit": 8}),
    "volume": (Covariance("se", 3), {"layout": "stations", "limit": 1}),
}


@cache
def model_of(name):
    covariance, options = PROBLEMS[name]
    model, theta = wave_model(covariance, count=32, terms=1, **options)
    if "priors" not in options:
        # Under weak priors so few sites leave funnels, where a short chain cannot tell its own Monte Carlo error.
        model = WaveModel(replace(model.problem, prior=Prior.normal(theta + 0.2, [0.6, 0.4, 0.6])), model.waves)
    elif name.endswith("walled"):  # Gibbs would take too long to visit the tails of the range
        low, high = np.array([-9, -0.2, -9]), np.array([9, 0.7, 9])
        model = WaveModel(replace(model.problem, prior=replace(model.problem.prior, low=low, high=high)), model.waves)
    return model, theta


def log_posterior(name, dense, axes):
    """On a grid of log variance, log range and log noise."""
    model = model_of(name)[0]
    problem, sites = model.problem, model.problem.sites
    identity, known = np.eye(len(sites)), 0 if problem.noise.known is None else np.diag(problem.noise.known)
    variances, noises = (np.exp(values)[..., None, None] for values in np.meshgrid(axes[0], axes[2], indexing="ij"))
    fits = []
    for theta in np.column_stack([0 * axes[1], axes[1]]):
        (power,), (remainder,) = model.spectrum.split(theta)
        unit = wave_covariance(model.waves, power, sites) + remainder * identity
        unit = problem.covariance.between(theta, sites, sites) if dense else unit
        fits.append(
            restricted_log_likelihood(variances * unit + noises * identity + known, problem.values, problem.design)
        )
    priors = [[problem.prior.select([i]).log_density(np.array([x]))[0] for x in axis] for i, axis in enumerate(axes)]
    return np.stack(fits, axis=1) + sum(np.ix_(*priors))


@cache
def exact_posterior(name, dense=False):
    """Nodes, (m, 3), and their weights. A coarse pass finds where the mass lies."""
    longest = model_of(name)[0].problem.prior.high[1] + 0.4
    axes = [np.linspace(-8, 8, 17), np.linspace(-6, longest, 17), np.linspace(-10, 2, 13)]
    coarse = log_posterior(name, dense, axes)
    places = np.nonzero(coarse > coarse.max() - 8)
    ends = [np.pad(axis, 1, "edge")[[at.min(), at.max() + 2]] for axis, at in zip(axes, places, strict=True)]
    axes = [np.linspace(*pair, count) for pair, count in zip(ends, (24, 36, 22), strict=True)]
    fine = log_posterior(name, dense, axes).ravel()
    weights = np.exp(fine - fine.max())
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3), weights / weights.sum()


def build(name, kind):
    model, theta = model_of(name)
    form = NoWaves(model.problem) if kind == "dense" else {"few waves": FewWaves}.get(kind, FewSites)(model)
    mode = exact_mode(form, Estimate(theta, 0.25 * np.eye(3)))
    if kind.startswith("hmc"):
        return Hmc(Target(mode, solves=MarginalPosterior(model, mode.theta, solver_for(model, mode.theta, kind[10:]))))
    if kind == "gibbs":
        return Gibbs(Target(mode, solves=MarginalPosterior(model, mode.theta)))
    return Metropolis(Target(mode, form))


def sampler_errors(name, kind, count):
    """Of each parameter's location and spread. Both are bounded functions, so that heavy tails do not spoil the z."""
    nodes, weights = exact_posterior(name, kind == "dense")
    centre = weights @ nodes
    sd = np.sqrt(weights @ (nodes - centre) ** 2)

    def summaries(thetas):
        standard = np.tanh((thetas - centre) / (2 * sd))
        return np.hstack([standard, standard**2])

    sampler, rng, draws = build(name, kind), np.random.default_rng(1), []
    state = sampler.start(rng)
    for _ in range(sampler.warmup + count):
        state, draw = sampler.step(state, rng)
        draws.append(draw.parameters)
    expected = weights @ summaries(nodes)
    spread = np.sqrt(weights @ (summaries(nodes) - expected) ** 2)
    return chain_errors(summaries(np.array(draws[sampler.warmup :])), expected, spread)


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [
        ("scattered", "hmc among waves", 600),
        ("scattered", "few waves", 1500),
        ("scattered", "dense", 1500),
        ("scattered", "gibbs", 300),
        ("gaps and repeats", "hmc among sites", 500),
        ("gaps and repeats", "few sites", 1000),
        ("gaps and repeats", "gibbs", 300),
        ("known errors", "hmc among sites", 500),
        ("known errors", "few waves", 1000),
        ("known errors", "gibbs", 300),
        ("paper's priors", "hmc among waves", 500),
        ("paper's priors", "few sites", 1000),
        ("paper's priors, walled", "gibbs", 300),
        ("scaled priors", "few waves", 9000),  # the chain enters this funnel's neck only now and then
        ("volume", "hmc among waves", 400),
    ],
)
def test_a_sampler_draws_from_the_exact_posterior(name, kind, count):
    assert_agree(sampler_errors(name, kind, count))


def test_the_check_rejects_a_likelihood_without_the_dropped_frequencies(monkeypatch):
    variances = WaveModel.variances

    def without_remainder(*arguments, **options):
        found = variances(*arguments, **options)
        return replace(found, remainder_stack=0 * found.remainder_stack)

    monkeypatch.setattr(WaveModel, "variances", without_remainder)
    with pytest.raises(AssertionError, match="Monte Carlo sds"):
        assert_agree(sampler_errors("scattered", "few waves", 1000))


def test_the_check_rejects_hmc_whose_z_leaves_out_the_waves(monkeypatch):
    draw = MarginalPosterior.draw_auxiliary

    def without_waves(*arguments):
        found = draw(*arguments)
        return replace(found, wave_squares=0 * found.wave_squares)

    monkeypatch.setattr(MarginalPosterior, "draw_auxiliary", without_waves)
    with pytest.raises(AssertionError, match=r"Monte Carlo sds|too few effective"):
        assert_agree(sampler_errors("scattered", "hmc among waves", 200))


@pytest.mark.parametrize("name", ["scattered", "known errors"])
def test_both_searches_find_the_top_of_the_posterior(name):
    model, theta = model_of(name)
    nodes, weights = exact_posterior(name)

    def height(at):
        return log_posterior(name, False, at[:, None]).item()

    top = height(nodes[weights.argmax()])
    assert height(exact_mode(FewSites(model), Estimate(theta, 0.25 * np.eye(3))).theta) > top - 0.01
    assert height(fisher_scoring(MarginalPosterior(model, theta), theta, probes=40).theta) > top - 0.3
