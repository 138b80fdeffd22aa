"""Leaving each observation out, against kriging without it; and the verdict that is drawn from that."""

from dataclasses import replace

import numpy as np
import pytest
from dense_algebra import correlations, universal_kriging

import fgp_explorer
from fgp_explorer.errors import InputError
from fgp_explorer.evaluation import left_out
from fgp_explorer.evaluation.left_out import leave_each_out
from fgp_explorer.ui.widgets.verdict import judge

QUICK = {"kernel": "matern32", "method": "mode", "limits": "none"}


@pytest.fixture(scope="module")
def run():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 30, (2, 200))
    share = rng.uniform(0.02, 0.2, 200)
    value = np.exp(np.sin(x / 3) + np.cos(y / 4) + x / 20 + np.hypot(0.2, share) * rng.standard_normal(200))
    table = {"x": x, "y": y, "value": value, "error": share * value}
    return fgp_explorer.fit(table, value="value", error="error", transform="log", trend="linear", holdout=0.1, **QUICK)


@pytest.mark.parametrize(("exact_up_to", "within"), [(1000, 1e-5), (0, 0.15)])
def test_each_is_kriged_from_the_others(run, monkeypatch, exact_up_to, within):
    monkeypatch.setattr(left_out, "EXACT_UP_TO", exact_up_to)
    found = leave_each_out(run)
    seen, fitted = run.observations.subset(~run.field.regression.held_out), run.mode
    np.testing.assert_array_equal(found.tested.values, seen.values)
    matrix = fitted["variance"] * correlations("matern32", seen.sites, seen.sites, fitted["range"])
    matrix += np.diag(fitted["noise"] + run.field.regression.errors_of(seen) ** 2)
    design, logs = np.column_stack([np.ones(180), seen.sites]), np.log(seen.values)
    for row in range(0, 180, 9):
        rest, own = np.arange(180) != row, [row]
        given = matrix[rest][:, rest], logs[rest], design[rest]
        mean, variance = universal_kriging(*given, matrix[rest][:, own], matrix[row, row], design[own])
        assert found.predictive.centre[row] == pytest.approx(mean[0], abs=within * variance.item() ** 0.5)
        assert found.predictive.scale[row] == pytest.approx(variance.item() ** 0.5, rel=within / 2)


def test_a_blend_is_checked_with_its_local_parameters():
    data = fgp_explorer.simulate("changing-variance", points=400)
    found = leave_each_out(run := fgp_explorer.fit(data, model="blend", kernel="se", method="mode"))
    z, x = found.predictive.standardise(found.tested.values), found.tested.sites[:, 0]
    assert all(0.75 < z[half].std() < 1.25 for half in (x < 50, x >= 50))
    flat = leave_each_out(replace(run, report=run.report | {"model": "stationary"}))
    assert found.predictive.crps(data.values).mean() < flat.predictive.crps(data.values).mean()


def test_counts_are_checked_as_counts():
    rng = np.random.default_rng(0)
    x, years = rng.uniform(0, 60, 300), rng.uniform(1, 5, 300)
    table = {"x": x, "cases": rng.poisson(years * np.exp(np.sin(x / 3))), "years": years}
    found = leave_each_out(
        fgp_explorer.fit(table, value="cases", exposure="years", likelihood="poisson", method="mode")
    )
    assert np.corrcoef(found.predictive.mean, years * np.exp(np.sin(x / 3)))[0, 1] > 0.95
    assert found.predictive.standardise(found.tested.values).std() == pytest.approx(1, abs=0.1)


def test_a_model_with_no_closed_form_is_refused(run):
    with pytest.raises(InputError, match="Cross-validate"):
        leave_each_out(replace(run, report=run.report | {"model": "mixture"}))


def test_the_verdict_names_what_is_wrong(run):
    found = leave_each_out(run)

    def changed(**changes):
        return judge(replace(found, predictive=replace(found.predictive, **changes)))

    assert "passes" in judge(found) and "read the warning" in judge(found, warnings=1)
    assert "surer than" in changed(scale=found.predictive.scale / 2)
    assert "less sure" in changed(scale=found.predictive.scale * 1.8)
    assert "says little" in changed(centre=np.roll(found.predictive.centre, 1))


def test_a_run_that_truncates_hard_does_not_pass_on_the_untruncated_scores():
    data = fgp_explorer.simulate("paper-1d")
    light, hard = (fgp_explorer.fit(data, kernel="se", method="mode", threshold=at) for at in (0.1, 500))
    assert not leave_each_out(light).truncated and "loses detail" in judge(leave_each_out(hard))
