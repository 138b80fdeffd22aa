"""What holds under every model and method, the run file included; and what the non-stationary models find."""

import pickle
from functools import cache

import h5py
import numpy as np
import pytest
import xarray as xr
from map_cases import quick_fit
from surveys import CORNER, assert_kriges, field_at, kriged, places, survey, table_at

from fgp_explorer import InputError, load_run, read, simulate
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.results.run_file import FORMAT_VERSION
from fgp_explorer.settings import FitSettings

WAYS = {
    "dense hmc": {"algebra": "dense", "method": "hmc"},
    "dense mode": {"algebra": "dense"},
    "spectral hmc": {"algebra": "spectral", "method": "hmc"},
    "spectral gibbs": {"method": "gibbs"},
    "spectral mode": {"algebra": "spectral"},
    "blend hmc": {"model": "blend", "method": "hmc"},
    "blend mode": {"model": "blend"},
    "mixture hmc": {"model": "mixture", "method": "hmc"},
    "mixture gibbs": {"model": "mixture", "method": "gibbs"},
    "mixture mode": {"model": "mixture"},
}
EVERY_WAY = pytest.mark.parametrize("way", WAYS)


@pytest.fixture(autouse=True)
def short_warm_up(monkeypatch):
    monkeypatch.setattr("fgp_explorer.inference.mixture._effort", lambda model: (10, 100))


def design(rows):
    return np.column_stack([np.ones(len(rows)), rows["x"] - CORNER[0], rows["depth"]])


def trending_table():
    table = survey(1).assign(depth=np.random.default_rng(4).normal(3, 1, 100))
    return table.assign(value=table["value"] + design(table) @ [0, 0.3, -2])


def targets():
    """Among the data, and then far out in x and in the covariate."""
    sites = np.vstack([places(1, 40), CORNER[0] + np.c_[[2000, -900, 40]]])
    return table_at(sites, depth=[3.0] * 42 + [400.0])


@cache
def fitted(way):
    options = {"trend": "linear", "covariates": "depth", "components": 2, "chains": 1, "draws": 100} | WAYS[way]
    if way.startswith("mixture"):  # labels move slowly, so one short chain would see only one split of the sites
        options |= {"chains": 4, "draws": 25}
    return quick_fit(trending_table(), coords="x", value="value", kernel="matern52", **options)


@EVERY_WAY
def test_the_trend_and_its_uncertainty_are_those_of_generalised_least_squares(way):
    run, parameters = fitted(way), fitted("dense mode").mode
    mean, covariance = kriged(trending_table(), targets(), "matern52", parameters, design)
    found, sd = run.predict(targets()), np.sqrt(np.diag(covariance) + parameters["noise"])
    # 100 draws give an sd to 7 %, and averaging over the parameters widens it a little.
    np.testing.assert_allclose((found["mean"] - mean) / sd, 0, atol=0.6)
    assert np.abs(np.log(found["sd"] / sd)).max() < 0.45
    for name, far, there in [("beta_x", 40, 2000 - 45), ("beta_depth", 42, 400 - 3)]:
        slope = run.coefficients[name]
        assert slope.mean() == pytest.approx({"beta_x": 0.3, "beta_depth": -2}[name], abs=4.5 * sd[far] / there)
        assert abs(np.log(slope.std() * there / sd[far])) < 0.45


@pytest.mark.parametrize("way", ["blend hmc", "mixture hmc", "mixture gibbs"])
def test_the_predictions_that_are_judged_are_those_of_the_map(way):
    run, table = fitted(way), trending_table().sort_values("x")
    summary, along = run.summary(), np.ravel(run.summary()["probes"])
    at = {"x": along, "depth": np.interp(along, table["x"], table["depth"])}
    # Its two sites are next to each other on the line, so its covariate is theirs, interpolated.
    expected, draws = run.predict(at, field_only=True), np.array([run.parameters[f"prediction_{k}"] for k in "12345"])
    np.testing.assert_allclose((draws.mean(axis=(1, 2)) - expected["mean"]) / expected["sd"], 0, atol=0.5)
    variance, surface = expected["sd"] ** 2, run.field.surface
    if way.startswith("mixture"):  # the map adds the components' disagreement, which their weighted field lacks
        variance -= np.interp(along, surface.grid.axes()[0], surface.maps["unresolved"])
    np.testing.assert_allclose(draws.std(axis=(1, 2)) / np.sqrt(variance), 1, atol=0.3)
    assert summary["parameters"]["prediction_5"]["r_hat"] < 1.2


def test_chains_that_disagree_only_about_a_prediction_have_not_converged():
    fit = Fit.of(read(two_regions()[:40]), FitSettings(model="blend", kernel="se", chains=2, draws=400))
    fit.advance(0)
    rng, width = np.random.default_rng(0), fit.record.parameters().shape[-1]
    fit.record.rows = {name: rows * (fit.record.warmup + 399) for name, rows in fit.record.rows.items()}
    reports = fit.record.rows["parameters"] + 1e-3 * rng.standard_normal((fit.record.steps, 2, width))
    reports[:, 1] += fit.record.rows["parameters"][0][0] - fit.record.rows["parameters"][0][1]
    reports[:, 1, -1] += 1e-2
    fit.record.rows["parameters"] = list(reports)
    assert "disagree about prediction_5" in fit.finish().warnings[0]
    assert [name for name, diagnosis in fit.diagnoses.items() if not diagnosis.reaches(100)] == ["prediction_5"]


