"""The page's speed on the default simulation, timed inside Chromium: python benchmarks/page.py"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ui.driving import MODELS, Visitor, chromium, running_server

SLIDER_STEPS = 10
READING_SECONDS = 2

# From the user's next `event` until `source` has new data and the frame after that is painted.
STOPWATCH = """([event, wanted]) => {
    const models = () => MODELS
    const source = wanted == "traces"
        ? models().find(model => model.name == "traces")
        : models().find(model => model.title?.text == wanted).renderers[0].data_source
    window.elapsed = new Promise(resolve => {
        let start
        window.addEventListener(event, () => { start = performance.now() }, {capture: true, once: true})
        const stop = () => {
            source.properties.data.change.disconnect(stop)
            requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - start)))
        }
        source.properties.data.change.connect(stop)
    })
}""".replace("MODELS", MODELS)


def timed(visitor: Visitor, event: str, source: str, action) -> float:
    visitor.page.evaluate(STOPWATCH, [event, source])
    action()
    return visitor.page.evaluate("window.elapsed")


def time_run(visitor: Visitor, when: str) -> None:
    started = time.perf_counter()
    first = timed(visitor, "click", "traces", visitor.button("Run").click)
    print(f"Run, {when}:")
    print(f"  First trace after       {first / 1000:6.2f} s  (target 1 s)")
    visitor.wait_for_status("Done")
    print(f"  Done after              {time.perf_counter() - started:6.1f} s  (target 30 s)")


def main() -> None:
    with running_server() as server, chromium() as browser:
        started = time.perf_counter()
        visitor = Visitor(browser, server.link)
        print(f"Spectrum drawn after      {time.perf_counter() - started:6.1f} s")
        visitor.text("Timed on this machine").wait_for()

        visitor.page.get_by_role("slider", name="Threshold").focus()
        repaints = []
        for key in ["ArrowRight"] * SLIDER_STEPS + ["ArrowLeft"] * SLIDER_STEPS:
            repaints.append(
                timed(visitor, "keydown", "Truncated field", lambda key=key: visitor.page.keyboard.press(key))
            )
            time.sleep(0.3)
        median = statistics.median(repaints)
        print(f"Threshold slider repaints {median:6.0f} ms (median; slowest {max(repaints):.0f} ms; target 250 ms)")

        time_run(visitor, "straight after a change")
        visitor.page.close()

        visitor = Visitor(browser, server.link)
        visitor.text("Timed on this machine").wait_for()
        time.sleep(READING_SECONDS)
        time_run(visitor, "on a page at rest")


if __name__ == "__main__":
    main()
