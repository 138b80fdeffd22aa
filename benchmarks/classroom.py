"""A class on one server: python benchmarks/classroom.py

It starts `fgp-explorer serve --workers 2` on loopback. Each class arrives, presses Run at one moment, waits for Done
and leaves. Every visitor has data and a seed of their own. One more visitor moves the threshold slider meanwhile.
"""

import argparse
import asyncio
import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
from tornado.httpclient import HTTPClientError

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from execution.class_server import ClassServer, class_server
from execution.light_visitor import LightVisitor

from benchmarks.rows import Row, markdown

ARRIVING_AT_ONCE = 10
SLIDER_REST_SECONDS = 0.3
MOST_SECONDS_A_CLASS = 900
LEAVING_SECONDS = 30  # the server keeps a closed tab for 12 s, and then tidies up once or twice
FAILURES = (OSError, HTTPClientError)


@dataclass
class Measures:
    """Of all classes together. Times are in seconds from the press of Run."""

    drawn: list[float] = field(default_factory=list)
    moved: list[float] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)
    done: list[float] = field(default_factory=list)
    slider: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    memory: list[tuple[float, float]] = field(default_factory=list)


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
    measures.moved.append(lines[1] if len(lines) > 1 else np.inf)
    measures.gaps += np.diff(lines).tolist()
    if visitor.status == "Done" and not visitor.errors:
        measures.done.append(time.monotonic() - pressed)


async def keep_sliding(visitor: LightVisitor, measures: Measures) -> None:
    while True:
        for step in (1, 1, 1, -1, -1, -1):
            try:
                measures.slider.append(await visitor.slide(step))
            except FAILURES as error:
                measures.slider.append(np.inf)
                return visitor.errors.append(f"The slider did not answer: {error!r}")
            await asyncio.sleep(SLIDER_REST_SECONDS)


async def teach(server: ClassServer, seeds: range, measures: Measures) -> None:
    everyone, door = [LightVisitor() for _ in range(len(seeds) + 1)], asyncio.Semaphore(ARRIVING_AT_ONCE)

    async def arrive(visitor: LightVisitor, seed: int) -> None:
        async with door:
            await visitor.arrive(server.link, f"sim.seed={seed}&fit.seed={seed}")

    def tell(stage: str) -> None:
        nonlocal clock, used
        server_cpu, workers_cpu = (now := cpu_seconds(server)) - used
        spent = f"CPU: server {server_cpu:.1f} s, workers {workers_cpu:.1f} s"
        print(f"  {stage} in {time.monotonic() - clock:.1f} s ({spent})", file=sys.stderr, flush=True)
        clock, used = time.monotonic(), now

    clock, used = time.monotonic(), cpu_seconds(server)
    try:
        await asyncio.gather(*map(arrive, everyone, [0, *seeds]))
        await asyncio.sleep(2)
        tell(f"{len(everyone)} visitors arrived")
        sliding = asyncio.create_task(keep_sliding(everyone[0], measures))
        await asyncio.gather(*(student(visitor, measures) for visitor in everyone[1:]))
        sliding.cancel()
        tell(f"{len(seeds)} runs ended")
    except FAILURES as error:
        measures.errors.append(f"A visitor could not arrive: {error!r}")
    finally:
        await asyncio.gather(*(visitor.leave() for visitor in everyone))
    measures.errors += [error for visitor in everyone for error in visitor.errors]


async def measure(server: ClassServer, visitors: int, classes: int) -> Measures:
    measures = Measures(memory=[gigabytes(server)])

    async def watch_memory() -> None:
        while True:
            await asyncio.sleep(0.5)
            measures.memory.append(gigabytes(server))

    watching = asyncio.create_task(watch_memory())
    for number in range(classes):
        print(f"Class {number + 1}", file=sys.stderr, flush=True)
        await teach(server, range(number * visitors + 1, (number + 1) * visitors + 1), measures)
        await asyncio.sleep(LEAVING_SECONDS)
        print("  left: server {:.3f} GB, with workers {:.3f} GB".format(*measures.memory[-1]), file=sys.stderr)
    watching.cancel()
    measures.errors += [line for line in server.log.read_text().splitlines() if "Error" in line or "ERROR" in line]
    return measures


def rows(measures: Measures, runs: int) -> list[Row]:
    def spread(work: str, values: list[float], percentile: float = 100) -> Row:
        if not values:
            return Row(work, note="never happened")
        note = f"median {np.median(values):.2f} s, most {max(values):.2f} s, of {len(values):,}"
        return Row(work, float(np.percentile(values, percentile, method="higher")), "s", note=note)

    memory, errors = np.array(measures.memory), list(dict.fromkeys(measures.errors))
    finished = Row("Runs that finished", len(measures.done), note=" ".join(errors[:3])[:400])
    table = [
        finished.at_least(runs).provided(not errors, "no error"),
        spread("First trace drawn, slowest", measures.drawn),
        spread("That trace has moved, slowest", measures.moved).at_most(10),
        spread("Between a trace's moves, longest", measures.gaps),
        spread("Done, slowest", measures.done),
        spread("Slider answers, 95th percentile", measures.slider, 95).at_most(1),
    ]
    for name, sizes in zip(("Server", "Server and workers"), memory.T, strict=True):
        note = f"from {sizes[0]:.3f} to {sizes[-1]:.3f} GB"
        table.append(Row(f"{name}: peak memory", sizes.max(), "GB").at_most(3))
        table.append(
            Row(f"{name}: growth once all have left", 100 * (sizes[-1] / sizes[0] - 1), "%", note=note).at_most(20)
        )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default, most in (("visitors", 30, 100), ("classes", 3, 10), ("workers", 2, 16)):
        about = f"From 1 to {most}. Default: {default}."
        parser.add_argument(f"--{name}", type=int, default=default, choices=range(1, most + 1), metavar="N", help=about)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is ended then too
    with class_server("--workers", str(options.workers)) as server:
        measures = asyncio.run(measure(server, options.visitors, options.classes))
    print(markdown(rows(measures, options.visitors * options.classes)))


if __name__ == "__main__":
    main()
