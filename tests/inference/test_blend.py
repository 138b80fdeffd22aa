"""A blend from end to end: its maps against kriging, what it says of flat fields, its units, and odd data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_algebra import universal_kriging
from local_problems import local_covariance
from map_cases import quick_fit
from surveys import constant, places, rms, sites_of, survey, table_at, weather

import fgp_explorer
from fgp_explorer.cli import main
from fgp_explorer.inference.local_fit import _lasting_pattern, learn, on_more_sites
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.results.verdict import verdict
from fgp_explorer.samplers.local_mode import local_mode
from fgp_explorer.settings import FitSettings

FLAT = "The fields came out flat"


def chirp(count=120, dimensions=1, noise=0.1, seed=0):
    """Smooth in the west and rough in the east."""
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 10, (count, dimensions))
    return table_at(sites, value=5 + np.sin(sites[:, 0] ** 2 / 4) + noise * rng.standard_normal(count))


def blend(table, **options):
    return quick_fit(table, **{"value": "value", "model": "blend", "kernel": "se", "draws": 4, "chains": 1} | options)


@cache
def in_time():
    """A line of stations, with the time as its second coordinate."""
    table = chirp(50).merge(pd.DataFrame({"y": np.arange(4.0)}), how="cross")
    noise = 0.1 * np.random.default_rng(1).standard_normal(200)
    table = table.assign(value=np.sin(table["x"] ** 2 / 4 + table["y"] / 2) + noise)
    return table, blend(table.rename(columns={"y": "time"}), time_kernel="se", draws=60)


@cache
def on_a_line():
    return chirp(), blend(chirp(), draws=60)


def on_a_coarse_grid():
    """In the east the field has detail between the cells."""
    table = fgp_explorer.simulate("chirp", layout="grid", points=60, short_range=1.2).to_dataframe()
    return table, blend(table, draws=100)


@cache
def across_a_border():
    """The range is 2 west of x = 50, and 8 east of it."""
    table = fgp_explorer.simulate("two-regions", points=900, seed=3).to_dataframe()
    return table, blend(table, draws=60)


@pytest.mark.parametrize("case", [on_a_line, on_a_coarse_grid, in_time, across_a_border])
def test_the_map_is_kriging_with_the_local_covariance(case):
    table, run = case()
    sites, surface, count = sites_of(table), run.field.surface, len(table)
    targets = np.random.default_rng(2).uniform(sites.min(axis=0), sites.max(axis=0), (60, sites.shape[1]))
    both = np.vstack([sites, targets])
    matrix = local_covariance(surface.covariance, surface.local_theta(both).T, both)
    matrix += np.diag(surface.moments(both, constant(both)).noise_variance)
    mean, covariance = universal_kriging(
        matrix[:count, :count],
        table["value"],
        constant(sites),
        *np.split(matrix[:, count:], [count]),
        constant(targets),
    )
    found, sd = run.predict(run.observations.frame.to_table(targets)), np.sqrt(covariance.diagonal())
    shifts, ratios = (found["mean"] - mean) / sd, found["sd"] / sd
    assert "range" in run.report["varies"] and rms(shifts) < 0.15 and rms(ratios - 1) < 0.07


def test_a_sharp_border_is_found_and_a_gradual_change_has_none():
    run = across_a_border()[1]
    found = run.predict({"x": [10, 47, 53, 90] * 3, "y": np.repeat([25, 50, 75], 4)})["local_range"]
    np.testing.assert_allclose(found, [2, 2, 8, 8] * 3, rtol=0.2)
    assert "with a sharp border" in verdict(run.report) and not on_a_line()[1].summary()["border"]


def test_a_series_whose_noise_changes_at_once_has_a_border_there():
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 400)
    sd = np.where((x > 3) & (x < 7), 0.8, 0.1)
    run = blend(pd.DataFrame({"x": x, "value": np.sin(x) + sd * rng.standard_normal(400)}))
    found = run.predict({"x": [1, 2.85, 3.15, 5, 6.85, 7.15, 9]})["local_noise"]
    assert run.summary()["border"]
    np.testing.assert_allclose(found**0.5, [0.1, 0.1, 0.8, 0.8, 0.8, 0.1, 0.1], rtol=0.25)


def test_local_fields_are_the_same_at_every_time_and_in_a_saved_run(tmp_path):
    in_time()[1].save(tmp_path / "run.nc")
    run = fgp_explorer.load_run(tmp_path / "run.nc")
    surface, points = run.predict(), run.predict({"x": [2, 8] * 2, "time": [0, 0, 2.5, 2.5]})
    for name in ("local_range", "local_range_upper", "local_sd", "local_noise", "weights"):
        np.testing.assert_allclose(surface[name].std("time"), 0, atol=1e-6)
    along = surface["local_range"].isel(time=0)
    np.testing.assert_allclose(points["local_range"], np.interp(points["x"], along["x"], along), rtol=0.02)
    assert points["local_range"][0] > 1.5 * points["local_range"][1]


def test_stationary_data_come_out_flat_and_are_predicted_as_by_the_stationary_model(tmp_path, capsys):
    run, plain = (blend(survey(), kernel="matern52", model=model, draws=100) for model in ("blend", "stationary"))
    found, expected = (each.predict(table_at(places(2, 50))) for each in (run, plain))
    assert run.summary()["varies"] == [] and np.ptp(found["local_range"]) < 1e-6
    assert rms((found["mean"] - expected["mean"]) / expected["sd"]) < 0.05
    assert rms(found["sd"] / expected["sd"] - 1) < 0.08
    run.save(tmp_path / "run.nc")
    assert main(["summary", str(tmp_path / "run.nc")]) == 0 and FLAT in capsys.readouterr().out


def test_the_command_says_what_varies(tmp_path, capsys):
    on_a_line()[1].save(tmp_path / "run.nc")
    assert main(["summary", str(tmp_path / "run.nc")]) == 0
    assert "The range varies from place to place" in capsys.readouterr().out


def test_a_run_tells_its_number_of_components_and_keeps_what_was_asked(tmp_path):
    for run in (on_a_line()[1], blend(chirp(30), model="stationary")):
        run.save(tmp_path / "run.nc")
        loaded, count = fgp_explorer.load_run(tmp_path / "run.nc"), len(run.summary().get("components", "..."))
        for each in (run, loaded):
            assert each.settings.components == each.summary()["settings"]["components"] == count
            assert each.asked.components is None


def test_units_change_nothing():
    table, targets = chirp(), np.linspace(0.5, 9.5, 30)
    other = blend(table.assign(x=1e5 + 1000 * table["x"], value=table["value"] / 1e4 - 3))
    found, expected = other.predict({"x": 1e5 + 1000 * targets}), blend(table).predict({"x": targets})
    np.testing.assert_allclose((found["mean"] + 3) * 1e4, expected["mean"], atol=2e-3)
    for name, factor in {"sd": 1e-4, "local_range": 1000, "local_sd": 1e-4, "local_noise": 1e-8}.items():
        np.testing.assert_allclose(found[name], factor * expected[name], rtol=0.01)


ODD = {
    "three rows": (chirp(3), {}),
    "three coordinates": (survey(3, "grid", noise_sd=0.2), {"kernel": "matern52"}),
    "repeated rows": (pd.concat([chirp(), chirp()[:9], chirp().eval("value = value + 0.1")]), {}),
    "a thin strip": (chirp().assign(y=np.linspace(0, 1e-6, 120)), {}),
    "known errors": (chirp().assign(error=np.linspace(0, 0.1, 120)), {"error": "error"}),
    "logarithms": (chirp(), {"transform": "log"}),
    "snapped": (chirp(), {"misaligned": True}),
    "sixteen rungs": (chirp(), {"components": 16}),
    "an interaction": (
        pd.DataFrame(np.argwhere(np.ones((10, 6))), columns=["x", "time"]).eval(
            "value = sin(x / 2 + time / 2) + 0.1 * sin(9 * x * time)"
        ),
        {"interaction": True, "time_kernel": "se"},
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_data_get_a_map_that_follows_them(case):
    table, options = ODD[case]
    run = blend(table, method="hmc", **options)
    found = run.predict(table)
    assert np.isfinite(found).all(axis=None) and (found["sd"] > 0).all()
    errors = found["mean"].to_numpy() - table["value"].to_numpy()
    assert rms(errors / found["sd"]) < 1.2 and rms(errors) < (0.3 if len(table) > 3 else 1) * table["value"].std()
    assert len(run.summary()["components"]) == options.get("components", run.settings.components)


@pytest.mark.parametrize("algebra", ["auto", "spectral"])
def test_nearly_noiseless_data_get_honest_intervals_and_on_the_waves_a_warning(algebra):
    table = chirp(420, noise=1e-3)
    run = blend(table[:120], draws=20, algebra=algebra)
    found = run.predict(table[120:])
    assert found["value"].between(found["lower"], found["upper"]).mean() > 0.9
    assert ("coarse-ladder" in run.summary()["warning_codes"]) == (algebra == "spectral")


def test_a_few_sites_with_many_waves_are_kriged_to_the_same_map(monkeypatch):
    monkeypatch.setattr("fgp_explorer.inference.blend.MOST_WAVES_FOR_FEW", 10)
    kriged, solved, at = blend(chirp(), draws=60), on_a_line()[1], {"x": np.linspace(0, 10, 50)}
    own, other = kriged.predict(at), solved.predict(at)
    assert (kriged.report["algebra"], solved.report["algebra"]) == ("neighbours", "spectral")
    assert rms((own["mean"] - other["mean"]) / other["sd"]) < 0.15 and rms(own["sd"] / other["sd"] - 1) < 0.07


def test_too_few_rungs_get_a_warning():
    table = chirp(200).eval("value = value - sin(x**2 / 4) + sin(x**3 / 25)")
    few, enough = (blend(table, components=count).summary()["warning_codes"] for count in (2, 16))
    assert "coarse-ladder" in few and "coarse-ladder" not in enough


@pytest.mark.parametrize("hills", [0.0, 1.0])
def test_a_pattern_that_lasts_gets_a_term_of_its_own(hills):
    plan = plan_fit(fgp_explorer.read(weather(hills)), FitSettings(model="blend", time_kernel="matern32"))
    found = _lasting_pattern(learn(plan, "stationary").mode, plan.scales, plan.settings)
    assert (found is not None) == bool(hills)
    if found:
        *_, (variance, _) = found.problem.covariance.unpack(found.estimate.theta)
        assert variance == pytest.approx(hills**2, rel=0.4)


def test_a_mode_that_is_the_answer_is_that_of_every_site(monkeypatch):
    plan = plan_fit(fgp_explorer.read(chirp(1500, noise=0.3)), FitSettings(model="blend", kernel="se"))
    monkeypatch.setattr("fgp_explorer.inference.local_fit.CHOOSING_SITES", 600)
    monkeypatch.setattr("fgp_explorer.inference.local_fit.FITTING_SITES", 600)
    fit = learn(plan, "posterior")
    more = on_more_sites(fit)
    exact = local_mode(more.model, more.theta, 4, "", learn=False)
    before, after = (rms(np.linalg.solve(exact.root, own.theta - exact.theta)) for own in (fit.mode, more))
    assert fit.mode.model.sites < 800 and more.model.sites == 1500 and after < min(0.15, before / 2)
    assert (np.linalg.norm(more.root, axis=1) > 0.8 * np.linalg.norm(exact.root, axis=1)).all()


@pytest.mark.parametrize("preset", ["two-regions", "changing-variance", "chirp"])
def test_only_a_slip_is_wild_and_no_value_of_the_rough_part(preset):
    data = fgp_explorer.simulate(preset, points=500)
    slipped = replace(data, values=np.where(np.arange(500) == 7, 20 * data.values.max(), data.values))
    for observations, wild in (data, []), (slipped, [7]):
        assert plan_fit(observations, FitSettings(model="blend")).regression.wild.tolist() == wild


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_the_chosen_transform_limits_and_wild_values_reach_the_map(model):
    table = chirp(400, noise=0.15).eval("value = exp(value - 5 + x / 2)")
    table.loc[3, "value"] = 1e6
    run = blend(table[:200], model=model, kernel="auto", draws=20)
    found, summary = run.predict(table[200:]), run.summary()
    chosen = summary["chosen"]
    assert (chosen["transform"], chosen["limits"], len(summary["outliers"])) == ("log", "0,", 1)
    assert chosen["kernel"] == summary["kernel"] and (found["lower"] > 0).all()
    assert 0.88 < found["value"].between(found["lower"], found["upper"]).mean() < 0.995
    assert rms(np.log(found["mean"] / found["value"])) < 0.22
