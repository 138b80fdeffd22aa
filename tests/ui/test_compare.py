"""The Compare tab, without a browser."""

import threading

import numpy as np
import pytest
from bokeh.models import Image, Plot
from ui.waiting import settle, wait_until

from fgp_explorer.evaluation.comparison import running
from fgp_explorer.evaluation.comparison.paper import TABLES
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.tabs.compare import CompareTab
from fgp_explorer.ui.widgets.text import Text


@pytest.fixture
def page():
    page = Explorer()
    page.store.simulate(points=100, extent=25)
    settle(page.store)
    page.show_tab(CompareTab)
    page.tick()
    page.tabs[CompareTab].choose(draws=16, knots=9)
    yield page
    page.store.close()


def plots(page, ready):
    """By title, once nothing is being fitted and they are `ready`."""
    tab = page.tabs[CompareTab]

    def drawn():
        return {plot.title.text: plot for plot in tab.canvas.object.select({"type": Plot})} if tab.canvas.object else {}

    wait_until(lambda: page.store.message or (not tab.comparing.busy and ready(drawn())), page.tick)
    assert page.store.message == ""
    return drawn()


def picture(plot):
    """The image, and the ends of its colour scale."""
    (shown,) = (renderer for renderer in plot.renderers if isinstance(renderer.glyph, Image))
    colours = shown.glyph.color_mapper
    return next(iter(shown.data_source.data["image"]), np.empty(0)), (colours.low, colours.high)


def all_drawn(found):
    return bool(found) and all(picture(plot)[0].size for plot in found.values())


def words(page):
    page.tick()
    return " ".join(text.object for text in page.tabs[CompareTab].body.select(Text))


def test_the_maps_share_a_scale_and_a_mask_and_go_stale_without_being_lost(page):
    tab = page.tabs[CompareTab]
    tab.choose(methods="dense-ml,gpp,fgp")
    tab.start()
    maps = plots(page, all_drawn)
    assert set(maps) == {"True field", "Dense maximum likelihood", "Predictive process", "FGP, truncated"}
    assert len({picture(plot)[1] for plot in maps.values()}) == len({plot.x_range for plot in maps.values()}) == 1
    assert "Printed" not in words(page) and "Stale" not in words(page)

    tab.choose(view="difference")
    gaps = plots(page, lambda found: len(found) == 3 and all_drawn(found))
    largest = {title: np.nanmax(np.abs(picture(plot)[0])) for title, plot in gaps.items()}
    assert largest["Dense maximum likelihood"] == 0 < 3 * largest["FGP, truncated"] < largest["Predictive process"]
    page.store.predict_with(max_distance=0.5)
    plots(page, lambda found: all(np.isnan(picture(plot)[0]).mean() > 0.8 for plot in found.values()))

    page.store.configure(ess=50)
    assert "Stale" not in words(page)
    tab.choose(knots=16)
    page.store.configure(trend="linear")
    assert "You have changed trend, knots" in words(page) and "9 knots" in words(page)


def test_stop_keeps_the_finished_rows_beside_the_papers(page, monkeypatch):
    tab, release = page.tabs[CompareTab], threading.Event()
    monkeypatch.setattr(running, "Baseline", lambda *_: release.wait(60))
    tab.load_table(TABLES[0])
    tab.choose(methods="fgp,dense-bayes")
    tab.start()
    rows = lambda: tab.comparing.compared.comparison.rows if tab.comparing.compared else {}  # noqa: E731
    wait_until(lambda: rows() and rows()["dense-bayes"].status == "running", page.tick)
    tab.comparing.stop()
    release.set()
    assert [row.status for row in rows().values()] == ["stopped", "done"] and not tab.comparing.busy
    assert "Printed in the paper" in words(page) and "4.87 (0.17)" in words(page)


def test_fit_both_shows_where_each_wins_along_a_line(page):
    page.store.simulate(preset="chirp", points=150, short_range=1.5)
    settle(page.store)
    page.store.configure(components=2)
    tab = page.tabs[CompareTab]
    tab.choose(chains=1)
    tab.fit_both()
    found = plots(page, lambda found: "Where each wins" in found)
    assert {"Mean: FGP, own kernel", "sd: Blend", "Row by row"} < set(found) and "The CRPS of" in words(page)
