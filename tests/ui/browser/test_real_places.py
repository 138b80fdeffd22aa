"""Shores, and a web map from a stand-in on loopback."""

import numpy as np
from playwright.sync_api import expect
from ui.driving import MODELS, eventually
from ui.tile_server import grey_at

import fgp_explorer

TILES = f"""() => {{
    const {{data}} = {MODELS}.find(m => m.name == "tiles").data_source
    const {{image: [image], x: [x], y: [y], dw: [dw], dh: [dh]}} = data
    return image && {{x, y, dw, dh, shape: image.shape, greys: [...image].map(pixel => pixel & 255)}}
}}"""
SHORES = f"() => {MODELS}.find(m => m.name == 'shores')?.data_source.data.x.length"


def test_shores_follow_a_zoom_and_tiles_come_only_when_asked_and_lie_where_they_should(visit, tiles):
    visitor = visit("tab=data&example=temperature", plot="air")
    whole = visitor.read(SHORES)
    plot = visitor.page.get_by_role("application", name="air").first
    plot.press("+")
    assert whole > 500 and eventually(lambda: visitor.read(SHORES), lambda count: count != whole) > 100
    assert tiles.asked == visitor.foreign_requests == []

    globe = visitor.button(f"Web map underneath, fetched from {tiles.origin.removeprefix('http://')}")
    globe.click()
    drawn = visitor.read(TILES)
    greys = np.reshape(drawn["greys"], drawn["shape"])
    rows, columns = (np.random.default_rng(side).integers(count, size=200) for side, count in enumerate(greys.shape))
    x = drawn["x"] + (columns + 0.5) / greys.shape[1] * drawn["dw"]
    y = drawn["y"] + (rows + 0.5) / greys.shape[0] * drawn["dh"]
    lon, lat = fgp_explorer.read_example("temperature").frame.projection.to_degrees(np.column_stack([x, y])).T
    assert np.abs(greys[rows, columns] - grey_at(lon, lat).astype(int)).max() <= 4  # or a tenth of a degree
    assert visitor.download("Save as an image: " + plot.get_attribute("aria-label")).path().stat().st_size > 10_000

    globe.click()
    expect(globe).to_have_attribute("aria-pressed", "false")
    asked, before = len(tiles.asked), visitor.read(SHORES)
    plot.press("+")
    plot.press("+")
    eventually(lambda: visitor.read(SHORES), lambda count: count != before)
    assert len(tiles.asked) == asked and all(url.startswith(tiles.origin) for url in visitor.foreign_requests)
    visitor.foreign_requests.clear()
