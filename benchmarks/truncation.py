"""What truncating at 0.01 saves, and what it changes, for `se`."""

from collections.abc import Iterator

import numpy as np

from benchmarks.isolation import isolated
from benchmarks.options import Options
from benchmarks.paper import paper_split
from benchmarks.rows import Row

# The default lattice is already cut to the spectrum, which leaves less to truncate than on the paper's.
LATTICES = {"the paper's unit lattice": {"spacing": 1.0}, "the default lattice": {}}
SAME_WITHIN_SDS = 0.25  # two means of 400 effective draws differ by 0.07 sd through chance alone


def against_none(options: Options) -> Iterator[Row]:
    train, test = paper_split("se", options)
    for name, lattice in LATTICES.items():
        settings = options.timed({"kernel": "se", "algebra": "spectral", **lattice})
        cut, full = (
            isolated("jobs.fits:fit", train=train, test=test, settings=settings | {"threshold": threshold})
            for threshold in (0.01, 0.0)
        )
        work = f"Truncation on {name}: "
        kept = f"{cut['lattice']['frequencies_kept']:,} against {full['lattice']['frequencies_kept']:,} frequencies"
        times = f"{cut['seconds']:.2f} s ({cut['how']}) against {full['seconds']:.2f} s ({full['how']})"
        yield Row(
            work + "speed-up of the fit", full["seconds"] / cut["seconds"], "×", note=f"{kept}; {times}"
        ).at_least(6)
        pairs = [(cut["parameters"][key], exact) for key, exact in full["parameters"].items()]
        shift = max(abs(near["mean"] - exact["mean"]) / exact["sd"] for near, exact in pairs)
        sds = "ratios of the sds " + ", ".join(f"{near['sd'] / exact['sd']:.2f}" for near, exact in pairs)
        yield Row(work + "largest shift of a parameter", shift, "sd", note=sds).at_most(SAME_WITHIN_SDS)
        change = float(np.sqrt(np.mean(((cut["mean"] - full["mean"]) / full["sd"]) ** 2)))
        yield Row(work + "RMS shift of the predictions", change, "sd")
