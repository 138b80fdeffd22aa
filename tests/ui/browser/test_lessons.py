"""Every lesson, opened and operated in real Chromium."""

import json
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from ui.driving import MODELS, eventually, visits

from fgp_explorer.ui.lessons.lesson import read_lessons

LESSONS = read_lessons()[0]


@pytest.fixture(scope="module")
def student(server, profile):
    """One page for all the lessons, each of which keeps its own settings."""
    with visits(profile, server) as visit:
        yield visit("lesson=torus&sim.points=100", plot="Kriging on")


def open_lesson(student, key, read_out):
    """Its formulas must be typeset, its answer folded away, and all of it on a laptop's screen."""
    page = student.page
    student.open_tab("Lessons")
    student.choose("Lesson", f"{list(LESSONS).index(key) + 1}. {LESSONS[key].title}")
    sees(student, read_out)
    expect(page.locator(".math mjx-container > svg")).to_have_count(LESSONS[key].html.count('class="math '))
    expect(page.locator("[data-mjx-error]")).to_have_count(0)
    expect(page.locator("details p")).to_be_hidden()
    expect(page.locator("summary")).to_be_in_viewport(ratio=1)
    page.locator("summary").click()
    expect(page.locator("details p")).to_be_visible()
    expect(student.button("Open in the explorer")).to_be_in_viewport()


def sees(student, words):
    expect(student.text(words)).to_be_visible()


def wait_for_setting(student, name, condition):
    """In the page's address, which follows the lesson."""

    def holds():
        found = parse_qs(urlsplit(student.page.evaluate("location.href")).query).get(f"lesson.{name}")
        return found and condition(json.loads(found[0]))

    eventually(holds)


def curve(student, title, layer):
    script = f"""([title, layer]) => {{
        const y = {MODELS}.find(m => m.title?.text == title)?.renderers[layer].data_source.data.y
        return y?.length ? [...y] : null
    }}"""
    return np.array(student.read(script, [title, layer]))


def test_waves(student):
    open_lesson(student, "waves", "Waves 0 to 2 carry")
    student.button("Add a wave").click()
    student.wait_for_plot("The wave just added: k = 3")
    eventually(lambda: np.abs(np.fft.rfft(curve(student, "The wave just added: k = 3", 0))).argmax() == 3)
    student.slide("Waves 0 to k", 8)
    sees(student, "Waves 0 to 8 carry 99.3 %")
    student.button("a map").click()
    student.wait_for_plot("All the waves")
    student.button("Next").click()
    sees(student, "Fourier transform")
    student.button("Previous").click()
    sees(student, "Waves 0 to 12 carry 32.5 %")


def test_spectrum(student):
    open_lesson(student, "spectrum", "both the variance: 1.00")
    sample = curve(student, "A sample", 0)
    student.drag_on_plot("Covariance", (4, 0.607), (7, 0.6))
    wait_for_setting(student, "range", lambda range_: abs(range_ - 7) < 0.25)
    eventually(lambda: 0.5 < np.corrcoef(sample, curve(student, "A sample", 0))[0, 1] < 0.99)
    student.drag_on_plot("Spectrum", (2.27, 0.21), (8, 0.2))
    wait_for_setting(student, "range", lambda range_: range_ == 2)
    student.drag_on_plot("Covariance", (12, 1), (0.2, 1))
    sees(student, "No field has this covariance")
    student.button("Blank the spectrum").first.click()
    sees(student, "The spectrum is blank")
    eventually(lambda: student.read(f"() => {MODELS}.find(m => m.title?.text == 'Spectrum')?.y_range.end") == 0.35)
    student.drag_on_plot("Spectrum", (8, 0.1), (10, 0.3), (12, 0.1))
    wait_for_setting(student, "drawn", lambda bars: np.flatnonzero(bars).tolist() == [8, 9, 10, 11, 12])
    eventually(lambda: curve(student, "Covariance", 1)[25] < -0.5)  # at distance 5


