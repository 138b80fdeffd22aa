"""Fits of kernels with parameters of their own, and the default choice of a cycle."""

import numpy as np
import pandas as pd
import pytest

import fgp_explorer as fgp
from fgp_explorer.inference import shape_choice
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"chains": 1, "draws": 20}


def wave(x, period):
    return np.sin(2 * np.pi * x / period)


def series(curve, count=120):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 100, count)
    return fgp.read(x, curve(x) + 0.2 * rng.standard_normal(count))


def test_a_default_fit_finds_a_cycle_in_uneven_samples_and_carries_it_on(tmp_path):
    def curve(x):
        return wave(x, 7) + 0.4 * wave(x, 3.5)

    run, ahead = fgp.fit(series(curve), **QUICK), np.linspace(101, 115, 30)
    found = run.summary()["parameters"]
    assert {"variance", "range", "noise"} <= found.keys()
    assert found["period"]["mean"] == pytest.approx(7, rel=0.01)
    run.save(tmp_path / "run.nc")
    forecast = fgp.load_run(tmp_path / "run.nc").predict(ahead)["mean"]
    np.testing.assert_allclose(forecast, curve(ahead), atol=0.35)
    np.testing.assert_array_equal(forecast, run.predict(ahead)["mean"])


def test_a_spectral_mixture_finds_two_unrelated_periods():
    data = series(lambda x: wave(x, 7) + 0.7 * wave(x, 2.9))
    found = plan_fit(data, FitSettings(kernel="spectral-mixture")).parameters
    assert [found["period"], found["second_period"]] == pytest.approx([7, 2.9], rel=0.02)


def test_sunspots_have_their_cycle():
    assert 10 < plan_fit(fgp.read_example("sunspots"), FitSettings()).parameters["period"] < 12


def test_stations_get_a_cycle_in_time():
    rng = np.random.default_rng(0)
    rows = [(x, y, time) for x, y in rng.uniform(0, 10, (4, 2)) for time in range(40)]
    table = pd.DataFrame(rows, columns=["x", "y", "time"])
    table["value"] = np.sin(table.x / 3) + (2 + table.y / 9) * wave(table.time, 5) + rng.normal(0, 0.5, len(table))
    assert plan_fit(fgp.read(table), FitSettings()).parameters["period_time"] == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize("kernel", ["se", "matern12"])
def test_no_cycle_is_tried_without_a_peak(kernel, monkeypatch):
    monkeypatch.delattr(shape_choice._Search, "begin")
    for seed in range(3):
        assert not plan_fit(fgp.simulate("paper-1d", seed, kernel=kernel), FitSettings()).problem.covariance.shapes


@pytest.mark.parametrize(("kernel", "smoothness"), [("matern12", 0.5), ("matern52", 2.5)])
def test_the_smoothness_is_estimated(kernel, smoothness):
    data = fgp.simulate("paper-1d", kernel=kernel, range=2, noise=0.01, points=280)
    estimate = plan_fit(data, FitSettings(kernel="matern")).estimate
    assert abs(estimate.theta[2] - np.log(smoothness)) < 3 * estimate.sd[2] < 0.7


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_a_model_that_cannot_fit_a_shape_says_what_can(model):
    with pytest.raises(fgp.InputError, match="stationary model, or use the kernel matern32"):
        fgp.fit(series(np.sin), kernel="se+periodic", model=model)
