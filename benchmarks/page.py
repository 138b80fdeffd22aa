"""One visitor's page on a warm server, timed inside Chromium: python benchmarks/page.py"""

import argparse
import signal
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from execution.class_server import class_server
from ui.driving import Visitor, chromium

from benchmarks.rows import Row, markdown
from benchmarks.stopwatch import arrive, run_until, slide

SLIDER_STEPS = 12
READING_SECONDS = 4


def read(visitor: Visitor) -> None:
    visitor.text("Timed on this machine").wait_for()
    time.sleep(READING_SECONDS)


def finish(visitor: Visitor) -> None:
    visitor.wait_for_status("Done")
    assert not visitor.errors, visitor.errors
    visitor.page.close()


def measure(server, browser) -> list[Row]:
    def first_plot(work: str, profile, query: str = "") -> Visitor:
        before = sum(server.process.cpu_times()[:2])
        visitor, seconds = arrive(profile, server.link, query)
        note = f"The server's CPU: {sum(server.process.cpu_times()[:2]) - before:.2f} s"
        rows.append(Row(f"First plot, {work}", seconds, "s", note=note).at_most(1.5))
        return visitor

    rows: list[Row] = []
    profile = browser.new_context()
    read(visitor := arrive(profile, server.link)[0])
    visitor.page.close()

    read(visitor := first_plot("nothing cached", browser))
    rows.append(Row("Run to first trace", run_until(visitor, "variance"), "s").at_most(0.7))
    finish(visitor)

    read(visitor := first_plot("scripts cached", profile))
    visitor.open_tab("Surface")
    visitor.text("Press Run to map").wait_for()
    time.sleep(1)
    rows.append(Row("Run to first map", run_until(visitor, "Mean of"), "s").at_most(2))
    finish(visitor)

    read(visitor := first_plot("scripts cached, a seed of its own", profile, own_seed(visitor, 1)))
    repaints = 1000 * np.array(slide(visitor, SLIDER_STEPS))
    rows.append(Row("Slider to repaint, median", np.median(repaints), "ms").at_most(60))
    rows.append(Row("Slider to repaint, 95th percentile", np.percentile(repaints, 95), "ms").at_most(120))
    visitor.page.keyboard.press("ArrowRight")  # so that no fit has been begun ahead
    rows.append(Row("Run to first trace, straight after a change", run_until(visitor, "variance"), "s").at_most(0.7))
    finish(visitor)
    return rows


def own_seed(visitor: Visitor, seed: int) -> str:
    """The opening example's link, but for the seeds."""
    query = visitor.page.url.partition("?")[2].replace("tab=surface", "tab=spectrum")
    return f"{query}&sim.seed={seed}&fit.seed={seed}"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is ended then too
    with class_server() as server, chromium() as browser:
        print(markdown(measure(server, browser)))


if __name__ == "__main__":
    main()
