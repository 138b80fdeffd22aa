"""What the Surface tab shows is what `predict` gives."""

from dataclasses import replace

import numpy as np
import pytest
from map_cases import quick_fit
from surveys import rms, weather

import fgp_explorer
from fgp_explorer.results.maps import surface_view
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import residuals, view_window
from fgp_explorer.results.maps.window import Window, slices
from fgp_explorer.ui.plots.surface import SurfaceRequest, surface_layers, wording


@pytest.fixture(scope="module", params=["dense", "neighbours"])
def run(request):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 80, 70)
    y = x / 2 * rng.random(70)  # a triangle, with nothing in the north-west
    data = fgp_explorer.read({"x": x, "y": y, "v": np.exp(np.sin(x / 9) + y / 20 + 0.1 * rng.standard_normal(70))})
    return fgp_explorer.fit(data, transform="log", method="mode", algebra=request.param)


def test_the_view_agrees_with_predict(run):
    view = view_window(run, Window.round(run.observations.sites), PredictSettings(), detail=0.01)
    table = run.predict({"x": view.sites[:, 0], "y": view.sites[:, 1]}, draws=1)
    for name, values in {"mean": view.predictive.mean, "sd": view.predictive.sd, "draw_1": view.draw}.items():
        np.testing.assert_allclose(values, table[name])


def test_far_outside_the_data_is_blank_unless_asked_for(run):
    view = view_window(run, Window.round(run.observations.sites), PredictSettings(), detail=0.01, outside=False)
    x, y = view.sites.T
    assert np.isnan(view.predictive.mean[(x < 20) & (y > 25)]).all()
    assert np.isfinite(view.predictive.mean[(x > 40) & (x < 70) & (y > 5) & (y < 15)]).all()


def test_residuals_are_of_the_observations_in_the_window(run):
    shown, misses = residuals(run, Window((0, 1), ((40, 90), (-1, 50)), (0, 0)))
    assert len(shown) == (run.observations.sites[:, 0] >= 40).sum()
    table = run.predict({"x": shown.sites[:, 0], "y": shown.sites[:, 1]})
    np.testing.assert_allclose(misses, shown.values - table["mean"])


def test_a_window_of_many_tiles_is_coarser_until_it_is_zoomed(run, monkeypatch):
    monkeypatch.setattr(surface_view, "MOST_TILES", 36)
    monkeypatch.setattr(surface_view, "SITES_TO_A_TILE", 1)
    monkeypatch.setitem(surface_view.MOST_SITES, 2, 400)
    whole, corner = Window.round(run.observations.sites), Window((0, 1), ((0, 20), (0, 10)), (0, 0))
    far, near = (len(view_window(run, window, PredictSettings()).sites) for window in (whole, corner))
    tiled = run.report["algebra"] == "neighbours"
    assert near > 300 and (far < 50 if tiled else far > 300)
    assert len(residuals(run, whole)[0]) == (36 if tiled else 70) and len(surface_view.observed(run, whole)) == 70


def test_what_is_not_shown_is_not_kriged(run, monkeypatch):
    monkeypatch.setattr(type(run.field.surface), "draw", None)
    monkeypatch.setattr(type(run.field), "predictive_of", None)
    window = Window.round(run.observations.sites)
    request = SurfaceRequest(run, window, (40, 40), PredictSettings(), final=False, panels=("mean", "sd"))
    assert set(surface_layers(request)) == {"mean", "sd", "extra"}


@pytest.mark.parametrize("third", [np.tile([0.0, 1.0, 5.0], 10), np.random.default_rng(0).random(30)])
def test_every_site_is_in_one_slice(third):
    assert (sum(np.abs(third - level) <= thickness / 2 for level, thickness in slices(third)) == 1).all()


def test_a_wide_view_of_a_lasting_pattern_is_a_sketch_and_says_so(monkeypatch):
    run = quick_fit(weather(1.0, noise=0.01), model="blend", kernel="auto", time_kernel="matern32", draws=4, chains=1)
    monkeypatch.setattr(surface_view, "SKETCHED_FROM", 100)
    whole = replace(Window.round(run.observations.sites), level=(5.0, 1.0))
    for window, sketched in [(whole, True), (replace(whole, bounds=((2, 7), (2, 7))), False)]:
        view = view_window(run, window, PredictSettings(), None, detail=0.004)
        table = run.predict(run.observations.frame.to_table(view.sites))
        shift = rms((view.predictive.mean - table["mean"]) / table["sd"])
        assert 1e-3 < shift < 0.3 if sketched else shift < 1e-9
        assert ("sketch" in wording(SurfaceRequest(run, window, (40, 40), PredictSettings()))[1]["mean"]) == sketched
