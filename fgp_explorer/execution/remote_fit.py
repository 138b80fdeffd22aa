"""A fit whose every part is worked out on a cluster.

The new `Fit`, which never changes, stays on a worker. What does change comes back after each chunk and goes out with
the next. So any worker can take the next chunk, and one that dies takes only its own with it.
"""

import copy
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any

from fgp_explorer.caps import OverCap
from fgp_explorer.execution.job_context import JobContext, Priority, current_job, in_job
from fgp_explorer.execution.serialisation import pack, unpack
from fgp_explorer.execution.tasks import Tasks
from fgp_explorer.inference.chains import in_turn
from fgp_explorer.inference.checkpoint import checkpoint_as_bytes, resume_from_bytes
from fgp_explorer.inference.fitting import Fit, Progress
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.state import restore, state_of
from fgp_explorer.results.run import Run

CHUNK_SECONDS = (0.04, 0.04, 0.1, 0.2, 0.3)  # the first are short, so that a whole class soon has traces
BYTES_PER_SECOND_OF_WORK = 30e6  # a large state travels less often
COPIED_FROM_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class _Chunk:
    state: bytes
    progress: Progress
    run: bytes | None
    """Once the fit is done."""


class RemoteFit:
    """Building one takes the first chunk, or goes on from the `checkpoint`."""

    def __init__(self, tasks: Tasks, plan: Plan, checkpoint: bytes | None = None) -> None:
        self._tasks, self._plan = tasks, plan
        self._new = tasks.hold(Fit, plan, in_turn)
        self._chunks, self._extend, self._slowness = 1, False, 1.0
        try:
            first = (_resume, checkpoint) if checkpoint else (_advance, None, CHUNK_SECONDS[0], False)
            self._chunk: _Chunk = self._run(*first)
        except BaseException:
            self._new.release()
            raise
        self.done, self.seconds = self._chunk.progress.done, self._chunk.progress.seconds
        current_job().seconds += 0 if checkpoint else self.seconds  # a checkpoint's were spent in another job
        self._worth_copying = self.seconds > COPIED_FROM_SECONDS

    @property
    def has_result(self) -> bool:
        return True

    def twin(self, tasks: Tasks) -> "RemoteFit":
        twin = copy.copy(self)
        twin._tasks = tasks
        return twin

    def advance(self) -> None:
        if self.done:
            return
        if self._worth_copying:
            self._keep_a_copy()
        state, started = self._chunk.state, time.perf_counter()
        seconds = max(CHUNK_SECONDS[min(self._chunks, len(CHUNK_SECONDS) - 1)], len(state) / BYTES_PER_SECOND_OF_WORK)
        self._chunk = self._run(_advance, state, seconds, self._extend)
        self._chunks, self._extend, progress = self._chunks + 1, False, self._chunk.progress
        slowness = (time.perf_counter() - started) / max(progress.seconds - self.seconds, seconds)
        self._slowness += (slowness - self._slowness) / 2
        self.done, self.seconds = progress.done, progress.seconds

    def extend(self) -> None:
        self._extend, self.done = True, False

    def progress(self) -> Progress:
        """The time left allows for the waits between chunks."""
        progress = self._chunk.progress
        return replace(progress, seconds_left=progress.seconds_left and progress.seconds_left * self._slowness)

    def result(self) -> Run:
        with _off_the_clock(Priority.WAITED_FOR):
            return unpack(self._chunk.run or self._run(_result, self._chunk.state), _shared(self._plan))

    def checkpoint(self) -> bytes:
        with _off_the_clock(Priority.USUAL):
            return self._run(_checkpoint, self._chunk.state, self._extend)

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._tasks.run(function, arguments, {}, self._new)

    def _keep_a_copy(self) -> None:
        """Or else the death of its worker would also cost the search for the mode."""
        with suppress(OverCap):
            self._new = self._tasks.hold(unpack, self._run(pack))
        self._worth_copying = False


def _off_the_clock(priority: Priority) -> AbstractContextManager[None]:
    """For short work that does not count against the cap, so that a run that reaches the cap keeps its draws."""
    return in_job(JobContext(abandoned=current_job().abandoned, priority=priority))


def _resume(new: Fit, checkpoint: bytes) -> _Chunk:
    resume_from_bytes(fit := _resumed(new, None), checkpoint)
    return _chunk_of(fit) if fit.has_result else _advance(new, None, CHUNK_SECONDS[0], False)


def _checkpoint(new: Fit, state: bytes, extend: bool) -> bytes:
    fit = _resumed(new, state)
    if extend:
        fit.extend()
    return checkpoint_as_bytes(fit)


def _advance(new: Fit, state: bytes | None, seconds: float, extend: bool) -> _Chunk:
    fit = _resumed(new, state)
    if extend:
        fit.extend()
    until = time.perf_counter() + seconds
    while True:
        fit.advance(until - time.perf_counter())
        # A line needs two points.
        if fit.done or (time.perf_counter() + fit.step_seconds > until and fit.record.steps > 1):
            return _chunk_of(fit)


def _chunk_of(fit: Fit) -> _Chunk:
    state = pack(state_of(fit), [fit.engine.sampler], caches=False)
    return _Chunk(state, fit.progress(), _packed_result(fit) if fit.done else None)


def _result(new: Fit, state: bytes) -> bytes:
    return _packed_result(_resumed(new, state))


def _packed_result(fit: Fit) -> bytes:
    return pack(fit.result(), _shared(fit.engine.plan))


def _resumed(new: Fit, state: bytes | None) -> Fit:
    restore(fit := copy.copy(new), state_of(new) if state is None else unpack(state, [new.engine.sampler]))
    return fit


def _shared(plan: Plan) -> list[Any]:
    return [plan.settings, plan.regression]
