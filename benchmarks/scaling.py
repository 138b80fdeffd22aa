"""How a step's time and a fit's memory grow. The region grows with the points, so the lattice does too."""

import math
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.isolation import isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from fgp_explorer.data.simulation import simulate

SETTINGS = {"kernel": "se", "algebra": "spectral", "method": "hmc"}


def both_layouts(options: Options) -> Iterator[Row]:
    for layout in ("grid", "scattered"):
        yield from _growth(layout, (400, 1600) if options.quick else (10**4, 10**5, 10**6))


def _growth(layout: str, sizes: tuple[int, ...]) -> Iterator[Row]:
    """Each size is judged against the one before it."""
    previous = None
    for size in sizes:
        data = simulate("paper", points=size, layout=layout, extent=math.sqrt(size))
        ours, work = isolated("jobs.steps:steps", train=data, settings=SETTINGS), f"Scaling, {layout}, {size:,}: "
        note = f"{ours['fft_share']:.0%} inside FFTs; then {ours['largest_others']}"
        time = Row(work + "one step", ours["step_seconds"], "s", note=note, series=layout, points=size)
        note = f"peak with the interpreter and the data {ours['peak_mb']:,.0f} MB"
        memory = replace(time, work=work + "memory of the fit", measured=ours["added_mb"], unit="MB", note=note)
        if previous:
            smaller, before = previous
            growth = size / smaller
            allowed = before["step_seconds"] * growth * math.log(size) / math.log(smaller)
            time = time.beside("n log n gives", allowed).at_most_peer_times(1)
            memory = memory.beside("n gives", before["added_mb"] * growth).at_most_peer_times(1)
        yield from (time, memory)
        previous = size, ours
