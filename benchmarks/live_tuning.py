"""From a step of the threshold to a redrawn prediction, timed inside Chromium: python benchmarks/live_tuning.py"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from playwright.sync_api import expect
from ui.driving import MODELS, Visitor, chromium, running_server

OBSERVATIONS, TARGET_MILLISECONDS = 10_000, 200
PRESETS = {"paper": "se", "paper-matern32": "matern32"}
KEYS = ["ArrowRight"] * 12 + ["ArrowLeft"] * 4

# From the next key until the frame after each of the map's next two images: the coarse one, and the exact one.
STOPWATCH = """() => {
    const source = MODELS.find(model => model.title?.text == "Truncated prediction").renderers[0].data_source
    window.elapsed = new Promise(resolve => {
        const times = []
        let start
        window.addEventListener("keydown", () => { start = performance.now() }, {capture: true, once: true})
        const painted = () => {
            if (times.push(performance.now() - start) < 2) return
            source.properties.data.change.disconnect(heard)
            resolve(times)
        }
        const heard = () => requestAnimationFrame(() => requestAnimationFrame(painted))
        source.properties.data.change.connect(heard)
    })
}""".replace("MODELS", MODELS)


def time_steps(visitor: Visitor) -> list[list[float]]:
    page, times = visitor.page, []
    expect(visitor.text("Exact", exact=True)).to_be_visible()
    page.get_by_role("slider", name="Threshold").focus()
    for key in KEYS:
        page.evaluate(STOPWATCH)
        page.keyboard.press(key)
        times.append(page.evaluate("window.elapsed"))
        time.sleep(0.2)
    return times


def main() -> None:
    with running_server() as server, chromium() as browser:
        for preset, kernel in PRESETS.items():
            query = f"tab=surface&surface.tune=true&sim.preset={preset}&sim.points={OBSERVATIONS}&fit.method=mode"
            visitor = Visitor(browser, server.link, query=query, plot=None)
            visitor.run()
            coarse, exact = zip(*time_steps(visitor), strict=True)
            print(
                f"{kernel:9} {OBSERVATIONS:,} observations: redrawn after {statistics.median(coarse):.0f} ms "
                f"(median; slowest {max(coarse):.0f} ms; target {TARGET_MILLISECONDS} ms), "
                f"and exact after {statistics.median(exact):.0f} ms"
            )
            visitor.page.close()


if __name__ == "__main__":
    main()
