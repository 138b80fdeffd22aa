"""Further variables, against cokriging that is written out here."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import fgp_explorer as fgp
from fgp_explorer.cli import main
from fgp_explorer.evaluation.left_out import leave_each_out
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.models.joint import JointLikelihood
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLAIN = {"kernel": "matern32", "anisotropy": "none", "trend": "constant", "transform": "none", "tails": "normal"}
QUICK = PLAIN | {"method": "mode", "chains": 1, "draws": 100}
NAMES = {"value": "lab", "with_": "sensor"}


def matern(first, second, range_):
    distance = cdist(first, second) / range_
    return (1 + distance) * np.exp(-distance)


def survey(costly=50, cheap=400, correlation=0.98, other_range=8, noise=0.1, shared_noise=0.0, seed=1):
    """The first half of the costly rows hold both variables. Also 300 other sites, and the field there."""
    rng, rows = np.random.default_rng(seed), cheap + costly // 2
    sites = rng.uniform(0, 100, (rows + 300, 2))
    field, other = (
        np.linalg.cholesky(matern(sites, sites, own) + 1e-9 * np.eye(len(sites))) @ rng.standard_normal(len(sites))
        for own in (8, other_range)
    )
    errors = noise * rng.multivariate_normal([0, 0], [[1, shared_noise], [shared_noise, 1]], len(sites))
    values = np.column_stack([field, correlation * field + (1 - correlation**2) ** 0.5 * other]) + errors
    table = pd.DataFrame(np.hstack([sites, values]), columns=["x", "y", "lab", "sensor"])[:rows].copy()
    table.loc[costly:, "lab"], table.loc[costly // 2 : costly - 1, "sensor"] = np.nan, np.nan
    return table, sites[rows:], field[rows:]


def rmse(run, places, truth):
    return np.sqrt(np.mean((run.predict(places)["mean"] - truth) ** 2))


def cokriging(run, table, places, rows):
    """Ordinary cokriging by Lagrange's multipliers, from the summary's names. `rows` are the places' own, or −1."""
    mode, known = run.mode, table[["lab", "sensor"]].stack().dropna()
    row, variable = known.index.get_level_values(0).to_numpy(), 1 * (known.index.get_level_values(1) == "sensor")
    lender = int("own_variance" in mode)
    lent, borrowing = ("[sensor]", "") if lender else ("", "[sensor]")
    slope = mode["correlation[lab,sensor]"] * (mode[f"variance{borrowing}"] / mode[f"variance{lent}"]) ** 0.5
    shared = mode.get("noise_correlation[lab,sensor]", 0) * (mode["noise"] * mode["noise[sensor]"]) ** 0.5
    sites = np.vstack([table[["x", "y"]].to_numpy()[row], places])
    variable = np.append(variable, np.zeros(len(places), int))
    row = np.append(row, np.where(rows < 0, -1 - np.arange(len(rows)), rows))
    loading, borrows = np.where(variable == lender, 1, slope), variable != lender
    whole = np.outer(loading, loading) * mode[f"variance{lent}"] * matern(sites, sites, mode[f"range{lent}"])
    own = mode[f"own_variance{borrowing}"] * matern(sites, sites, mode[f"own_range{borrowing}"])
    noise = np.array([[mode["noise"], shared], [shared, mode["noise[sensor]"]]])[np.ix_(variable, variable)]
    whole += np.outer(borrows, borrows) * own + noise * (row[:, None] == row)
    count, means = len(known), np.eye(2)[variable]
    system = np.block([[whole[:count, :count], means[:count]], [means[:count].T, np.zeros((2, 2))]])
    right = np.vstack([whole[:count, count:], means[count:].T])
    weights = np.linalg.solve(system, right)
    return known.to_numpy() @ weights[:count], np.sqrt(whole.diagonal()[count:] - (weights * right).sum(axis=0))


@pytest.fixture(scope="module")
def data():
    return survey()


@pytest.fixture(scope="module")
def run(data):
    return fgp.fit(data[0], **NAMES, **QUICK)


@pytest.fixture(scope="module")
def noisy():
    table, places, _ = survey(80, 120, 0.8, noise=0.4, shared_noise=0.9)
    return fgp.fit(table, **NAMES, **QUICK), table, places


def test_cheap_measurements_halve_the_error(run, data):
    table, places, truth = data
    assert rmse(run, places, truth) < 0.5 * rmse(fgp.fit(table, value="lab", **QUICK), places, truth)
    (pair,) = run.summary()["cross_correlations"]
    assert pair["between"] == ["lab", "sensor"] and pair["linked"] and 0.93 < pair["mean"] < 1
    assert run.summary()["observations"] == 50


def test_it_is_dense_cokriging(run, data):
    table, places, _ = data
    found = run.predict(places)
    np.testing.assert_allclose(found[["mean", "sd"]].T, cokriging(run, table, places, np.full(300, -1)), atol=1e-6)


