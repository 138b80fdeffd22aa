"""What the Weights tab shows of known local fields, and of released runs, which have none."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bokeh.models import Plot
from known_fields import ANGLE, RUNGS, SPREADS, STRETCH, TIME_RANGE, known_run, logs_at
from ui.waiting import settle, wait_until

from fgp_explorer.results.maps.window import Window
from fgp_explorer.teaching.lab.component_view import ComponentView
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.tabs.weights import WeightsTab
from fgp_explorer.ui.weight_pictures import component_pictures, field_pictures, range_pictures

PIXELS = (200, 200)


def whole(run):
    return Window.round(run.observations.sites)


def titles_of_each_view(content):
    page, titles = Explorer(), {}
    with closing(page.store):
        page.store.open_run("run.nc", content)
        wait_until(lambda: page.store.result, page.tick)
        page.show_tab(WeightsTab)
        tab = page.tabs[WeightsTab]
        for view in ("range", "fields", "components"):
            tab.choose(show=view)
            wait_until(lambda: page.store.message or tab._failure or tab._drawn is tab._plots, page.tick)
            assert page.store.message == tab._failure == ""
            titles[view] = sorted(plot.title.text for plot in tab.canvas.object.select({"type": Plot}))
    return titles


@pytest.mark.parametrize(("case", "means"), [("line", True), ("plane", True), ("time", False)])
def test_every_view_draws_and_many_rungs_take_few_plots(case, means, tmp_path):
    known_run(case, means).save(tmp_path / "run.nc")
    titles = titles_of_each_view((tmp_path / "run.nc").read_bytes())
    assert {"Local range", "Local sd", "Local noise σ²"} < set(titles["fields"])
    assert ("Uncertainty of the sd" in titles["fields"]) == (case != "line")
    assert len(titles["components"]) == 3 + 3 * means
    assert {"Correlation from the mark", "Spectrum at the mark", "Weights at the mark"} < set(titles["range"])
    assert ("Local time range" in titles["range"]) == (case == "time")


@pytest.mark.parametrize("model", ["blend", "mixture"])
def test_a_released_run_shows_its_weights_and_its_range(model):
    titles = titles_of_each_view((Path(__file__).parents[1] / "release" / "format1" / f"{model}.nc").read_bytes())
    assert titles["fields"] == titles["components"] and titles["components"][-1].startswith("Weight ")
    assert {"Local range", "Correlation from the mark", "Components in use"} < set(titles["range"])


def test_the_uncertainty_is_the_bands_factor_and_a_flat_field_is_called_so():
    run = known_run("plane")
    pictures = field_pictures(run, whole(run), PIXELS, True).pictures
    for name, spread in SPREADS.items():
        assert np.nanmedian(pictures[f"{name} band"].layer.values) == pytest.approx(np.exp(1.96 * spread), rel=1e-3)
        assert ("flat, at " in pictures[name].text) == (name == "noise")


def test_the_groups_weights_hold_every_rung_once():
    run = known_run("line")
    view, pictures = ComponentView(run, whole(run)), component_pictures(run, whole(run), PIXELS, True).pictures
    assert np.concatenate(view.spectra.groups).tolist() == list(range(RUNGS))
    np.testing.assert_allclose(sum(pictures[f"weight {place}"].layer.values for place in range(3)), 1)


def test_each_ellipse_has_the_local_ranges_as_its_axes():
    run = known_run("plane")
    outlines, scale = ComponentView(run, whole(run)).ellipses()
    centres = outlines[:, :-1].mean(axis=1)
    turned = ((outlines - centres[:, None]) / scale @ [1, 1j]) * np.exp(-1j * ANGLE)
    ranges = np.exp(logs_at(run, centres[:, :1])["range"])
    radii = np.hypot(turned.real / np.sqrt(STRETCH), turned.imag * np.sqrt(STRETCH)) / ranges
    assert len(outlines) > 30
    np.testing.assert_allclose(radii, 1, atol=1e-3)


def test_the_correlation_and_the_spectrum_are_those_of_the_marks_own_kernel():
    run, x = known_run("line"), 40.0
    view, logs = ComponentView(run, whole(run)), logs_at(run, x)
    here, length = view.seen_from(np.array([x])), np.exp(logs["range"])
    np.testing.assert_allclose(here.correlation, np.exp(-(((view.sites[:, 0] - x) / length) ** 2) / 2), atol=1e-4)
    density = np.exp(2 * logs["sd"] - (length * here.frequency) ** 2 / 2) * np.sqrt(2 * np.pi) * length
    np.testing.assert_allclose(here.spectrum * view.spectra.lattice.spacing[0], density, rtol=1e-3, atol=1e-6)


def test_data_in_time_show_the_local_time_range():
    run = known_run("time")
    third = range_pictures(run, whole(run), PIXELS, True, (5.0, 5.0)).pictures["third"]
    assert np.nanmedian(third.layer.values) == pytest.approx(TIME_RANGE)


def test_the_page_says_that_a_blend_of_stationary_data_came_out_flat():
    page = Explorer()
    with closing(page.store):
        page.store.simulate(preset="paper-1d", points=80)
        settle(page.store)
        page.store.configure(model="blend", method="mode", draws=4)
        page.run()
        settle(page.store)
        assert page.store.settings.components is None and page.store.result.run.settings.components == 3
        assert page.store.changes_since(page.store.dataset, page.store.result.run.asked) == []
        page.show_tab(WeightsTab)
        wait_until(lambda: "The fields came out flat" in page.tabs[WeightsTab]._about.object, page.tick)
