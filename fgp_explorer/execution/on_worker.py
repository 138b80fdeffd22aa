"""One task, as a Dask worker carries it out: within the visitor's caps, and without holding up the others."""

import logging
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import dask
import psutil
from distributed import get_worker, secede

from fgp_explorer.caps import Caps, over_memory
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Cancelled, ClusterTrouble, JobContext, in_job
from fgp_explorer.execution.serialisation import pack, unpack
from fgp_explorer.progress import report_progress
from fgp_explorer.registry import extensions, register

LOOK_EVERY_SECONDS = 0.1
LONG_SECONDS = 1.0
GRACE_SECONDS = 15.0  # of work after the flag: ample for one factorisation or one file, which cannot look at it
DELIVERY_SECONDS = 10.0  # the most that a process waits for the sender to collect the reason, before it ends

_log = logging.getLogger(__name__)
_threads = ThreadPoolExecutor(256, thread_name_prefix="task")  # reused, since each thread keeps its own FFT plans
_running: set[Future[Any]] = set()


@dataclass(frozen=True, eq=False)
class Order:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    caps: Caps
    seconds: float
    """What is left of the cap on work."""
    stays: bool = False
    """Whether the value stays on the cluster, for later tasks."""
    extensions: list[type] = field(default_factory=extensions)
    """The sender's own kernels, likelihoods and samplers."""

    @property
    def shared(self) -> list[Any]:
        return [*self.arguments, *self.options.values()]


@dataclass(frozen=True, eq=False)
class Outcome:
    """An error is returned, not raised, or Dask would write the visitor's data into its log."""

    value: Any = None
    error: Exception | None = None
    seconds: float = 0.0


@cache
def own_version() -> str:
    return version("fgp-explorer")


def carry_out(wanted_version: str, payload: bytes, *held: Outcome) -> Outcome | ClusterTrouble:
    """`payload` is an `Order`. The values that are `held` go before its arguments."""
    if wanted_version != own_version():
        return ClusterTrouble(
            f"A worker has fgp-explorer {own_version()}, not {wanted_version}. Install {wanted_version} there."
        )
    for outcome in held:
        if not isinstance(outcome, Outcome) or outcome.error:
            return outcome
    task = _Task(unpack(payload), [outcome.value for outcome in held])
    try:
        return Outcome(task.supervise(), None, task.seconds)
    except (InputError, Cancelled) as error:
        return Outcome(None, _bare(error), task.seconds)
    except Exception as error:
        _log.error("Work on a worker failed", exc_info=error)
        return Outcome(None, _bare(error), task.seconds)


def _bare(error: Exception) -> Exception:
    """Without the frames, which hold the work's memory."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


class _Task:
    """The work has a thread of its own, so that Dask's is free to watch it.

    Dask cannot end a task that has started. So the work is flagged as abandoned, and its next report of progress
    raises. If it goes on all the same, the process ends, and the others' tasks in it are sent again.
    """

    def __init__(self, order: Order, held: list[Any]) -> None:
        self.seconds = 0.0
        self._order, self._abandoned = order, threading.Event()
        self._worker = get_worker()
        self._key = self._worker.get_current_task()
        self._clock, self._memory = time.process_time(), psutil.Process().memory_info().rss
        self._work = _threads.submit(_work, order, held, self._abandoned.is_set)
        _running.add(self._work)
        self._work.add_done_callback(_running.discard)

    def supervise(self) -> Any:
        is_long = False
        while self._still_works():
            if not is_long and self.seconds > LONG_SECONDS:
                is_long = True
                secede()  # a mode search may take minutes, so the next task starts beside it
            if reason := self._reason_to_end(is_long):
                self._abandoned.set()
                _threads.submit(self._enforce)
                raise reason
        return self._work.result()

    def _still_works(self) -> bool:
        """Waits a moment, and counts the time. Tasks that overlap cannot be told apart, so they count as equal."""
        finished = wait([self._work], LOOK_EVERY_SECONDS).done
        before, self._clock = self._clock, time.process_time()
        self.seconds += (self._clock - before) / len(_running | {self._work})
        return not finished

    def _overruns_memory(self) -> bool:
        grown = psutil.Process().memory_info().rss - self._memory
        return grown / len(_running | {self._work}) > self._order.caps.memory_bytes

    def _reason_to_end(self, is_long: bool) -> Exception | None:
        """Short work ends soon enough by itself."""
        caps = self._order.caps
        if self._overruns_memory():
            return over_memory("This needs more memory", f"{caps.visitor_memory:g} GB", "Use less data")
        if is_long and self.seconds > self._order.seconds:
            return caps.out_of_time()
        if is_long and self._worker.state.tasks[self._key].state == "cancelled":
            return Cancelled()
        return None

    def _enforce(self) -> None:
        """The process outlives the delivery of the reason, or the sender would hear only that a worker had died."""
        allowed = self.seconds + dask.config.get("fgp_explorer.grace_seconds", GRACE_SECONDS)
        give_up = time.monotonic() + DELIVERY_SECONDS
        while self._still_works():
            delivered = self._key not in self._worker.state.tasks or time.monotonic() > give_up
            if delivered and (self.seconds > allowed or self._overruns_memory()):
                if self._worker.nanny:
                    _log.warning("Work went on after it was stopped, so this worker starts again.")
                    os._exit(1)
                return _log.warning("Work goes on after it was stopped. With a nanny, this worker would start again.")


def _work(order: Order, held: list[Any], abandoned: Callable[[], bool]) -> Any:
    for extension in set(order.extensions) - set(extensions()):
        register(extension)
    with in_job(JobContext(caps=order.caps, abandoned=abandoned)):
        value = order.function(*held, *order.arguments, **order.options)
        report_progress()  # a value that nobody waits for is not packed
    if order.stays:
        return value
    order.caps.check_result(len(payload := pack(value, order.shared)))
    return payload
