"""A class on one server: python benchmarks/classroom.py

It starts `fgp-explorer serve --workers 2` on loopback. Each class arrives at one moment, presses Run at another, waits
for Done and leaves. Its visitors draw nothing. During the first class's fits, Chromium opens the page and moves the
threshold slider. All have the opening example, unless --own-seeds gives each their own data, which share no work.
"""

import argparse
import asyncio
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPClientError

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from execution.class_server import ClassServer, class_server
from execution.light_visitor import LightVisitor
from ui.driving import chromium

from benchmarks.rows import Row, markdown
from benchmarks.stopwatch import SLIDER_REST_SECONDS, arrive, slide

SLIDER_STEPS = 15
MOST_SECONDS_A_CLASS = 900
LEAVING_SECONDS = 25  # the server keeps a closed tab for 12 s, and then tidies up once or twice
FAILURES = (OSError, HTTPClientError)


@dataclass
class Measures:
    """Of all classes together. Times are in seconds, and a run's are from the press of Run."""

    all_in: list[float] = field(default_factory=list)
    arrival_cpu: list[float] = field(default_factory=list)
    drawn: list[float] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)
    done: list[float] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)
    repaints: list[float] = field(default_factory=list)
    first_plots: list[float] = field(default_factory=list)
    """In Chromium: alone, and while the class fits."""
    errors: list[str] = field(default_factory=list)
    memory: list[tuple[float, float]] = field(default_factory=list)
    left: list[tuple[float, float]] = field(default_factory=list)
    """The memory once each class has gone."""


class Onlooker:
    """The visitor with a browser. Playwright needs a thread to itself."""

    def __init__(self, link: str, measures: Measures) -> None:
        self._link, self._measures, self._thread, self._open = link, measures, ThreadPoolExecutor(1), ExitStack()

    async def __call__(self, step) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, step)

    def come_alone(self) -> None:
        self._profile = self._open.enter_context(chromium()).new_context()
        arrive(self._profile, self._link)[0].page.close()  # so that both timed visits have the scripts cached
        self._visitor = self._arrive()
        self._visitor.text("Timed on this machine").wait_for()

    def work_beside_the_class(self) -> None:
        self._measures.repaints += slide(self._visitor, SLIDER_STEPS)
        self._visitor.page.close()
        self._arrive().page.close()

    def leave(self) -> None:
        self._open.close()

    def _arrive(self):
        visitor, seconds = arrive(self._profile, self._link)
        self._measures.first_plots.append(seconds)
        return visitor


def gigabytes(server: ClassServer) -> tuple[float, float]:
    """Resident in the server, and in it and its workers. The sum counts shared libraries more than once."""
    sizes = []
    for process in server.family():
        with suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_info().rss / 1e9)
    return sizes[0], sum(sizes)


def cpu_seconds(server: ClassServer) -> np.ndarray:
    """Of the server, and of its workers."""
    own, *others = (sum(process.cpu_times()[:2]) for process in server.family())
    return np.array([own, sum(others)])


async def student(visitor: LightVisitor, measures: Measures) -> None:
    pressed = time.monotonic()
    visitor.press("Run")
    try:
        await visitor.until(lambda: visitor.status in ("Done", "Failed", "Stopped"), MOST_SECONDS_A_CLASS)
    except FAILURES as error:
        visitor.errors.append(f"A visitor's run did not end: {error!r}")
    lines = [at - pressed for at, steps in visitor.traces if steps > 1]
    measures.drawn.append(lines[0] if lines else np.inf)
    measures.gaps += np.diff(lines).tolist()
    if visitor.status == "Done" and not visitor.errors:
        measures.done.append(time.monotonic() - pressed)


async def keep_sliding(visitor: LightVisitor, measures: Measures) -> None:
    while True:
        for step in (1, 1, 1, -1, -1, -1):
            try:
                measures.answers.append(await visitor.slide(step))
            except FAILURES as error:
                measures.answers.append(np.inf)
                return visitor.errors.append(f"The slider did not answer: {error!r}")
            await asyncio.sleep(SLIDER_REST_SECONDS)


async def teach(server: ClassServer, queries: list[str], fit: bool, onlooker: Onlooker | None, measures: Measures):
    def tell(stage: str) -> tuple[float, float]:
        nonlocal clock, used
        seconds, (server_cpu, workers_cpu) = time.monotonic() - clock, (now := cpu_seconds(server)) - used
        spent = f"CPU for each visitor: server {server_cpu / count:.2f} s, workers {workers_cpu / count:.2f} s"
        print(f"  {stage} in {seconds:.1f} s ({spent})", file=sys.stderr, flush=True)
        clock, used = time.monotonic(), now
        return seconds, server_cpu / count

    count, slider = len(queries), LightVisitor()
    students = [LightVisitor() for _ in queries]
    try:
        await slider.arrive(server.link)
        clock, used = time.monotonic(), cpu_seconds(server)
        pairs = zip(students, queries, strict=True)
        await asyncio.gather(*(own.arrive(server.link, query, MOST_SECONDS_A_CLASS) for own, query in pairs))
        seconds, cpu = tell(f"{count} visitors arrived")
        measures.all_in.append(seconds)
        measures.arrival_cpu.append(cpu)
        if fit:
            sliding = asyncio.create_task(keep_sliding(slider, measures))
            fitting = asyncio.gather(*(student(visitor, measures) for visitor in students))
            if onlooker:
                await onlooker(onlooker.work_beside_the_class)
                if fitting.done():
                    print("  The fits ended before Chromium did: use a larger class.", file=sys.stderr)
            await fitting
            sliding.cancel()
            tell(f"{count} runs ended")
    except FAILURES as error:
        measures.errors.append(f"A visitor could not arrive: {error!r}")
    finally:
        await asyncio.gather(*(visitor.leave() for visitor in [slider, *students]))
    measures.errors += [error for visitor in [slider, *students] for error in visitor.errors]