def test_shared_noise_is_used_in_a_row_with_a_blank_value(noisy):
    run, table, places = noisy
    assert run.mode["noise_correlation[lab,sensor]"] > 0.6
    places, rows = np.vstack([table[["x", "y"]][100:110], places[:10]]), np.append(np.arange(100, 110), [-1] * 10)
    np.testing.assert_allclose(run.predict(places)[["mean", "sd"]].T, cokriging(run, table, places, rows), atol=1e-6)
    elsewhere = cokriging(run, table, places, np.full(20, -1))[0]
    np.testing.assert_allclose(run.predict(places, field_only=True)["mean"], elsewhere, atol=1e-6)


def test_the_value_lends_to_a_sensor_that_drifts():
    table, places, _ = survey(80, 150, 0.4, other_range=60)  # a weaker drift cannot tell the two orders apart
    run = fgp.fit(table, **NAMES, **QUICK)
    assert run.mode["own_range[sensor]"] > 2 * run.mode["range"]
    np.testing.assert_allclose(
        run.predict(places)["mean"], cokriging(run, table, places, np.full(300, -1))[0], atol=1e-6
    )
    coherence = run.summary()["coherence"]["with"]["sensor"]["coherence"]
    assert coherence[0] > 0.9 and coherence[-1] < coherence[0] - 0.1  # the drift has only long waves


def test_the_gradient_is_that_of_the_likelihood(noisy):
    surface = noisy[0].field.surface
    likelihood, theta = JointLikelihood.dense(surface.problem), surface.thetas[0] + 0.2
    steps = 1e-5 * np.eye(len(theta))
    ends = np.array([[likelihood.condition(theta + way * step).log_likelihood for step in steps] for way in (1, -1)])
    np.testing.assert_allclose(likelihood.score(theta).gradient, (ends[0] - ends[1]) / 2e-5, rtol=1e-4, atol=1e-4)


def test_draws_have_the_predicted_moments(noisy):
    run, _, places = noisy
    found = run.predict(places[:20], field_only=True, draws=150)
    standard = (found.filter(like="draw").to_numpy() - found[["mean"]].to_numpy()) / found[["sd"]].to_numpy()
    assert abs(standard.mean()) < 0.08 and 0.93 < standard.std() < 1.07


def test_units_and_signs_change_nothing(run, data):
    table, places, _ = data
    other = fgp.fit(table.assign(lab=1e-6 * table["lab"], sensor=3e9 - 1e7 * table["sensor"]), **NAMES, **QUICK)
    np.testing.assert_allclose(1e6 * other.predict(places)["mean"], run.predict(places)["mean"], atol=2e-3)
    assert other.mode["correlation[lab,sensor]"] == pytest.approx(-run.mode["correlation[lab,sensor]"], abs=1e-3)


def test_neighbours_come_near_dense_algebra():
    table, places, _ = survey(cheap=900)
    dense, near = (fgp.fit(table, **NAMES, **QUICK, algebra=name) for name in ("dense", "neighbours"))
    exact, found = dense.predict(places), near.predict(places)
    assert near.summary()["algebra"] == "neighbours"
    assert np.sqrt(np.mean(((found["mean"] - exact["mean"]) / exact["sd"]) ** 2)) < 0.2
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.1)


@pytest.mark.parametrize("other_range", [1, 40])
def test_an_unrelated_variable_costs_nothing(other_range):
    table, places, truth = survey(cheap=200, correlation=0, other_range=other_range)
    run, alone = fgp.fit(table, **NAMES, **QUICK), fgp.fit(table, value="lab", **QUICK)
    assert rmse(run, places, truth) < 1.03 * rmse(alone, places, truth)
    (pair,) = run.summary()["cross_correlations"]
    assert "unrelated" in run.summary()["warning_codes"] and not pair["linked"] and abs(pair["mean"]) < 3 * pair["sd"]


def test_a_held_out_value_takes_its_whole_row_with_it():
    table = survey(60, 90)[0]
    run = fgp.fit(table, **NAMES, **QUICK, holdout=0.25)
    held = np.flatnonzero(run.field.regression.held_out)
    rest = fgp.fit(table.drop(held), **NAMES, **QUICK)
    expected = rmse(rest, table.loc[held, ["x", "y"]].to_numpy(), table.loc[held, "lab"].to_numpy())
    assert (run.summary()["holdout"]["count"], run.summary()["holdout"]["rmse"]) == (15, pytest.approx(expected))
    check = fgp.cross_validate(table, **NAMES, **PLAIN, folds=np.where(run.field.regression.held_out, 0, -1))
    assert check.scores["rmse"] == pytest.approx(expected)


def test_the_map_covers_the_further_sites(data):
    table = data[0][:150]
    run = fgp.fit(table.assign(lab=table["lab"].where(table["x"] < 60)), **NAMES, **QUICK)
    assert run.predict(cell_size=10, hull=True)["mean"].sel(x=80, y=50, method="nearest").notnull()


