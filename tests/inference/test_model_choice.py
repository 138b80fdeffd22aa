"""What a fit with no flags chooses, on fields whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

import fgp_explorer
from fgp_explorer.cli.reports import summary_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"method": "mode", "chains": 1, "draws": 4}


def matern(first, second, ranges=8.0):
    distance = cdist(first / ranges, second / ranges)
    return (1 + distance) * np.exp(-distance)


def field(seed, count=200, sites=None, ranges=8.0, noise=0.1):
    """Sites and noisy values, of which the last third are for testing."""
    rng = np.random.default_rng(seed)
    sites = 100 * rng.random((count * 3 // 2, 2)) if sites is None else sites
    covariance = matern(sites, sites, ranges) + noise**2 * np.eye(len(sites))
    values = np.linalg.cholesky(covariance) @ rng.standard_normal(len(sites))
    return sites[:count], values[:count], sites[count:], values[count:]


def rmse(predicted, values):
    return np.sqrt(np.mean((np.asarray(predicted) - values) ** 2))


def kriged(sites, values, places, ranges=8.0, noise=0.1):
    return matern(places, sites, ranges) @ np.linalg.solve(
        matern(sites, sites, ranges) + noise**2 * np.eye(len(sites)), values
    )


def test_a_plain_field_gets_the_plain_model():
    plain = {"kernel": "matern32", "anisotropy": "none", "trend": "constant", "transform": "none", "tails": "normal"}
    chosen, errors = [], []
    for seed in range(10):
        sites, values, places, tested = field(seed, 150, noise=0.3)
        run = fgp_explorer.fit(sites, values, **QUICK)
        chosen.append(run.summary()["chosen"] == plain | {"limits": "none", "likelihood": "gaussian"})
        errors.append(
            [rmse(own, tested) for own in (run.predict(places)["mean"], kriged(sites, values, places, noise=0.3))]
        )
    assert sum(chosen) >= 9
    assert np.divide(*np.mean(errors, axis=0)) < 1.02


@pytest.mark.parametrize(
    ("warp", "transforms", "limits"),
    [
        (lambda z: np.exp(1.2 * z), ["cbrt", "log"], "0,"),
        (lambda z: 5 * np.maximum(z, 0), ["clipped"], "0,"),
        (lambda z: np.maximum(2 * z + 1, 0) ** 3, ["sqrt", "cbrt"], "0,"),
        (lambda z: expit(2.5 * z), ["logit"], "0,1"),
        (lambda z: np.clip(85 + 15 * z, 0, 100), ["clipped"], "0,100"),
        (lambda z: 60 + 5 * z, ["none"], "none"),
    ],
    ids=["skewed", "zeros", "skewed with zeros", "fraction", "humidity", "far from zero"],
)
def test_values_stay_where_they_can_be(warp, transforms, limits, tmp_path):
    sites, values, places, tested = field(1)
    run = fgp_explorer.fit(sites, warp(values), **QUICK)
    summary, table = run.summary(), run.predict(np.vstack([places, [[500, 500]]]), draws=1)
    assert summary["settings"]["transform"] in transforms and summary["settings"]["limits"] == limits
    assert {"variance", "range", "noise"} <= set(summary["parameters"]) and not summary["outliers"]
    assert any("set limits" in note for note in summary["notes"]) == (limits != "none")
    low, high = run.field.regression.likelihood.limits
    layers = table[["mean", "lower", "upper", "draw_1"]].to_numpy()
    assert low <= layers.min() and layers.max() <= high
    assert ((table["lower"][:-1] <= warp(tested)) & (warp(tested) <= table["upper"][:-1])).mean() > 0.88
    areas = run.aggregate(block_size=50, draws=10)
    assert ((low <= areas["lower"]) & (areas["lower"] <= areas["upper"]) & (areas["upper"] <= high)).all()

    run.save(tmp_path / "run.nc")
    again = fgp_explorer.load_run(tmp_path / "run.nc")
    assert again.summary() == json.loads(json.dumps(summary)) and again.asked.transform == "auto"
    pd.testing.assert_frame_equal(again.predict(np.vstack([places, [[500, 500]]]), draws=1), table)


def test_the_user_sets_or_refuses_the_limits():
    sites, values, places, _ = field(2, 60)
    rain = np.maximum(values, 0)
    for refusal in ({"transform": "none"}, {"limits": "none"}):
        assert fgp_explorer.fit(sites, rain, **refusal, **QUICK).predict(places)["lower"].min() < 0
    acidity = np.clip(7 + 3 * values, 4, 9)
    table = fgp_explorer.fit(sites, acidity, limits="4,9", **QUICK).predict(places)
    assert table["lower"].min() == 4 and table["upper"].max() == 9
    for options, words in (
        ({"limits": "5,9"}, "lie outside the limits 5 to 9"),
        ({"limits": "9,4"}, "a lower and a higher number"),
        ({"limits": "nan,"}, "a lower and a higher number"),
        ({"limits": "0,14", "transform": "log"}, "cannot keep values from 0 to 14"),
        ({"limits": "4,9", "transform": "logit"}, "strictly between 4 and 9"),
    ):
        with pytest.raises(fgp_explorer.InputError, match=words):
            fgp_explorer.fit(sites, acidity, **options)


def test_each_fold_is_scored_on_its_own_scale():
    sites, values, *_ = field(4, 90)
    values, folds = np.exp(values), np.arange(90) % 2
    values[0] = -0.01  # so only the fold that lacks it can take the values as positive
    table = fgp_explorer.cross_validate(sites, values, folds=folds, tails="normal").to_dataframe()
    for fold, positive in enumerate([True, False]):
        run = fgp_explorer.fit(sites[folds != fold], values[folds != fold], tails="normal", method="mode")
        assert (run.settings.limits == "0,") == positive
        columns = ["mean", "sd", "lower", "upper"]
        np.testing.assert_allclose(table[columns][folds == fold], run.predict(sites[folds == fold])[columns])


@pytest.mark.parametrize("level", [0, 4, 50])
def test_mistyped_values_are_named_and_do_not_spoil_the_map(level, tmp_path):
    sites, values, places, tested = field(5, 400)
    rows = np.flatnonzero(np.abs(values) > 0.7)[[10, 90]]
    table = pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "v": values + level})
    table.loc[rows, "v"] *= 10
    table.loc[0, "v"] = np.nan  # a dropped row must not shift the count
    table.to_csv(tmp_path / "slips.csv", index=False)
    run = fgp_explorer.fit(tmp_path / "slips.csv", **QUICK)
    assert run.summary()["outliers"] == [f"line {row + 2}" for row in rows]
    assert [w.code for w in run.warnings] == ["outliers"] and f"line {rows[0] + 2} has" in run.warnings[0]
    assert rmse(run.predict(places)["mean"], tested + level) < 1.05 * rmse(kriged(sites, values, places), tested)
    run.save(tmp_path / "run.nc")
    assert fgp_explorer.load_run(tmp_path / "run.nc").predict(places).equals(run.predict(places))
    kept = fgp_explorer.fit(tmp_path / "slips.csv", tails="normal", **QUICK)
    assert not kept.summary()["outliers"] and kept.mode["noise"] != run.mode["noise"]


def test_a_hot_spot_that_neighbours_see_is_kept():
    sites, values, *_ = field(6)
    distances = np.linalg.norm(sites - sites[0], axis=1)
    plume = 15 * np.exp(-((distances / np.sort(distances)[2]) ** 2))
    run = fgp_explorer.fit(sites, values + plume, **QUICK)
    assert not run.summary()["outliers"] and run.predict(sites[:1])["mean"][0] > 10


def test_a_place_that_is_always_off_is_kept_and_a_slip_elsewhere_is_not():
    rng = np.random.default_rng(0)
    x, y, time = (axis.ravel() for axis in np.meshgrid(*map(np.arange, (12.0, 12.0, 10.0))))
    values = 5 * np.sin(x / 3 + time) + 4 * np.cos(y / 4 - 2 * time) + 0.1 * rng.standard_normal(len(x))
    lake, slip = (x == 3) & (y == 4), (x == 8) & (y == 8) & (time == 5)
    table = pd.DataFrame({"x": x, "y": y, "time": time, "value": values - lake * rng.uniform(2, 4, len(x)) + 3 * slip})
    run = fgp_explorer.fit(table, value="value", kernel="matern32", time_kernel="matern12", **QUICK)
    assert run.summary()["outliers"] == [run.observations.place_of(int(slip.argmax()))]


def test_heavy_tailed_noise_is_found_and_helps():
    errors = []
    for seed in range(3):
        sites, values, places, tested = field(seed, 300, noise=0.01)
        values += 0.3 * np.random.default_rng(seed).standard_t(1.5, len(values))
        runs = [fgp_explorer.fit(sites, values, tails=tails, **QUICK) for tails in ("auto", "normal")]
        assert runs[0].summary()["chosen"]["tails"] == "heavy"
        errors.append([rmse(run.predict(places)["mean"], tested) for run in runs])
    assert np.divide(*np.mean(errors, axis=0)) < 0.85


def test_a_slope_gets_a_linear_trend_and_the_summary_names_the_runners_up():
    sites, values, *_ = field(7, ranges=2.0)
    summary = fgp_explorer.fit(sites, values + 0.1 * sites[:, 0] - 5, **QUICK).summary()
    assert summary["settings"]["trend"] == "linear"
    assert summary["coefficients"]["beta_x"]["mean"] == pytest.approx(0.1, abs=0.02)
    assert {each["setting"] for each in summary["runners_up"]} == {"kernel", "anisotropy", "trend"}
    assert "a linear trend" in summary["choice"] and "a constant trend (worse by" in summary_text(summary)
    told = fgp_explorer.fit(sites, values + 0.1 * sites[:, 0] - 5, trend="constant", **QUICK).summary()
    assert list(told["coefficients"]) == ["intercept"] and "trend" not in told["chosen"]


@pytest.mark.parametrize("name", ["depth", "z"])
def test_layers_get_a_range_of_their_own(name):
    holes, ranges = 1000 * np.random.default_rng(8).random((30, 2)), np.array([200, 200, 1.5])
    every = np.column_stack([np.repeat(holes, 10, axis=0), np.tile(1.5 * np.arange(10), 30)])
    sites, values, places, tested = field(8, 220, every, ranges)
    run = fgp_explorer.fit(pd.DataFrame(sites, columns=["x", "y", name]).assign(value=values), **QUICK)
    predicted = run.predict(pd.DataFrame(places, columns=["x", "y", name]))["mean"]
    assert rmse(predicted, tested) < 1.1 * rmse(kriged(sites, values, places, ranges), tested)


def test_a_far_worse_kernel_is_told_the_better_one():
    lines = np.array([(x, y) for x in (0, 30, 60) for y in np.linspace(0, 100, 80)])
    sites, values, *_ = field(9, len(lines), lines, noise=0.002)
    (warning,) = [w for w in fgp_explorer.fit(sites, values, kernel="se", **QUICK).warnings if w.code == "poor-kernel"]
    assert "Set kernel to matern32" in warning
    assert not fgp_explorer.fit(sites, values, kernel="matern32", **QUICK).warnings
