"""What a newcomer, a keyboard and a screen reader get, on every tab."""

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from ui.driving import MODELS, eventually

from fgp_explorer.ui.tabs.order import TABS

DRAWN = {"Spectrum": "Truncated field", "Fit": "range", "Surface": "Mean of", "Checks": "Errors by place"}
# What is hidden is not judged, so it need not be searched. Nor need landmarks, whose faults are never serious.
SEARCH = """async () => {
    const exclude = [...Bokeh.index.all_views()].filter(view => view.model.visible === false && view.el?.isConnected)
    const options = {resultTypes: ["violations"], selectors: false, preload: false, rules: {region: {enabled: false}}}
    return (await axe.run({exclude: exclude.map(view => view.el)}, options)).violations
}"""
LEGENDS_IN_FRAMES = f"{MODELS}.filter(m => m.center?.some?.(part => part.type == 'Legend')).map(m => m.title.text)"


def serious_faults(visitor):
    if not visitor.page.evaluate("'axe' in window"):
        visitor.page.evaluate(Axe().axe_script)
    found = visitor.page.evaluate(SEARCH)
    serious = [fault for fault in found if fault["impact"] in ("serious", "critical")]
    return [(fault["id"], node["html"], node["failureSummary"]) for fault in serious for node in fault["nodes"]]


def survey():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 30, (2, 90))
    rows = zip(x, y, np.sin(x / 4) + np.cos(y / 5) + 0.1 * rng.standard_normal(90), strict=True)
    return b"x,y,depth\n" + b"".join(b"%f,%f,%f\n" % row for row in rows)


@pytest.mark.timeout(900)
def test_one_click_maps_a_file_and_no_tab_has_a_serious_fault(visit):
    visitor = visit("tab=data&sim.points=100&fit.method=mode", plot="value at 100 sites")
    visitor.drop("data", "survey.csv", survey())
    visitor.wait_for_plot("depth at 90 sites")
    visitor.button("Map it").click()
    visitor.wait_for_plot("Mean of depth")
    expect(visitor.text("Predicted from the others, an observation is off by about 0.1")).to_be_visible()

    page, faults = visitor.page, {}
    for tab in TABS:
        page.get_by_role("tab", name=tab.title, exact=True).press("Enter")
        visitor.wait_for_address(f"tab={tab.title.lower()}" * (tab.title not in ("Spectrum", "Lessons")))
        if tab.title in DRAWN:
            visitor.wait_for_plot(DRAWN[tab.title])
        if tab.title == "Lessons":
            expect(page.locator("[role=math] svg").first).to_be_visible()
        visitor.at_rest(lambda: page.evaluate(f"{MODELS}.length"))
        faults[tab.title] = serious_faults(visitor)
    assert {title: found for title, found in faults.items() if found} == {}
    assert page.evaluate(LEGENDS_IN_FRAMES) == []

    page.evaluate("document.body.prepend(Object.assign(document.createElement('img'), {width: 9, height: 9}))")
    assert [fault[0] for fault in serious_faults(visitor)] == ["image-alt"]  # so the search can find something


def test_live_tuning_by_pointer_and_by_keys(visit):
    visitor = visit("tab=surface&theme=dark&sim.preset=paper-1d&sim.points=40&fit.method=mode", plot=None)
    visitor.run()
    visitor.button("Tune it live").press("Enter")
    page, figures = visitor.page, visitor.page.locator(".figures b").filter(visible=True)
    expect(figures.first).to_have_text("Exact")
    assert serious_faults(visitor) == []

    def column(name):
        return visitor.read(f"() => [...{MODELS}.find(m => m.data?.{name}?.length).data.{name}]")

    def dots():
        return np.transpose(
            visitor.read(f"() => [...'xy'].map(k => [...{MODELS}.find(m => m.name == 'handles').data[k]])")
        )

    def peak(name):
        return float(np.nanmax(np.abs(np.array(column(name), float))))

    slight, error = peak("difference"), figures.nth(2).inner_text()
    page.get_by_role("slider", name="Threshold").press("End")
    eventually(lambda: peak("difference"), lambda now: now > 20 * slight)
    expect(figures.nth(2)).not_to_have_text(error)

    visitor.click_on_plot("Truncated prediction", 50, 5)
    eventually(dots, lambda now: len(now) == 41 and np.allclose(now[-1], (50, 5), atol=0.3))
    visitor.drag_on_plot("Truncated prediction", (50, 5), (60, 0), (70, -5))
    eventually(dots, lambda now: len(now) == 41 and np.allclose(now[-1], (70, -5), atol=0.3))

    action = page.get_by_role("combobox", name="A click")
    action.press("F1")
    expect(page.get_by_role("tooltip")).to_contain_text("Dragging a dot")
    visitor.choose("A click", "Picks one up, then puts it down")
    plot = page.get_by_role("application", name="Truncated prediction")
    before = dots()
    for key in ["Enter", *["ArrowLeft"] * 6, "Enter"]:
        plot.press(key)
    eventually(dots, lambda now: len(now) == 41 and abs(now[-1, 0] - 19) < 3 and now[-1, 0] not in before[:, 0])
    visitor.choose("A click", "Removes the nearest")
    plot.press("Enter")
    eventually(dots, lambda now: len(now) == 40)

    visitor.button("Reset").press("Enter")
    expect(figures.nth(2)).to_have_text(error)
    visitor.button("Back to the run's maps").press("Enter")
    visitor.wait_for_plot("Mean of")
    visitor.wait_for_status("Done")