def test_the_run_file_keeps_every_variable(data, tmp_path):
    table, places = data[0][:140], data[1][:9]
    table = table.assign(sensor=np.exp(2 * table["sensor"]), third=table["sensor"][::2] + np.cos(table["x"] / 9))
    run = fgp.fit(table, value="lab", with_=["sensor", "third"], kernel="matern32", draws=8)
    assert "mode-only" in run.summary()["warning_codes"] and run.summary()["variables"][1]["transform"] == "log"
    run.save(tmp_path / "run.nc")
    for opened in fgp.load_run(tmp_path / "run.nc"), pickle.loads(pickle.dumps(run)):
        assert opened.summary() == run.summary()
        assert opened.predict(places, draws=2).equals(run.predict(places, draws=2))
        assert opened.observations.to_dataframe().equals(table.reset_index(drop=True))
        for fields in zip(opened.field.further, run.field.further, strict=True):
            np.testing.assert_array_equal(*(own.predictive(own.moments(places)).mean for own in fields))


def test_a_checkpoint_resumes_only_with_the_same_further_values(tmp_path, monkeypatch):
    monkeypatch.setattr("fgp_explorer.inference.fitting.CHUNK_SECONDS", 0)
    table, heard, settings = survey(30, 40)[0], [], FitSettings(**QUICK | {"draws": 8})
    unbroken, resumed = (Fit.of(fgp.read(table, **NAMES), settings) for _ in range(2))
    unbroken.advance()
    (checkpoint := Checkpoint(tmp_path / "saved", heard.append, heard.append)).save(unbroken)
    checkpoint.resume(resumed)
    assert heard.pop().startswith("Resuming")
    np.testing.assert_equal(resumed.finish().parameters, unbroken.finish().parameters)
    checkpoint.resume(Fit.of(fgp.read(table.assign(sensor=table["sensor"] + 1e-3), **NAMES), settings))
    assert "other data" in heard.pop()


def test_the_command_samples_and_gives_the_correlations(tmp_path, capsys):
    survey(30, 50)[0].to_csv(source := tmp_path / "survey.csv", index=False)
    output = str(tmp_path / "run.nc")
    flags = ["--with", "sensor", "--kernel", "matern32", "--chains", "1", "--draws", "40", "--json", "-q", "-o"]
    assert main(["fit", str(source), *flags, output]) == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    assert (summary["value"], summary["method"]) == ("lab", "surrogate") and "Dropped" not in printed.err
    assert summary["cross_correlations"][0]["mean"] == pytest.approx(
        summary["parameters"]["correlation[lab,sensor]"]["mean"]
    )
    assert main(["summary", output]) == 0 and "lab and sensor" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "blend"}, "a blend. Fit the stationary"),
        ({"method": "gibbs"}, "gibbs. Use the method auto"),
        ({"algebra": "kronecker"}, "kronecker algebra. Set algebra"),
        ({"spacing": 2}, "a lattice. Leave"),
        ({"kernel": "learned"}, "learned spectrum. Use the kernel"),
        ({"value": "count", "likelihood": "poisson"}, "counts. Set likelihood"),
        ({"with_": "lab"}, "is the value"),
        ({"with_": "x", "coords": "x,y"}, "is a coordinate"),
        ({"with_": "sensr"}, "sensor"),
        ({"with_": "soil"}, "no numbers.*covariates"),
        ({"with_": "few"}, "only 3 values"),
        ({"with_": "flat"}, "'flat' are the same"),
    ],
)
def test_what_does_not_combine_is_refused(data, options, words):
    table = data[0][:80].assign(count=np.arange(80) % 3, soil="peat", flat=2.5, few=data[0]["sensor"][:3])
    with pytest.raises(fgp.InputError, match=words):
        fgp.fit(table, **NAMES | options)


def test_losses_are_told_and_with_is_a_keyword_too():
    table = {"x": [1, 2, 3, 4, None], "lab": ["1", "", "<2", "", "5"], "sensor": ["<1", "2", "3", "", "5"]}
    seen = fgp.read(table, coords="x", value="lab", **{"with": "sensor"})
    assert (len(seen), seen.variable("sensor")[0].values.tolist()) == (1, [2, 3])
    assert sum(note.startswith("Dropped 1 ") for note in seen.notes) == 4


def test_leaving_a_row_out_is_cokriging_from_the_others(noisy):
    run, table, _ = noisy
    left_out = leave_each_out(run)
    assert len(left_out.tested) == 80
    for row in 3, 60:  # with a sensor's value, and without
        place = table[["x", "y"]].to_numpy()[[row]]
        expected = cokriging(run, table.drop(row).reset_index(drop=True), place, np.array([-1]))
        found = left_out.predictive.mean[row], left_out.predictive.sd[row]
        np.testing.assert_allclose(found, np.ravel(expected), atol=1e-5)