@EVERY_WAY
def test_a_saved_run_comes_back_whole_in_arvizs_layout_with_no_pickle(way, tmp_path, monkeypatch):
    run, path = fitted(way), tmp_path / "run.nc"
    run.save(path)
    with monkeypatch.context() as patch:
        for name in ("load", "loads", "Unpickler"):
            patch.delattr(pickle, name)
        loaded = load_run(path)
    assert loaded.summary() == run.summary()
    for rule in ["weighted", "likeliest"][: 1 + way.startswith("mixture")]:
        before, after = (each.predict(targets(), draws=2, rule=rule) for each in (run, loaded))
        np.testing.assert_allclose(after, before, rtol=1e-12)
    with xr.open_datatree(path) as tree:
        assert tree.attrs["format_version"] == FORMAT_VERSION and tree.attrs["seed"] == 0
        assert {"posterior", "sample_stats", "observed_data", "constant_data"} <= set(tree.children)
        for name in ("variance", "range", "noise"):
            assert tree["posterior"][name].dims == ("chain", "draw")
            np.testing.assert_array_equal(tree["posterior"][name], run.parameters[name])
        assert all(array.dtype.kind in "fib" for node in tree.subtree for array in node.data_vars.values())


def test_a_saved_run_keeps_its_errors_transform_and_held_out_rows(tmp_path):
    table = survey().assign(error=np.linspace(0, 1, 100))
    run = quick_fit(table, value="value", error="error", transform="log", holdout=0.2, anisotropy="rotated")
    run.save(tmp_path / "run.nc")
    assert load_run(tmp_path / "run.nc").summary() == run.summary()


@pytest.fixture
def saved(tmp_path):
    fitted("spectral mode").save(tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs.modify("format_version", [FORMAT_VERSION + 1])
    with pytest.raises(InputError, match="Upgrade"):
        load_run(saved)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_truncated_run_file_gets_a_message(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(InputError, match="damaged or cut short"):
        load_run(saved)


def test_one_flipped_bit_in_the_map_gets_a_message(saved):
    content = bytearray(saved.read_bytes())
    content[content.index(fitted("spectral mode").field.surface.maps["mean"].tobytes()) + 100] ^= 1
    saved.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_run(saved)


def test_a_failed_save_leaves_the_old_file_and_no_other(saved, monkeypatch):
    def fill_the_disk(tree, path, **options):
        path.write_bytes(b"half")
        raise RuntimeError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        fitted("dense mode").save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_a_fit_with_one_component_is_kriging(model):
    table = survey()
    run = quick_fit(table, value="value", kernel="matern52", model=model, components=1, draws=100)
    assert_kriges(run, table, table_at(places(2, 50, beyond=0.3)))


@pytest.mark.parametrize("way", ["blend mode", "blend hmc", "mixture hmc", "mixture gibbs"])
def test_stationary_data_get_no_invented_structure(way):
    rng, sites = np.random.default_rng(0), places(1, 900)
    field = field_at(sites, rng)
    values = field + 0.5 * rng.standard_normal(900)
    table, options = table_at(sites[:300], value=values[:300]), {"value": "value", "kernel": "matern52"}
    runs = quick_fit(table, **options), quick_fit(table, chains=1, draws=50, **options, **WAYS[way])
    plain, found = (run.predict(table_at(sites[300:])) for run in runs)
    assert np.std(found["mean"] - values[300:]) < 1.02 * np.std(plain["mean"] - values[300:])
    assert np.log(found["local_range"]).std() < 0.2


def two_regions():
    """Rough in the west and smooth in the east."""
    rng, sites = np.random.default_rng(0), places(1, 300)
    field = np.where(sites[:, 0] < CORNER[0] + 45, *(field_at(sites, rng, "se", length) for length in (0.7, 5.0)))
    return table_at(sites, value=field + 0.2 * rng.standard_normal(300))


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_the_rough_region_gets_the_short_range_and_the_wide_intervals(model):
    run = quick_fit(two_regions(), value="value", kernel="se", model=model, components=2)
    west, east = (run.predict(table_at(CORNER[0] + start + np.arange(30.0)[:, None])) for start in (5, 55))
    assert 2 * west["local_range"].median() < east["local_range"].median()
    assert west["sd"].median() > east["sd"].median()


def test_a_mixture_at_its_mode_does_not_pass_its_borders_off_as_noise():
    """Borders that are held where they start give 0.33."""
    data = simulate("pintore-holmes", noise=0.25)
    corner = data.subset((data.sites[:, 0] < 30) & (data.sites[:, 1] > 70))
    run = quick_fit(corner, kernel="se", model="mixture", chains=1, draws=4)
    assert run.mode["noise"] == pytest.approx(0.25, rel=0.15)


def test_gibbs_with_sixteen_components_empties_most():
    options = {"model": "mixture", "method": "gibbs", "components": 16, "chains": 1, "draws": 10}
    shares = quick_fit(two_regions(), value="value", kernel="se", **options).components["share"].mean(axis=(0, 1))
    assert len(shares) == 16 and shares.sum() == pytest.approx(1)
    assert 2 <= (shares > 0.02).sum() <= 6


@pytest.mark.parametrize("components", [1, 6])
def test_a_discount_reaches_the_sticks_and_the_run_file(components, tmp_path):
    options = {"model": "mixture", "kernel": "se", "components": components, "chains": 1, "draws": 4}
    runs = [quick_fit(two_regions()[:60], value="value", discount=discount, **options) for discount in (0, 0.9)]
    runs[1].save(tmp_path / "run.nc")
    assert load_run(tmp_path / "run.nc").summary()["settings"]["discount"] == 0.9
    assert np.allclose(*(run.components["share"] for run in runs)) == (components == 1)
