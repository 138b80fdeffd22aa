"""Non-stationary runs and space-time data on the page, without a browser."""

from dataclasses import replace

import numpy as np
import pytest
from bokeh.models import Plot
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import time_series
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.tabs.weights import WeightsTab
from fgp_explorer.ui.weight_pictures import range_pictures
from fgp_explorer.ui.widgets import slice_slider

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")


@pytest.fixture(scope="module")
def page():
    """After a short blend of a chirp, whose range falls from west to east."""
    page = Explorer()
    page.store.simulate(preset="chirp", points=200, short_range=1.5)
    settle(page.store)
    page.store.configure(components=2, chains=1, draws=6, holdout=0.2)
    page.run()
    settle(page.store)
    yield page
    page.store.close()


def wait_for_plot(page, kind, title):
    def titles():
        drawn = page.tabs[kind].canvas.object
        return [plot.title.text for plot in drawn.select({"type": Plot})] if drawn else []

    page.show_tab(kind)
    wait_until(lambda: page.store.message or any(text.startswith(title) for text in titles()), page.tick)
    assert page.store.message == ""


def test_a_changing_preset_selects_a_model_that_the_method_can_fit():
    store = Store()
    for preset, method, model in [
        ("chirp", "hmc", "blend"),
        ("paper-1d", "hmc", "stationary"),
        ("chirp", "gibbs", "mixture"),
    ]:
        store.configure(method=method)
        store.simulate(preset=preset, points=40)
        wait_until(lambda: not store.loading, store.poll)
        assert store.settings.model == model
    store.close()


def test_progress_holds_the_shares_of_every_step(page):
    progress, run = page.store.result.progress, page.store.result.run
    np.testing.assert_array_equal(progress.shares[:, progress.warmup :], run.components["share"])
    assert progress.waves.frequency_count == run.report["lattice"]["frequencies_kept"]


def test_the_range_and_the_covariance_follow_the_truth(page):
    run = page.store.result.run
    window = Window.round(run.observations.sites)
    west, east = (range_pictures(run, window, (300, 200), True, (x,)).pictures for x in (15.0, 85.0))
    assert west["range"].limits == west["beside"].limits
    fitted, true = (np.log(west[name].layer.values[100:-100]) for name in ("range", "beside"))
    assert np.corrcoef(fitted, true)[0, 1] > 0.7
    curves = [pictures["correlation"].layer for pictures in (west, east)]
    assert curves[1].places[curves[1].values.argmax(), 0] == pytest.approx(85, abs=1)
    widths = [(curve.values > curve.values.max() / 2).sum() for curve in curves]
    assert widths[0] > 1.5 * widths[1]


def test_each_view_of_the_components_draws(page):
    page.show_tab(WeightsTab)
    page.tabs[WeightsTab].choose(show="components")
    wait_for_plot(page, WeightsTab, "Weight ")
    page.tabs[WeightsTab].choose_place((30.0,))
    wait_for_plot(page, WeightsTab, "True range")
    wait_for_plot(page, SpectrumTab, "Component ")


def test_other_plots_never_pass_for_the_components_spectra(page):
    wait_for_plot(page, SpectrumTab, "Component ")
    tab, result = page.tabs[SpectrumTab], page.store.result
    page.store.result = replace(result, run=replace(result.run, asked=result.run.asked.replace()))
    tab.refresh_now()
    assert not tab.body.visible
    page.store.result = result
    wait_until(lambda: tab.body.visible, page.tick)


def test_a_time_series_is_the_prediction_at_the_nearest_cell():
    observations = fgp_explorer.simulate("space-time", columns=8, rows=6, times=5)
    run = fgp_explorer.fit(observations, kernel="se", time_kernel="se", method="mode")
    series = time_series(run, np.array([5.1, 1.9, 0.0]), PredictSettings())
    assert series.place.tolist() == [5, 2]
    assert len(series.observed) == (observations.sites[:, :2] == (5, 2)).all(axis=1).sum() > 0
    at_the_data = np.interp(series.observed.sites[:, 2], series.times, series.predictive.mean)
    np.testing.assert_allclose(at_the_data, run.prediction_of(series.observed).mean, atol=0.01)


def test_play_visits_every_slice_and_starts_again(monkeypatch):
    monkeypatch.setattr(slice_slider, "FRAME_SECONDS", 0)
    slider = slice_slider.SliceSlider(lambda: None)
    slider.offer(fgp_explorer.simulate("space-time", columns=5, rows=4, times=4))
    slider.toggle_play()
    seen = [slider.play_on() or slider.level[0] for _ in range(4)]
    slider.toggle_play()
    slider.play_on()
    assert [*seen, slider.level[0]] == [3, 0, 1, 2, 2]


def test_the_weights_are_blank_where_a_mask_says(page):
    run = page.store.result.run
    page.store.predict_with(max_distance=0.3)
    page.show_tab(WeightsTab)
    tab = page.tabs[WeightsTab]
    tab.choose(show="components")

    def masked_curve():
        plots = tab.canvas.object.select({"type": Plot}) if tab.canvas.object else []
        curves = [plot.renderers[1].data_source.data for plot in plots if plot.title.text.startswith("Weight ")]
        return next((curve for curve in curves if np.isnan(curve["y"]).any()), None)

    wait_until(masked_curve, page.tick)
    curve = masked_curve()
    page.store.predict_with(max_distance=None)
    distance = np.abs(curve["x"][:, None] - run.observations.sites[:, 0]).min(axis=1)
    np.testing.assert_array_equal(np.isnan(curve["y"]), distance > 0.3)
