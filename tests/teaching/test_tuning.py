"""Live tuning's numbers, against dense algebra."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dense_algebra import correlations, wave_covariance

import fgp_explorer
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.window import slices
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.teaching.lab import tuner, tuning, wave_field
from fgp_explorer.teaching.lab.tuner import Tuner
from fgp_explorer.teaching.lab.tuning import Edit, Knobs, Tuning


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    for name in ("MEAN_NODES", "SD_NODES"):
        monkeypatch.setattr(tuner, name, {1: (60, 60), 2: (12**2, 12**2)})


@cache
def fitted(case):
    rng, options = np.random.default_rng(0), {"kernel": "matern52", "transform": "none", "trend": "constant"}
    x, y = rng.uniform(0, 30, (2, 150))
    table = {"x": x, "y": y}
    if case == "grid in time":
        x, y, t = np.mgrid[:6, :5, :5].reshape(3, -1) * 2.5
        table, options = {"x": x, "y": y, "t": t}, options | {"time_kernel": "se", "kernel": "se"}
    value = np.sin(x / 3) + np.cos(y / 4) * (case != "line") + np.sin(table.get("t", 0) / 3)
    value += 0.2 * rng.standard_normal(len(x))
    if case == "line":
        del table["y"]
    options["coords"] = ",".join(table)
    if case == "logarithm, trend and errors":
        value = np.exp(value + x / 10)
        table["error"] = value * rng.uniform(0.02, 0.2, len(x))
        options |= {"transform": "log", "trend": "linear", "error": "error"}
    return fgp_explorer.fit(table | {"value": value}, value="value", method="mode", limits="none", **options)


def window_of(made):
    sites = made.observations.sites
    return replace(made.window, level=slices(sites[:, 2])[1]) if sites.shape[1] == 3 else made.window


def dense_mean(made, knobs, waves, sample, rows, places):
    """Simple kriging under the kept waves' covariance, from these `rows`."""
    theta, problem = made.theta(knobs), sample.problem
    (power,), (remainder,) = Spectrum(problem.covariance, waves).split(theta)
    known = np.zeros(len(sample.rows)) if problem.noise.known is None else problem.noise.known
    joint, count = wave_covariance(waves, power, np.vstack([sample.sites[rows], places])), len(sample.sites[rows])
    matrix = joint[:count, :count] + np.diag(np.exp(theta[-1]) + remainder + known[rows])
    residuals = made.likelihood.transform(sample.values) - made.trend(sample.sites)
    return made.likelihood.inverse(
        made.trend(places) + joint[count:, :count] @ np.linalg.solve(matrix, residuals[rows])
    )


CASES = ["line", "scattered", "logarithm, trend and errors", "grid in time"]


