"""The local range, sd and noise in predictions, and the sentence on whether they helped."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from known_fields import CASES, HELPED, RUNGS, SPREADS, known_run, logs_at
from scipy.stats import lognorm

import fgp_explorer
from fgp_explorer.cli.reports import summary_text
from fgp_explorer.results.verdict import verdict

BANDS = [f"local_{name}_{end}" for name in SPREADS for end in ("lower", "upper")]


@pytest.mark.parametrize("case", CASES)
def test_the_layers_are_the_median_and_the_band_of_a_log_normal(case, tmp_path):
    known_run(case).save(tmp_path / "run.nc")
    run = fgp_explorer.load_run(tmp_path / "run.nc")
    known = run.observations.sites
    sites = np.random.default_rng(0).uniform(known.min(axis=0), known.max(axis=0), (50, known.shape[1]))
    table = run.predict(run.observations.frame.to_table(sites))
    for name, logs in logs_at(run, sites[:, 0]).items():
        middle = table[f"local_{name}"]
        np.testing.assert_allclose(middle, np.exp(logs), rtol=0.04)  # the data's own grid is read linearly
        band = table[[f"local_{name}_lower", f"local_{name}_upper"]].T
        np.testing.assert_allclose(band, lognorm(SPREADS[name], scale=middle).interval(0.95), rtol=1e-5)


def test_far_from_the_data_the_band_holds_every_places_value():
    run = known_run("line")
    far = run.predict({"x": [1e6]}).iloc[0]
    assert far["local_range_lower"] < np.exp(0.2) and np.exp(1.8) < far["local_range_upper"]


def test_the_new_layers_follow_all_the_released_ones(tmp_path):
    run, options = known_run("plane"), {"cell_size": 10, "quantiles": "0.1"}
    released = ["mean", "sd", "lower", "upper", "local_range", "quantile_0.1"]
    later = ["local_sd", "local_noise", *BANDS]
    assert list(run.predict({"x": [5], "y": [5]}, quantiles="0.1")) == ["x", "y", *released, *later]
    fgp_explorer.export(run, tmp_path / "map.csv", **options)
    weights = [f"weight_{k + 1}" for k in range(RUNGS)]
    assert list(pd.read_csv(tmp_path / "map.csv")) == ["x", "y", *released, *weights, *later]
    surface = run.predict(**options)
    assert len({surface[name].long_name for name in surface.data_vars}) == len(surface.data_vars)


def test_weights_that_do_not_change_in_time_are_read_at_every_time():
    weights = known_run("time", means=False).predict()["weights"]
    np.testing.assert_allclose(weights.sum("component"), 1)
    assert np.ptp(weights.values, axis=1).max() < 1e-12 < weights.std("x").min()


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_a_released_run_gains_no_layer_that_it_cannot_know(model):
    run = fgp_explorer.load_run(Path(__file__).parents[1] / "release" / "format1" / f"{model}.nc")
    assert list(run.predict().data_vars) == ["mean", "sd", "lower", "upper", "local_range", "weights"]
    assert verdict(run.report) == ""


@pytest.mark.parametrize(
    ("varies", "crps", "words"),
    [
        (["range", "sd", "noise"], 0.8, ["The range, sd and noise vary", "helped", "1,250", "20.0 ± 2.0 % lower"]),
        (["time range"], 0.97, ["The time range varies", "no clear difference", "1.4 against 1.6"]),
        (["sd"], 1.1, ["did harm", "10.0 ± 2.0 % higher"]),
        ([], 1.0, ["came out flat"]),
    ],
)
def test_the_sentence_follows_the_scores(varies, crps, words):
    sentence = verdict({"varies": varies, "helped": HELPED | {"crps": crps}})
    assert all(part in sentence for part in words)


def test_the_summary_holds_the_sentence():
    run = known_run("line")
    assert verdict(run.report) in summary_text(run.summary())
