"""What the plan chooses when the settings leave it to the data."""

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings


def plan_for(sites, values, **settings):
    return plan_fit(fgp_explorer.read((sites, values)), FitSettings(**settings))


def matern32_field(x, length, rng):
    r = np.abs(x[:, None] - x) / length
    return np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-8 * np.eye(len(x))) @ rng.standard_normal(len(x))


@pytest.mark.parametrize(("long_sd", "terms"), [(0, 1), (8, 2)])
def test_auto_adds_a_second_scale_only_where_there_is_one(long_sd, terms):
    rng, x = np.random.default_rng(0), np.arange(1400.0)
    values = matern32_field(x, 2, rng) + long_sd * matern32_field(x, 80, rng) + 0.05 * rng.standard_normal(len(x))
    assert len(plan_for(x[:, None], values).problem.covariance.terms) == terms


@pytest.mark.parametrize(("method", "algebra"), [("hmc", "dense"), ("auto", "neighbours")])
def test_a_site_far_from_the_rest_sends_a_modest_fit_off_the_lattice(method, algebra):
    data = fgp_explorer.simulate("paper-matern32", points=1200)
    assert not plan_for(data.sites, data.values, method=method).dense
    stray = np.vstack([data.sites[1:], [[30_000.0, 20_000.0]]])
    assert plan_for(stray, np.roll(data.values, -1), method=method).algebra[0] == algebra