async def warm(server: ClassServer) -> str:
    """One visitor comes and fits. This returns the opening example's link."""
    visitor = await LightVisitor().arrive(server.link)
    await visitor.until(lambda: any("Timed on" in str(model.get("text")) for model in visitor.models.values()))
    query = visitor.query()
    await student(visitor, Measures())
    await visitor.leave()
    return query


async def measure(server: ClassServer, options: argparse.Namespace) -> Measures:
    AsyncHTTPClient.configure(None, max_clients=options.visitors + 1)
    opening, measures = await warm(server), Measures()
    onlooker = Onlooker(server.link, measures) if options.browser and options.fit else None

    async def watch_memory() -> None:
        while True:
            measures.memory.append(gigabytes(server))
            await asyncio.sleep(0.5)

    try:
        if onlooker:
            await onlooker(onlooker.come_alone)
        watching = asyncio.create_task(watch_memory())
        for number in range(options.classes):
            print(f"Class {number + 1}", file=sys.stderr, flush=True)
            seeds = range(number * options.visitors + 1, (number + 1) * options.visitors + 1)
            queries = [f"{opening}&sim.seed={seed}&fit.seed={seed}" * options.own_seeds for seed in seeds]
            await teach(server, queries, options.fit, None if number else onlooker, measures)
            if options.classes > 1:
                await asyncio.sleep(LEAVING_SECONDS)
                measures.left.append(gigabytes(server))
                print("  left: server {:.3f} GB, with workers {:.3f} GB".format(*measures.left[-1]), file=sys.stderr)
        watching.cancel()
    finally:
        if onlooker:
            await onlooker(onlooker.leave)
    measures.errors += [line for line in server.log.read_text().splitlines() if "Error" in line or "ERROR" in line]
    return measures


def rows(measures: Measures, options: argparse.Namespace) -> list[Row]:
    def spread(work: str, values: list[float], percentile: float = 100) -> Row:
        if not values:
            return Row(work, note="never happened")
        note = f"median {np.median(values):.3g} s, most {max(values):.3g} s, of {len(values):,}"
        return Row(work, float(np.percentile(values, percentile, method="higher")), "s", note=note)

    memory, errors, count = np.array(measures.memory), list(dict.fromkeys(measures.errors)), options.visitors
    table = [
        Row("Errors", len(errors), note=" ".join(errors[:3])[:400]).at_most(0),
        spread(f"{count} visitors are all in", measures.all_in).at_most(count / 2, "15 s for each 30"),
        spread("The server's CPU for each arrival", measures.arrival_cpu, 50),
    ]
    if options.fit:
        table += [
            Row("Runs that finished", len(measures.done)).at_least(count * options.classes),
            spread("First trace, slowest", measures.drawn),
            spread("Between a trace's moves, longest", measures.gaps),
            spread("Done, slowest", measures.done),
            spread("The server answers a slider, 95th percentile", measures.answers, 95),
        ]
    if len(measures.first_plots) == 2:
        alone, beside = measures.first_plots
        table.append(spread("Slider to repaint meanwhile, 95th percentile", measures.repaints, 95).at_most(0.3))
        table.append(Row("First plot meanwhile", beside, "s").beside("alone", alone).at_most_peer_times(3))
    for column, name in enumerate(("Server", "Server and workers")):
        sizes, left = memory[:, column], [own[column] for own in measures.left]
        note = f"from {sizes[0]:.3f} to a peak of {sizes.max():.3f} GB"
        each = Row(f"{name}: memory for each visitor", 1000 * (sizes.max() - sizes[0]) / count, "MB", note=note)
        table.append(each if column else each.at_most(25))
        if left:
            growth, note = (
                100 * (left[-1] / left[0] - 1),
                f"from {left[0]:.3f} to {left[-1]:.3f} GB, once they had left",
            )
            table.append(Row(f"{name}: growth from the first class to the last", growth, "%", note=note).at_most(5))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default, most in (("visitors", 30, 100), ("classes", 3, 10), ("workers", 2, 16)):
        about = f"From 1 to {most}. Default: {default}."
        parser.add_argument(f"--{name}", type=int, default=default, choices=range(1, most + 1), metavar="N", help=about)
    parser.add_argument("--own-seeds", action="store_true", help="Give each visitor data and a fit of their own.")
    parser.add_argument("--no-fit", dest="fit", action="store_false", help="Only arrive.")
    parser.add_argument("--no-browser", dest="browser", action="store_false", help="Leave out Chromium.")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is ended then too
    with class_server("--workers", str(options.workers)) as server:
        measures = asyncio.run(measure(server, options))
    print(markdown(rows(measures, options)))


if __name__ == "__main__":
    main()
