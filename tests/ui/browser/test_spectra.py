"""Drawing a spectrum, sharing it, and learning it back."""

from playwright.sync_api import expect


def test_a_drawing_is_shared_simulated_from_and_learned(visit):
    query = "spectrum.show=drawing&spectrum.drawn_on=drawn-1d&fit.method=auto"
    drawer = visit(query, plot="Draw a spectrum")
    drawer.button("Blank the spectrum").click()
    drawer.wait_for_address("spectrum.drawing=0")
    drawer.drag_on_plot("Draw a spectrum", (3, 0.5), (5, 0.5))
    drawer.wait_for_address("spectrum.drawing=0,0,0,0.5,0.5,0.5")
    drawer.button("Simulate from it").click()
    drawer.wait_for_address("sim.spectrum=0,0,0,0.5,0.5,0.5")
    drawer.wait_for_address("fit.kernel=learned")
    drawer.run()
    drawer.open_tab("Spectrum")
    drawer.wait_for_plot("Learned spectrum")
    expect(drawer.text("The bands come from")).to_be_visible()
    expect(drawer.text("Stale.")).to_have_count(0)
