"""Timing the page from inside Chromium, each time up to the frame after the one that shows the change."""

import time

from ui.driving import MODELS, PATIENCE_MILLISECONDS, Visitor

SLIDER_REST_SECONDS = 0.3

_PAINTED = "done => requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now())))"

# From the next key until the truncated field has other data.
_SLIDER = f"""() => {{
    const plot = {MODELS}.find(model => model.title?.text == "Truncated field")
    const data = plot.renderers[0].data_source.properties.data
    window.elapsed = new Promise(resolve => window.addEventListener("keydown", ({{timeStamp}}) => {{
        const stop = () => {{
            data.change.disconnect(stop);
            ({_PAINTED})(now => resolve(now - timeStamp))
        }}
        data.change.connect(stop)
        setTimeout(resolve, {PATIENCE_MILLISECONDS}, Infinity)
    }}, {{capture: true, once: true}}))
}}"""

# From the next click, or from the start of navigation, until a plot that is on the screen has something to draw.
_UNTIL_DRAWN = f"""([title, fromClick]) => {{
    const filled = own => (own.data_source?.data.image ?? own.data_source?.data.xs)?.[0]?.length > 1
    const drawn = view => view.model.title?.text?.startsWith?.(title) && view.model.renderers.some(filled)
        && view.has_finished() && view.el.checkVisibility()
    window.elapsed = new Promise(resolve => {{
        const watch = start => {{
            const views = window.Bokeh?.index?.all_views?.() ?? []
            if (performance.now() > start + {PATIENCE_MILLISECONDS}) resolve(Infinity)
            else if ([...views].some(drawn)) ({_PAINTED})(now => resolve(now - start))
            else setTimeout(watch, 25, start)
        }}
        if (fromClick) window.addEventListener("click", event => watch(event.timeStamp), {{capture: true, once: true}})
        else watch(0)
    }})
}}"""


def arrive(profile, link: str, query: str = "") -> tuple[Visitor, float]:
    """With the seconds until the lab's pictures show. A browser, in place of a profile, has nothing cached."""
    visitor = Visitor(profile, link, query=query, plot=None)
    visitor.page.evaluate(_UNTIL_DRAWN, ["Truncated field", False])
    return visitor, _seconds(visitor)


def slide(visitor: Visitor, steps: int) -> list[float]:
    """Seconds for each key, up the ladder of thresholds and back."""
    visitor.page.get_by_role("slider", name="Threshold").focus()
    times = []
    for key in ["ArrowRight"] * steps + ["ArrowLeft"] * steps:
        visitor.page.evaluate(_SLIDER)
        visitor.page.keyboard.press(key)
        times.append(_seconds(visitor))
        time.sleep(SLIDER_REST_SECONDS)
    return times


def run_until(visitor: Visitor, title: str) -> float:
    visitor.page.evaluate(_UNTIL_DRAWN, [title, True])
    visitor.button("Run").click()
    return _seconds(visitor)


def _seconds(visitor: Visitor) -> float:
    return visitor.page.evaluate("window.elapsed") / 1000
