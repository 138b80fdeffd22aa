"""The Compare tab in real Chromium."""

import re

from playwright.sync_api import expect

import fgp_explorer

HOSTILE = "<img src=x onerror=window.ran=1>"


def test_a_visitors_own_file_is_compared_and_the_knots_are_changed(visit):
    table = fgp_explorer.simulate(points=80, extent=25).to_dataframe().rename(columns={"value": HOSTILE})
    visitor = visit("v=1&tab=data&sim.points=100&compare.draws=16", plot=None)
    visitor.drop("data", "survey.csv", table.to_csv(index=False).encode())
    visitor.text("80 observations").wait_for()
    visitor.open_tab("Compare")
    visitor.page.get_by_role("checkbox", name=re.compile("^FGP, untruncated ≈")).click()
    visitor.wait_for_address("compare.methods")
    visitor.button("Compare").click()
    expect(visitor.page.get_by_role("row").filter(has_text="±")).to_have_count(4)
    visitor.wait_for_plot("Observations")
    visitor.type_in("Knots", "9")
    visitor.text("You have changed knots").wait_for()
    visitor.button("Compare").click()
    visitor.text("9 knots").wait_for()
    visitor.choose("Show", "Where each wins")
    visitor.wait_for_plot("Row by row")
    expect(visitor.page.get_by_text("Printed in the paper")).to_have_count(0)
    assert visitor.page.evaluate("window.ran") is None
