"""Transforms with limits, and values that lie on them, against quadrature and exact sampling."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

import fgp_explorer
from fgp_explorer.models.censoring import improved
from fgp_explorer.registry import LIKELIHOODS
from fgp_explorer.results.predictive import Predictive

CASES = {
    ("clipped", 0, np.inf): lambda z: max(z, 0),
    ("clipped", -np.inf, 1): lambda z: min(z, 1),
    ("clipped", 0, 1): lambda z: min(max(z, 0), 1),
    ("sqrt", 2, np.inf): lambda z: 2 + max(z, 0) ** 2,
    ("cbrt", 0, np.inf): lambda z: max(z, 0) ** 3,
    ("cbrt", 0, 5): lambda z: min(max(z, 0) ** 3, 5),
    ("logit", 0, 100): lambda z: 100 / (1 + np.exp(-z)),
}


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize("centre", [-0.8, 0.4, 2.0])
def test_a_prediction_is_that_of_the_carried_back_normal(case, centre):
    value, scale = CASES[case], 0.7
    predictive = Predictive(np.array([centre]), np.array([scale]), LIKELIHOODS[case[0]].within(*case[1:]))

    def average(function):
        def weighted(z):
            return function(value(centre + scale * z)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        return integrate.quad(weighted, -9, 9, points=[-centre / scale, (1 - centre) / scale])[0]

    mean = average(lambda y: y)
    assert predictive.mean == pytest.approx(mean, abs=5e-4)
    assert predictive.sd == pytest.approx(np.sqrt(average(lambda y: (y - mean) ** 2)), abs=1e-3)
    sample = np.array([value(z) for z in centre + scale * ndtri((np.arange(4000) + 0.5) / 4000)])
    for level in (*case[1:], value(0.5), -7.0):
        assert predictive.exceedance(level) == pytest.approx((sample > level).mean(), abs=1e-3)
    assert predictive.quantile(0.3) == pytest.approx(np.quantile(sample, 0.3), abs=0.01)
    half_spread = (sample * (2 * np.arange(4000) - 3999)).sum() / 4000**2
    crps = predictive.likelihood.crps(np.array([value(0.0)]), predictive.centre, predictive.scale)
    assert crps == pytest.approx(np.abs(sample - value(0.0)).mean() - half_spread, rel=0.01, abs=1e-3)


def test_values_on_a_limit_are_spread_out_for_calibration():
    rng = np.random.default_rng(1)
    centre = rng.standard_normal(2000)
    observed = np.clip(centre + rng.standard_normal(2000), 0, 1)
    z = Predictive(centre, np.ones(2000), LIKELIHOODS["clipped"].within(0, 1)).standardise(observed)
    assert stats.kstest(z, "norm").pvalue > 0.01


@pytest.mark.parametrize("side", [-1, 1])
def test_a_stand_in_gives_the_truncated_normals_moments(side):
    mean, variance, stand_ins = np.array([-3.0, -0.5, 0.2, 1.0, 4.0]), np.full(5, 1.5), np.ones((2, 5))
    for _ in range(60):
        stand_ins = improved(stand_ins, mean, variance, np.full(5, 0.3), np.full(5, side))
    edge = (0.3 - mean) / np.sqrt(variance)
    exact = stats.truncnorm(*((edge, np.inf) if side > 0 else (-np.inf, edge)), mean, np.sqrt(variance))
    precision = 1 / variance + 1 / stand_ins[1]
    np.testing.assert_allclose((mean / variance + stand_ins[0] / stand_ins[1]) / precision, exact.mean(), rtol=1e-6)
    np.testing.assert_allclose(1 / precision, exact.var(), rtol=1e-6)


def test_the_chance_of_rain_is_that_of_exact_sampling(tmp_path):
    rng, count = np.random.default_rng(3), 120
    sites = 100 * rng.random((count + 60, 2))
    distance = cdist(sites, sites) / 9
    latent = np.linalg.cholesky(4 * (1 + distance) * np.exp(-distance) + 0.3 * np.eye(len(sites)))
    rain = np.maximum(latent @ rng.standard_normal(len(sites)), 0)[:count] ** 2
    options = {"kernel": "matern32", "anisotropy": "none", "trend": "constant", "method": "mode"}
    run = fgp_explorer.fit(sites[:count], rain, transform="sqrt", **options)
    assert 0.3 < (rain == 0).mean() < 0.7

    # Gibbs sampling of the dry sites' latent values, at the same parameters and with a vague constant.
    distance = cdist(sites, sites) / run.mode["range"]
    whole = run.mode["variance"] * (1 + distance) * np.exp(-distance) + run.mode["noise"] * np.eye(len(sites)) + 1e3
    precision, z = np.linalg.inv(whole[:count, :count]), np.tile(np.sqrt(rain), (600, 1))
    for _ in range(80):
        for site in np.flatnonzero(rain == 0):
            mean, sd = z[:, site] - z @ precision[site] / precision[site, site], precision[site, site] ** -0.5
            z[:, site] = mean + sd * ndtri(ndtr(-mean / sd) * rng.random(len(z)))
    weights = precision @ whole[:count, count:]
    sd = np.sqrt(whole.diagonal()[count:] - (weights * whole[:count, count:]).sum(axis=0))
    predicted = run.predict(sites[count:], exceed=0, draws=2)
    assert np.abs(predicted["exceed_0"] - ndtr(z @ weights / sd).mean(axis=0)).max() < 0.04
    assert predicted[["mean", "lower", "draw_1"]].min(axis=None) >= 0
    assert 2 < run.mode["variance"] < 8  # the truth is 4

    run.save(tmp_path / "run.nc")
    assert fgp_explorer.load_run(tmp_path / "run.nc").predict(sites[count:], exceed=0, draws=2).equals(predicted)
