"""From data to maps and files, in real Chromium."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from playwright.sync_api import expect
from ui.driving import MODELS, eventually

import fgp_explorer

HOSTILE = "<img src=x onerror=window.ran=1> $$é$$"
ON_DATA = {"query": "tab=data&sim.points=100", "plot": "value at 100 sites"}


def image_of(visitor, title):
    """The first image of the plot with this title: its west, south, width and height, and its brightest place."""
    return visitor.read(
        f"""title => {{
            const data = {MODELS}.find(m => m.title?.text?.startsWith?.(title))?.renderers[0].data_source.data
            if (!data?.image.length) return null
            const [image, x, y, dw, dh] = ["image", "x", "y", "dw", "dh"].map(name => data[name][0])
            const [rows, columns] = image.shape
            let best = image.findIndex(Number.isFinite)
            image.forEach((value, place) => {{ if (value > image[best]) best = place }})
            const peak = [x + dw * (best % columns + 0.5) / columns, y + dh * (Math.floor(best / columns) + 0.5) / rows]
            return {{width: dw, peak}}
        }}""",
        title,
    )


def peaks_at(visitor, title, place, within):
    eventually(lambda: image_of(visitor, title)["peak"], lambda peak: peak == pytest.approx(place, abs=within))


def test_load_move_the_threshold_run_and_read_done(visit):
    visitor = visit()
    page, figures = visitor.page, visitor.page.locator(".figures b")
    expect(figures.first).to_contain_text("%")
    kept = float(figures.first.inner_text().split()[0])
    page.get_by_role("slider", name="Threshold").press("ArrowRight")
    expect(visitor.text("Threshold: 0.015 × noise")).to_be_visible()
    visitor.button("Pick for me").click()
    expect(visitor.text("Threshold: 0.015 × noise")).to_be_hidden()
    eventually(lambda: float(figures.first.inner_text().split()[0]), lambda now: now < kept)
    eventually(lambda: float(figures.nth(2).inner_text().split()[0]), lambda error: 0.5 < error <= 1)

    visitor.open_tab("Fit")
    visitor.button("Sampling").click()
    visitor.button("Direction and trend").click()
    expect(visitor.text("Anisotropy")).to_be_visible()
    expect(visitor.text("Space-time interaction")).to_be_hidden()
    visitor.type_in("Draws per chain", "30")
    expect(visitor.field("Target ESS")).to_be_hidden()
    visitor.run()
    visitor.wait_for_plot("range ρ = ")

    visitor.open_tab("Surface")
    whole = image_of(visitor, "Mean of")["width"]
    page.mouse.move(*visitor.on_screen("Mean of", (50, 50))[0])
    page.mouse.wheel(0, -400)
    # The other maps follow, and are drawn afresh.
    eventually(lambda: image_of(visitor, "Truth")["width"], lambda width: width <= 0.9 * whole)


def test_a_file_goes_from_upload_to_export(visit, tmp_path):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(1000, 1200, 120), rng.uniform(5000, 5100, 120)
    values = 10 * np.exp(-((x - 1160) ** 2 + (y - 5075) ** 2) / 800) + 0.2 * rng.standard_normal(120)
    rows = [f"{east};{north};7;{value}" for east, north, value in zip(x, y, values, strict=True)]
    content = "\n".join([f"x;y;batch;{HOSTILE}", *rows, "1100;5050;7;NA"]).encode("utf-16")

    visitor = visit(**ON_DATA)
    visitor.drop("data", "<b onmouseover=window.ran=1>soil.csv", content)
    expect(visitor.page.locator("th").get_by_text(HOSTILE)).to_be_visible()
    expect(visitor.text("Dropped 1")).to_be_visible()

    visitor.drop("data", "broken.csv", b"%PDF-1.4")
    expect(visitor.page.locator(".message")).to_contain_text("a PDF")
    visitor.button("Go back").click()
    expect(visitor.page.locator(".status")).to_contain_text("120 observations")

    visitor.run()
    visitor.open_tab("Surface")
    peaks_at(visitor, "Mean of <img", [1160, 5075], within=8)
    visitor.open_tab("Checks")
    visitor.button("Cross-validate").click()
    expect(visitor.text("5 random folds")).to_be_visible()

    visitor.open_tab("Export")
    visitor.type_in("Cell size", "4")
    visitor.type_in("Exceedance levels", "5")
    expect(visitor.text("chance above 5")).to_be_visible()
    visitor.download("GeoTIFF").save_as(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        mean = raster.read(1)
        assert raster.res == (4, 4)
        assert raster.xy(*np.unravel_index(np.nanargmax(mean), mean.shape)) == pytest.approx((1160, 5075), abs=8)

    visitor.button("Means and totals over areas").click()
    corners = [[1150, 5065], [1170, 5065], [1170, 5085], [1150, 5085], [1150, 5065]]
    visitor.drop("areas", "peak.geojson", json.dumps({"type": "Polygon", "coordinates": [corners]}).encode())
    expect(visitor.text("A row for each polygon")).to_be_visible()
    areas = pd.read_csv(visitor.download("Download the table").path())
    assert areas["area"][0] == pytest.approx(400) and areas["mean"][0] == pytest.approx(9.2, abs=0.6)

    visitor.download("Save the run").save_as(tmp_path / "run.nc")
    assert fgp_explorer.load_run(tmp_path / "run.nc").observations.value_name == HOSTILE
    visitor.drop("run", "run.nc", (tmp_path / "run.nc").read_bytes())
    expect(visitor.text("A saved run does not name")).to_be_visible()
    assert visitor.page.evaluate("window.ran") is None


def test_a_painted_range_comes_back_as_weight_maps(visit):
    visitor = visit(**ON_DATA)
    page = visitor.page
    visitor.choose("Or simulate", "Paint the range")
    canvas = page.locator(".range-painter canvas")
    canvas.click(position={"x": 210, "y": 210})  # the south-east corner
    expect(visitor.text("You have changed its settings")).to_be_visible()
    visitor.slide("Points", 200)
    visitor.wait_for_plot("value at 200 sites")
    visitor.open_tab("Fit")
    visitor.type_in("Components", "2")
    visitor.choose("Method", "mode")
    visitor.open_tab("Weights")
    visitor.button("Fit a blend").click()
    visitor.wait_for_status("Done")

    visitor.choose("Show", "Weights and means")
    visitor.click_on_plot("Weight ", 70, 25)
    peaks_at(visitor, "Correlation from", [70, 25], within=4)
    true_range = f"""([east, north]) => {{
        const data = {MODELS}.find(m => m.title?.text == "True range")?.renderers[0].data_source.data
        if (!data?.image.length) return null
        const [image, x, y, dw, dh] = ["image", "x", "y", "dw", "dh"].map(name => data[name][0])
        const [rows, columns] = image.shape
        return image[Math.floor((north - y) / dh * rows) * columns + Math.floor((east - x) / dw * columns)]
    }}"""
    painted, sea, island = (visitor.read(true_range, place) for place in ([92, 8], [15, 15], [40, 60]))
    assert painted < 5 and (sea, island) == pytest.approx((8, 2))


def test_time_plays_and_a_click_gives_its_series(visit):
    visitor = visit(**ON_DATA)
    visitor.choose("Or simulate", "Space and time")
    visitor.button("Layout and seed").click()
    for label, cells, count in (("Columns", 10, "2,304"), ("Rows", 9, "864"), ("Times", 5, "360")):
        visitor.slide(label, cells)
        visitor.wait_for_plot(f"value at {count} sites")
    visitor.open_tab("Fit")
    visitor.button("Direction and trend").click()
    expect(visitor.text("Space-time interaction")).to_be_visible()
    visitor.choose("Method", "mode")
    visitor.run()
    visitor.open_tab("Surface")
    visitor.click_on_plot("Mean of", 2.1, 6.1)
    visitor.wait_for_plot("Through time at x = 2, y = 6")
    visitor.page.get_by_role("slider", name="Slice").filter(visible=True).press("ArrowRight")
    expect(visitor.text("Slice: time = 3")).to_be_visible()
    visitor.button("Play").click()
    expect(visitor.text("At time = 0. The best guess")).to_be_visible()
    visitor.button("Hold").click()
    expect(visitor.button("Play")).to_be_visible()


def test_closing_the_tab_ends_its_work_and_frees_it(visit, server):
    """The census also holds whatever the earlier tests' visitors have left behind."""
    visitor = visit("lesson=kriging&sim.points=100", plot="Kriging")
    expect(visitor.text("5 points.")).to_be_visible()
    visitor.open_tab("Fit")
    visitor.button("Sampling").click()
    visitor.type_in("Draws per chain", "1000000")
    expect(visitor.field("Target ESS")).to_be_hidden()
    visitor.button("Run").click()
    visitor.wait_for_status("Running")
    visitor.button("Pause").click()
    visitor.wait_for_status("Paused")
    visitor.open_tab("Checks")
    visitor.wait_for_plot("Variogram")
    visitor.open_tab("Surface")
    visitor.wait_for_plot("Mean of")
    visitor.button("Resume").click()
    visitor.wait_for_status("Running")
    assert {"Explorer", "Store", "Tab", "Fit", "fit thread"} <= server.census().keys()

    visitor.page.close()
    eventually(server.census, lambda alive: alive == {})