def test_kriging(student):
    open_lesson(student, "kriging", "5 points.")
    student.click_on_plot("Kriging", 88, -1.5)
    sees(student, "6 points.")
    student.drag_on_plot("Kriging", (47, -0.6), (56, 2))
    wait_for_setting(student, "points", lambda points: len(points) == 6 and points[-2:] == [[88, -1.5], [56, 2]])
    eventually(lambda: np.allclose(curve(student, "Kriging", 2)[[4 * 56, 4 * 88]], [2, -1.5], atol=0.05))
    student.click_on_plot("Kriging", 24, 0.9)
    sees(student, "5 points.")
    student.button("Add a point").press("Enter")
    sees(student, "6 points.")
    student.page.get_by_role("slider", name="Its value").press("End")
    wait_for_setting(student, "points", lambda points: points[-1][1] == 3)
    student.button("Remove it").press("Enter")
    sees(student, "5 points.")


def test_torus(student):
    open_lesson(student, "torus", "The two ends of the data")
    student.button("With no margin").click()
    sees(student, "correlate by 0.992")
    student.slide("Margin", 30)
    sees(student, "correlate by 0.000")
    student.button("aliasing").click()
    sees(student, "passes for one of 3. The lattice holds 65 %")
    student.text("Fold back", exact=True).click()
    sees(student, "The lattice holds 100 %")


def test_truncation(student):
    open_lesson(student, "truncation", "se keeps 6.1 %")
    student.slide("Threshold", 2)
    sees(student, "matern32 keeps 100.0 %")
    student.choose("Kernel", "matern52")
    student.wait_for_plot("matern52: thrown away")


def test_gibbs(student):
    open_lesson(student, "gibbs", "The start: a flat field")
    for drawn in ("Z | Y, θ:", "θ | Z:", "Y | Z, θ:"):
        student.button("Next step").click()
        sees(student, drawn)
    student.button("ridge").click()
    sees(student, "0.06 + 0.04 = 0.10")
    student.page.get_by_role("slider", name="Own ν²").press("ArrowRight")
    sees(student, "0.06 + 0.05 = 0.11")
    student.button("Compare their mixing").click()
    student.wait_for_plot("HMC: ESS")


def test_sticks(student):
    open_lesson(student, "sticks", "the variance is 0.89")
    student.page.get_by_role("switch").or_(student.page.get_by_role("checkbox")).filter(visible=True).click()
    sees(student, "the variance is 0.50")
    student.choose("Model", "mixture")
    sees(student, "the variance is 1.00")


def test_scaling(student):
    open_lesson(student, "scaling", "Make your prediction")
    student.page.get_by_role("slider", name="Largest n").press("Home")
    sees(student, "Largest n: 1,000")
    student.button("Time them").click()
    sees(student, re.compile(r"At n = 1,000: dense [\d.]+ s, FGP [\d.]+ s\. Their predictions differ by at most 0\.0"))
    eventually(lambda: len(curve(student, "Time to krige", 1)) == 3)


def test_a_link_opens_a_lesson_and_names_its_bad_value_and_a_lesson_leads_into_the_explorer(visit):
    student = visit("lesson=torus&lesson.margin=12&lesson.range=99&sim.points=100", plot="Kriging on")
    sees(student, "correlate by 0.008")
    sees(student, "range cannot be 99")
    student.button("Dismiss").click()

    open_lesson(student, "kriging", "The formula and the waves")
    student.button("Fit these").click()
    sees(student, "5 observations")
    student.open_tab("Lessons")
    student.choose("Kernel", "matern32")
    student.wait_for_address("lesson.kernel=")
    student.button("Open in the explorer").click()
    expect(student.page.get_by_role("tab", name="Spectrum", exact=True)).to_have_attribute("aria-selected", "true")
    sees(student, "30 observations")
    student.wait_for_address("sim.kernel=matern32")


def test_local_range_learning_and_counts(student):
    open_lesson(student, "local", "clearly worth it")
    student.text("It finds hills that are not there").click()
    sees(student, "not worth it")
    student.choose("Data", "yours")
    sees(student, "in a strip along")
    open_lesson(student, "learning", "Error in the gap")
    open_lesson(student, "counts", "16 of 50 counts are 0")
    student.click_on_plot("Counts", 59, 1)
    sees(student, "The orange one is 0,")
