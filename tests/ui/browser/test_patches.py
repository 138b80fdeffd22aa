"""The patches on the browser's side. Races that a slow laptop or a crowded server would meet by chance are forced.

test_lecture_room.py works the keys of plots and lists, swaps the plots' colours and saves an image.
test_workflows.py sees a closed session expire.
"""

import pytest
from playwright.sync_api import expect
from ui.driving import MODELS, visits

PLOT = "[...Bokeh.index.all_views()].find(view => view.model.title?.text == 'Covariance')"


@pytest.fixture(scope="module")
def student(server, profile):
    with visits(profile, server) as visit:
        student = visit("lesson=spectrum&sim.points=100", plot="Covariance")
        expect(student.page.get_by_role("slider", name="Range")).to_have_value("4")
        student.on_screen("Covariance", (0, 0))
        yield student


def test_a_value_from_the_server_is_not_sent_back_over_a_newer_one(student):
    script = f"""async input => {{
        const slider = {MODELS}.find(m => m.data?.label?.startsWith?.("Range") && m.data.value == input.value).data
        const receive = value => slider.setv({{value}}, {{sync: false}}), values = [], own = slider.value
        slider.properties.value.change.connect(() => values.push(slider.value))
        await new Promise(drawn => {{
            new MutationObserver(drawn).observe(input, {{attributes: true}})
            receive(5)
        }})
        receive(6)
        await new Promise(later => setTimeout(later, 1000))
        const seen = [[...values], input.value]
        receive(own)
        return seen
    }}"""
    assert student.page.get_by_role("slider", name="Range").evaluate(script) == [[5, 6], "6"]


def test_both_effects_that_tie_a_widget_to_its_model_are_found(student):
    script = f"() => {MODELS}.find(m => m.data?.label?.startsWith?.('Range'))?._render_code()"
    assert student.read(script).count("React.useLayoutEffect") == 2


def test_a_text_may_be_shown_before_its_view_is_drawn(student):
    script = """async () => {
        const text = new (Bokeh.require("base").default_resolver.get("panel.models.markup.HTML"))({visible: false})
        const view = await Bokeh.require("core/build_views").build_view(text)
        text.setv({visible: true, text: "shown"})
        view.render()
        return view.shadow_el.contains(view.container) && view.container.textContent
    }"""
    assert student.page.evaluate(script) == "shown"


def test_a_drag_may_start_after_a_pause(student):
    student.drag_on_plot("Covariance", (4, 0.607), (7, 0.6), pause=0.8)
    expect(student.page.get_by_role("slider", name="Range")).to_have_value("7")


def test_a_paint_asks_the_stylesheets_nothing(student):
    script = f"""() => {{
        const plot = {PLOT}, plain = window.getComputedStyle, pen = plot.canvas_view.primary.ctx
        const counts = {{asked: 0, strokes: 0}}
        window.getComputedStyle = (...given) => (counts.asked++, plain(...given))
        pen.stroke = (...given) => (counts.strokes++, CanvasRenderingContext2D.prototype.stroke.apply(pen, given))
        plot.request_repaint()
        plot.paint()
        window.getComputedStyle = plain
        delete pen.stroke
        return counts
    }}"""
    counts = student.page.evaluate(script)
    assert counts["strokes"] > 0 and counts["asked"] == 0


def test_a_plot_lays_out_no_more_than_its_isolated_layout(student):
    script = f"""() => {{
        const around = []
        for (let view = {PLOT}; view; view = view.parent) around.push(view)
        const isolated = around.findIndex(view => view.model.class_name == "IsolatedLayout"), laid = new Set()
        around.forEach((view, place) => {{
            const plain = view.compute_layout
            view.compute_layout = () => (laid.add(place), plain.call(view))
        }})
        around[0].invalidate_layout()
        around.forEach(view => delete view.compute_layout)
        return [Math.max(...laid), isolated, around.length]
    }}"""
    outermost, isolated, depth = student.page.evaluate(script)
    assert 0 < outermost <= isolated < depth - 1


def test_a_layout_of_the_page_leaves_an_isolated_layout_alone(student):
    script = f"""() => {{
        const plot = {PLOT}
        let count = 0, page = plot
        while (page.model.class_name != "Page") page = page.parent
        plot._update_layout = () => (count++, Object.getPrototypeOf(plot)._update_layout.call(plot))
        const counts = [page, plot].map(view => (view.invalidate_layout(), count))
        delete plot._update_layout
        return counts
    }}"""
    assert student.page.evaluate(script) == [0, 1]


def test_a_layout_writes_only_the_stylesheets_that_change(student):
    script = f"""() => {{
        const plot = {PLOT}, own = plot.model.min_width, writes = new MutationObserver(() => {{}})
        writes.observe(plot.style.el, {{childList: true}})
        return [own, 7, own].map(min_width => {{
            plot.model.setv({{min_width}}, {{silent: true}})
            plot.invalidate_layout()
            return [writes.takeRecords().length, getComputedStyle(plot.el).minWidth == "7px"]
        }})
    }}"""
    assert student.page.evaluate(script) == [[0, False], [1, True], [1, False]]
