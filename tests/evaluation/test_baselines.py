"""The comparison's baselines against explicit algebra."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

import fgp_explorer
from fgp_explorer.evaluation.comparison import baselines
from fgp_explorer.evaluation.comparison.baselines import Baseline
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings

NAMES = ("variance", "range", "noise")
DATA = fgp_explorer.simulate("paper-matern32", points=60, extent=20, noise=10)


def finish(baseline):
    while not baseline.done:
        baseline = baseline.advanced()
    return baseline.result()


def explicit(theta, knots=None):
    """−½ log|S| − ½ rᵀS⁻¹r at the likeliest constant mean, and −½ log 1ᵀS⁻¹1, which integrating it out adds."""
    variance, range_, noise = np.exp(theta)

    def kernel(first, second):
        return variance * (1 + (r := cdist(first, second) / range_)) * np.exp(-r)

    sites = DATA.sites
    if knots is None:
        covariance = kernel(sites, sites)
    else:
        covariance = kernel(sites, knots) @ np.linalg.solve(kernel(knots, knots), kernel(knots, sites))
    np.fill_diagonal(covariance, variance + noise)
    inverse = np.linalg.inv(covariance)
    residual = DATA.values - (inverse @ DATA.values).sum() / inverse.sum()
    return -(np.linalg.slogdet(covariance)[1] + residual @ inverse @ residual) / 2, -np.log(inverse.sum()) / 2


@pytest.mark.parametrize("priors", ["scaled", "paper"])
def test_maximum_likelihood_is_the_top_of_the_likelihood_whatever_the_priors(priors):
    found = finish(Baseline(plan_fit(DATA, FitSettings(kernel="matern32", method="mode", priors=priors)))).summary()
    top = optimize.minimize(lambda theta: -explicit(theta)[0], np.log([100, 5, 10])).x
    steps = 0.01 * np.eye(3)
    corners = [(1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1)]
    hessian = [[sum(s * explicit(top + i * a + j * b)[0] for i, j, s in corners) / 4e-4 for a in steps] for b in steps]
    squares = np.diag(np.linalg.inv(-np.array(hessian)))
    estimates = [found["parameters"][name] for name in NAMES]
    np.testing.assert_allclose([own["mean"] for own in estimates], np.exp(top), rtol=0.02)
    log_normal_sds = np.exp(top + squares / 2) * np.sqrt(np.expm1(squares))
    np.testing.assert_allclose([own["sd"] for own in estimates], log_normal_sds, rtol=0.1)


@pytest.mark.parametrize("knots", [None, 9])
def test_the_draws_have_the_posterior_that_quadrature_gives(knots):
    plan = plan_fit(DATA, FitSettings(kernel="matern32", chains=2, draws=800))
    run = finish(Baseline(plan, knots))
    draws = np.log([run.parameters[name].ravel() for name in NAMES])
    places = knots and run.field.surface.process.knots
    axes = [np.linspace(own.mean() - 5 * own.std(), own.mean() + 5 * own.std(), 17) for own in draws]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    heights = np.array([sum(explicit(theta, places)) + plan.problem.prior.log_density(theta)[0] for theta in grid])
    weights = np.exp(heights - heights.max()) / np.exp(heights - heights.max()).sum()
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    ess = min(own["ess_bulk"] for own in run.summary()["parameters"].values())
    assert ess > 200
    assert (np.abs(draws.mean(axis=1) - mean) < 4 * sd / np.sqrt(ess)).all()
    # The spread is judged by a bounded function of it: the noise has a long tail, which makes a sample's sd erratic.
    exact, drawn = np.cos((grid - mean) / sd), np.cos((draws.T - mean) / sd)
    error = np.sqrt(weights @ (exact - weights @ exact) ** 2 / ess)
    assert (np.abs(drawn.mean(axis=0) - weights @ exact) < 4 * error).all()


def test_chunks_change_nothing_and_a_lost_one_can_be_run_again(monkeypatch):
    start = Baseline(plan_fit(DATA, FitSettings(kernel="matern32", chains=2, draws=16)), 9)
    monkeypatch.setattr(baselines, "CHUNK_SECONDS", np.inf)
    whole = start.advanced()
    monkeypatch.setattr(baselines, "CHUNK_SECONDS", 0.004)
    baseline, fractions = start, []
    while not baseline.done:
        baseline.advanced()
        baseline = pickle.loads(pickle.dumps(baseline)).advanced()
        fractions.append(baseline.fraction)
    assert whole.done and len(fractions) > 2 and fractions == sorted(fractions)
    for name in NAMES:
        np.testing.assert_array_equal(baseline.result().parameters[name], whole.result().parameters[name])