@pytest.mark.parametrize("iterating", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_maps_and_the_held_out_error_are_those_of_dense_algebra(case, iterating, monkeypatch):
    monkeypatch.setattr(wave_field, "can_collapse", lambda *_: not iterating)
    made = Tuning(fitted(case))
    window, seen = window_of(made), made.observations
    centre = window.site_at(window.centre)
    edits = Edit(3), made.edit(5, centre, seen.values[5]), made.edit(len(seen), seen.sites[7], seen.values.max())
    knobs = Knobs(60.0, 0.8, 2.0, edits)
    tuned = Tuner(made).tune(knobs, window)
    sample, inside = tuned.sample, tuned.nodes.inside
    assert len(sample.rows) == len(seen) and 3 not in sample.rows and sample.values[-1] == seen.values.max()
    for solved, drawn in ((tuned.truncated, tuned.truncated_map), (tuned.untruncated, tuned.untruncated_map)):
        given = made, knobs, solved.whole.waves, sample
        expected = dense_mean(*given, slice(None), tuned.nodes.places)
        np.testing.assert_allclose(drawn[inside], expected, atol=1e-3 * expected.std())
        missed = dense_mean(*given, ~sample.tested, sample.sites[sample.tested]) - sample.values[sample.tested]
        assert solved.error == pytest.approx(np.sqrt(np.mean(missed**2)), rel=1e-3)
    assert np.nanstd(tuned.truncated_map - tuned.untruncated_map) > 0.01 * expected.std()


def test_the_sliders_and_an_edit_reach_the_sd_and_the_untruncated_map():
    run = fitted("scattered")
    made = Tuning(run)
    knobs = Knobs(1.0, 0.5, 3.0, (Edit(0), made.edit(150, np.array([15.0, 15.0]), 4.0)))
    tuned = Tuner(made).tune(knobs, made.window)
    sites = np.vstack([run.observations.sites[1:], [15, 15]])
    variance, length, noise = run.mode["variance"], 0.5 * run.mode["range"], 3 * run.mode["noise"]
    matrix = variance * correlations("matern52", sites, sites, length) + noise * np.eye(150)
    cross = variance * correlations("matern52", sites, tuned.nodes.places, length)
    weights, trend = np.linalg.solve(matrix, cross), made.trend(sites[:1])
    sd = np.sqrt(variance - (weights * cross).sum(axis=0))
    np.testing.assert_allclose(tuned.spread.field.sd[tuned.nodes.inside], sd, rtol=2e-3)
    mean = trend + (np.append(run.observations.values[1:], 4.0) - trend) @ weights
    np.testing.assert_allclose(tuned.untruncated_map[tuned.nodes.inside], mean, atol=0.03)
    assert made.parameters(knobs) == pytest.approx((length, noise))


@pytest.mark.parametrize("case", CASES)
def test_it_starts_from_the_run_s_own_map_and_leaves_the_run_alone(case):
    run = fitted(case)
    made = Tuning(run)
    before, solver, window = pickle.dumps(run.observations), Tuner(made), window_of(made)
    tuned = solver.tune(made.start, window)
    own = run.field.moments(tuned.nodes.places).mean
    drawn = made.likelihood.transform(tuned.truncated_map[tuned.nodes.inside])
    assert np.abs(drawn - own).max() < 0.05 * own.std() and tuned.spread.lattice_gap < 0.1 and not made.remarks
    solver.tune(Knobs(5.0, 2.0, 0.5, (Edit(1), made.edit(2, made.observations.sites[9], 1.0))), window)
    assert pickle.dumps(run.observations) == before
    np.testing.assert_array_equal(run.field.moments(tuned.nodes.places).mean, own)


@pytest.mark.parametrize("case", CASES)
def test_a_rough_answer_follows_a_move_and_is_never_kept_as_exact(case):
    made = Tuning(fitted(case))
    solver, window, knobs = Tuner(made), window_of(made), Knobs(50.0, 1.3, 2.0)
    first, rough, exact = solver.tune(made.start, window), solver.tune(knobs, window, False), solver.tune(knobs, window)
    moved = np.nanstd(exact.truncated_map - first.truncated_map)
    assert np.nanstd(rough.truncated_map - exact.truncated_map) < 0.2 * moved
    assert 1 <= np.nanmedian(rough.spread.field.sd / exact.spread.field.sd) < 1.5  # fewer neighbours know less
    np.testing.assert_array_equal(exact.truncated_map, Tuner(made).tune(knobs, window).truncated_map)


@pytest.mark.filterwarnings("ignore:The range is long")
def test_a_lattice_that_the_range_wraps_round_is_noticed():
    made = Tuning(fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=80), kernel="se", method="mode", margin=0))
    assert Tuner(made).tune(made.start, made.window).spread.lattice_gap > 0.5


def test_large_data_give_their_middle_and_say_so(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_OBSERVATIONS", 40)
    made = Tuning(fitted("scattered"))
    assert len(made.observations) == 40 and np.ptp(made.observations.sites, axis=0).max() < 20
    assert "40 observations in the middle" in made.remarks[0]


def test_edits_that_the_model_cannot_take():
    made = Tuning(fitted("logarithm, trend and errors"))
    assert made.edit(150, np.array([9.0, 9.0]), -5.0).value == made.observations.values.min()
    with pytest.raises(InputError, match="nearer the data"):
        made.edit(150, np.array([1e4, 9.0]), 1.0)
    with pytest.raises(InputError, match="Reset"):
        Tuner(made).tune(Knobs(1.0, edits=tuple(map(Edit, range(149)))), made.window)


def test_counts_are_tuned_as_rates():
    rng = np.random.default_rng(0)
    x, years = rng.uniform(0, 60, 120), rng.uniform(1, 5, 120)
    table = {"x": x, "cases": rng.poisson(years * np.exp(np.sin(x / 3))), "years": years}
    run = fgp_explorer.fit(table, value="cases", exposure="years", likelihood="poisson", kernel="se", method="mode")
    made = Tuning(run)
    tuned = Tuner(made).tune(made.start, made.window)
    np.testing.assert_allclose(np.log(tuned.truncated_map), run.field.moments(tuned.nodes.places).mean, atol=0.03)
    for rate, side in ((0.0, -1), (9.0, 1)):
        knobs = made.start.edited(made.edit(120, tuned.nodes.places[30], rate))
        assert np.sign(Tuner(made).tune(knobs, made.window).truncated_map[30] - tuned.truncated_map[30]) == side
