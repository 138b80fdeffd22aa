"""What a lecture room needs of the page, in real Chromium: links, keys, themes and images."""

import io
from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect
from ui.driving import MODELS, eventually

from fgp_explorer.ui.style import BLUE, IN_THE_DARK, PAPER

SMALL = "sim.points=150&fit.chains=2&fit.draws=20"
FOCUSED = """() => {
    let element = document.activeElement
    while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement
    return element
}"""


def tab_to(visitor, target):
    for _ in range(60):
        visitor.page.keyboard.press("Tab")
        if target.evaluate(f"element => element == ({FOCUSED})()"):
            return
    pytest.fail(f"Tab does not reach {target}")


def traces(visitor):
    """Those of a finished run."""
    script = f"{MODELS}.filter(m => m.name == 'traces' && m.data.ys.length).map(m => m.data.ys.join())"
    return set(visitor.at_rest(lambda: visitor.page.evaluate(script)))


def colours_in(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGBA"))


def test_a_shared_link_repeats_a_run(visit, server):
    first = visit(f"{SMALL}&sim.seed=4&fit.trend=<img src%3Dx onerror%3Dwindow.ran%3D1>")
    page = first.page
    expect(page.locator(".message")).to_contain_text("fit.trend cannot be '<img src=x")
    first.button("Dismiss").click()
    first.choose("Kernel", "matern52")
    first.run()
    first.wait_for_plot("range ρ = ")
    first.wait_for_address("tab=fit")

    page.evaluate("Object.defineProperty(navigator, 'clipboard', {value: undefined})")  # as on plain HTTP
    first.button("Share a link").click()
    expect(first.text("Copied.")).to_be_visible()
    page.keyboard.press("Escape")
    page.evaluate("document.body.appendChild(Object.assign(document.createElement('input'), {id: 'paste'})).focus()")
    page.keyboard.press("ControlOrMeta+V")
    query = "v=1&tab=fit&sim.seed=4&sim.points=150&fit.kernel=matern52&fit.chains=2&fit.draws=20"
    expect(page).to_have_url(link := f"{server.link}?{query}")
    expect(page.locator("#paste")).to_have_value(link)
    assert page.evaluate("window.ran") is None

    before, second = traces(first), visit(query, plot=None)
    expect(second.page.locator(".status")).to_contain_text("150 observations")
    second.run()
    second.wait_for_plot("range ρ = ")
    assert len(before) == 3 and traces(second) == before


def test_the_page_works_by_keyboard_alone(visit):
    visitor = visit(f"tab=data&sim.preset=painted&{SMALL}", plot="value at 150 sites")
    page, press = visitor.page, visitor.page.keyboard.press
    with page.expect_file_chooser():
        tab_to(visitor, page.locator(".data-dropper input[type=file]"))
        press("Enter")
    tab_to(visitor, page.get_by_role("application", name="Range map"))
    press("ArrowUp")
    press("Space")
    visitor.wait_for_address("sim.range_map=8,2,8,")
    tab_to(visitor, page.get_by_role("slider", name="Points"))
    press("ArrowRight")
    visitor.wait_for_plot("value at 200 sites")
    tab_to(visitor, visitor.button("Layout and seed"))
    press("Enter")
    expect(page.get_by_role("slider", name="Seed")).to_be_visible()
    tab_to(visitor, page.get_by_role("combobox", name="Layout"))
    press("Enter")
    expect(page.locator(".MuiMenuItem-root").first).to_be_focused()
    press("ArrowDown")
    press("Enter")
    visitor.wait_for_address("sim.layout=grid")
    visitor.wait_for_plot("value at 196 sites")
    expect(page.get_by_role("combobox", name="Layout")).to_be_focused()

    tab_to(visitor, page.get_by_role("application", name="value at 196 sites"))
    press("+")
    page.wait_for_function(f"{MODELS}.some(m => m.title?.text?.startsWith?.('value at') && m.x_range.end < 90)")

    tab_to(visitor, page.get_by_role("tab", name="Data"))
    press("ArrowRight")
    press("Enter")
    visitor.wait_for_plot("Truncated field")
    tab_to(visitor, page.get_by_role("application", name="Cost against error"))
    for key in ["ArrowRight"] * 8 + ["Enter"]:
        press(key)
    visitor.wait_for_address("fit.threshold=")


def test_dark_and_projector_keep_the_run_and_an_image_saves(visit):
    visitor = visit(SMALL)
    page, dark = visitor.page, ImageColor.getrgb(IN_THE_DARK[PAPER])
    visitor.run()
    visitor.wait_for_plot("range ρ = ")
    before = traces(visitor)
    words = visitor.text("This run")
    size = visitor.box(words)["height"]
    visitor.button("Dark theme").click()
    visitor.button("Projector mode").click()
    visitor.wait_for_address("theme=dark&projector=true")
    page.wait_for_function(f"{MODELS}.some(m => m.text?.startsWith?.('range ρ = ') && m.text_font_size == '17.5px')")
    eventually(lambda: visitor.box(words)["height"], lambda height: height >= 1.2 * size)
    assert traces(visitor) == before
    expect(page.locator("main")).to_have_css("background-color", f"rgb{dark}")

    visitor.open_tab("Spectrum")
    plot = page.get_by_role("figure", name="Covariance")
    visitor.on_screen("Covariance", (0, 0))
    download = visitor.download("Save as an image: Covariance")
    image = colours_in(download.path().read_bytes())
    assert download.suggested_filename == "covariance.png" and (image[..., 3] == 255).all()
    assert image.shape[1] == pytest.approx(3 * visitor.box(plot)["width"] + 36, abs=3)
    for picture in (image, colours_in(plot.screenshot())):
        assert tuple(np.median(picture[..., :3], axis=(0, 1))) == dark
        assert not (picture[..., :3] == ImageColor.getrgb(BLUE)).all(axis=-1).any()
    last = visitor.box(visitor.text("Full minus truncated"))
    assert last["x"] + last["width"] <= 1366 and last["y"] + last["height"] <= 768


def test_the_header_fits_in_every_state(visit):
    visitor = visit("tab=export&projector=true&sim.points=150&fit.draws=1000000", plot=None)
    header = visitor.page.locator("header")
    tabs = header.get_by_role("tab")
    expect(tabs).to_have_count(9)

    def measure():
        """A part that is being replaced has no box."""
        parts = header.locator(".title"), tabs, header.locator(".status"), header.get_by_role("button")
        script = "all => all.map(part => part.getBoundingClientRect()).map(box => [box.left, box.right])"
        spans = [part.filter(visible=True).evaluate_all(script) for part in parts]
        return all(spans) and [span for own in spans for span in own]

    def check():
        spans = visitor.at_rest(measure)
        assert len(spans) >= 11 + 4 and (np.diff([0, *np.ravel(spans), 1366]) > -1).all()
        for clipping in (header.locator(".MuiTabs-scroller"), header.locator(".status span")):
            script = "element => element.clientWidth && [element.scrollWidth, element.clientWidth]"
            needed, given = visitor.at_rest(partial(clipping.evaluate, script))
            assert needed <= given

    for label, word, then in (
        ("Run", "Running", "Pause"),
        ("Pause", "Paused", "Resume"),
        ("Stop", "Stopped", "Run longer"),
    ):
        visitor.button(label).click()
        visitor.wait_for_status(word)
        expect(header.get_by_role("button", name=then)).to_be_visible()
        check()
