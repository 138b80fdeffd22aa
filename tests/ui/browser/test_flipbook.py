"""The threshold's slider draws in the browser, and the server's exact picture follows."""

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect
from ui.driving import MODELS, eventually

SHOWN = f"""() => {{
    const values = title => {{
        const sources = {MODELS}.find(model => model.title?.text == title).renderers.map(own => own.data_source.data)
        return [...sources.find(data => data.image)?.image[0] ?? sources.at(-1).y]
    }}
    return [values("Truncated field"), values("Difference"), values("Covariance")]
}}"""
FLIPBOOK = f"{MODELS}.find(model => model.class_name == 'Flipbook').data"


@pytest.mark.parametrize("query", ["sim.points=100&sim.extent=30", "sim.preset=paper-1d&sim.points=100"])
def test_the_slider_draws_while_the_server_is_halted_what_the_server_then_draws(visit, server, query):
    visitor = visit(query)
    page, process = visitor.page, psutil.Process(server.process.pid)
    visitor.text("Timed on this machine").wait_for()
    page.wait_for_function(f"{FLIPBOOK}.ready", polling=100)
    before, step = page.evaluate(SHOWN), page.evaluate(f"{FLIPBOOK}.exact.step")
    process.suspend()
    try:
        for _ in range(12):
            page.get_by_role("slider", name="Threshold").press("ArrowRight")
        expect(visitor.text("Threshold: 1 × noise")).to_be_visible()
        turned, figures = page.evaluate(SHOWN), page.locator(".figures b").all_inner_texts()
    finally:
        process.resume()
    eventually(lambda: page.evaluate(f"{FLIPBOOK}.exact.step"), lambda now: now == step + 12)
    visitor.wait_for_address("fit.threshold=1")
    for old, own, exact in zip(before, turned, page.evaluate(SHOWN), strict=True):
        assert old != exact
        np.testing.assert_allclose(own, exact, rtol=0, atol=np.ptp(exact) / 500)
    assert page.locator(".figures b").all_inner_texts() == figures
