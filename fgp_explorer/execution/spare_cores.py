"""Some of a fit's chains in helper processes on this machine.

A mixture's step is thousands of short calls, so threads would only queue for the interpreter. The draws are the same
wherever a chain runs. Helpers cost memory and take seconds to start, so one fit at a time has them, once it has lasted
a while, and they leave by themselves when idle.
"""

import atexit
import signal
import threading
import time
import weakref
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from fgp_explorer.execution.serialisation import pack, unpack
from fgp_explorer.inference.chains import Advanced, Chain, Executor, advance_chain, in_turn
from fgp_explorer.inference.planning import Plan
from fgp_explorer.progress import aside, wait_for
from fgp_explorer.samplers.sampler import Sampler

MOST_SITES = 50_000  # beyond, transforms take the time, and threads serve without a copy of the data
START_AFTER, IDLE = 2.0, 10.0  # seconds


class _Helpers:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.count = weakref.ref(sampler), 0
        self.claimed = self.used = time.monotonic()
        self.pool: Any = None
        self._started: Future[None] | None = None

    def ready(self, chains: int) -> bool:
        self.used = time.monotonic()
        if not self.pool and self.used - self.claimed >= START_AFTER:
            import loky  # unlike `multiprocessing`, it does not run the user's script again

            if (count := min(loky.cpu_count(), chains) - 1) > 0:
                load = {"initializer": _load, "initargs": (pack(self.sampler()),)}
                self.pool, self.count = loky.ProcessPoolExecutor(count, timeout=IDLE, **load), count
                self._started = aside(lambda: self.pool.submit(int).result())  # it waits for a helper's imports
        return bool(self._started and self._started.done())


_lock = threading.Lock()
_helpers: _Helpers | None = None
_sampler: Sampler  # in a helper


def local_executor(plan: Plan) -> Executor | None:
    """None leaves the choice to the `Fit`."""
    return on_spare_cores if plan.settings.model == "mixture" and len(plan.problem.values) <= MOST_SITES else None


def on_spare_cores(sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
    """If a helper is lost or cannot start, the chains go on here."""
    with suppress(BrokenExecutor, OSError):
        if helpers := _claim(sampler, len(chains)):
            kept = -(-len(chains) // (helpers.count + 1))
            states = [pack(chain, [sampler], caches=False) for chain in chains[kept:]]
            futures = [helpers.pool.submit(_advance, state, steps) for state in states]
            here = in_turn(sampler, chains[:kept], steps)
            return here + [unpack(wait_for(future), [sampler]) for future in futures]
    return in_turn(sampler, chains, steps)


def advance_packed(sampler: Sampler, state: bytes, steps: int) -> bytes:
    return pack(advance_chain(sampler, unpack(state, [sampler]), steps), [sampler], caches=False)


def _claim(sampler: Sampler, chains: int) -> _Helpers | None:
    global _helpers
    with _lock:
        if not _helpers or not _helpers.sampler() or time.monotonic() - _helpers.used > 3 * IDLE:
            _helpers = _Helpers(sampler)
        return _helpers if _helpers.sampler() is sampler and _helpers.ready(chains) else None


@atexit.register
def _dismiss() -> None:
    """A pool that is dropped only as the interpreter ends makes loky print an error."""
    global _helpers
    _helpers = None


def _load(packed: bytes) -> None:
    global _sampler
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    _sampler = unpack(packed)


def _advance(state: bytes, steps: int) -> bytes:
    return advance_packed(_sampler, state, steps)
