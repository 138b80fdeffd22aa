"""The cost of one step of one chain, on one thread, and where it goes."""

import cProfile
import pstats
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from benchmarks.worker import peak_mb
from fgp_explorer.data.observations import Observations
from fgp_explorer.inference.chains import Chain, advance_chain, new_chains
from fgp_explorer.inference.engine import Engine
from fgp_explorer.inference.fitting import build_engine
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings

SETTLING_STEPS = 3
LEAST_STEPS = 3
LEAST_SECONDS = 1.0


def steps(train: Observations, settings: dict[str, Any]) -> dict[str, Any]:
    before = peak_mb()
    engine = build_engine(plan_fit(train, FitSettings.from_dict(settings)))
    chain, _ = advance_chain(engine.sampler, new_chains(0, 1)[0], SETTLING_STEPS)
    return profile_steps(engine, chain) | {"added_mb": peak_mb() - before}


def profile_steps(engine: Engine, chain: Chain) -> dict[str, Any]:
    """The same steps run twice: on the clock, and then under the profiler."""
    started, count, moved = time.perf_counter(), 0, chain
    while count < LEAST_STEPS or time.perf_counter() - started < LEAST_SECONDS:
        moved, count = advance_chain(engine.sampler, moved, 1)[0], count + 1
    seconds = (time.perf_counter() - started) / count
    with cProfile.Profile() as profiler:
        advance_chain(engine.sampler, chain, count)
    entries = pstats.Stats(profiler).stats  # type: ignore[attr-defined]
    total = sum(entry[2] for entry in entries.values())
    shares = {(file, name): entry[2] / total for (file, _, name), entry in entries.items()}
    others = sorted(((share, *place) for place, share in shares.items() if not _is_fft(*place)), reverse=True)
    assert engine.prediction_grid is not None
    shape = engine.prediction_grid.waves.lattice.shape
    return {
        "step_seconds": seconds,
        "fft_share": sum(share for place, share in shares.items() if _is_fft(*place)),
        "largest_others": ", ".join(f"{_short(file, name)} {share:.0%}" for share, file, name in others[:4]),
        "shape": shape,
        "fft_pair_seconds": _fft_pair_seconds(shape),
    }


def _is_fft(file: str, name: str) -> bool:
    """finufft's time falls to the Python function that calls its library. SciPy's has built-in functions."""
    return "finufft" in file or (file == "~" and "fft" in name)


def _short(file: str, name: str) -> str:
    return f"{Path(file).stem}.{name}" if file != "~" else name.strip("<>").split(".")[-1].replace("'", "")


def _fft_pair_seconds(shape: tuple[int, ...]) -> float:
    """A real transform of the whole lattice and its inverse, in double precision."""
    field = np.random.default_rng(0).standard_normal(shape)
    return min(timeit.repeat(lambda: fft.irfftn(fft.rfftn(field), shape), number=1, repeat=5))
