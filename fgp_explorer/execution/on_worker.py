"""One task, as a Dask worker carries it out: within the visitor's caps, and without holding up the others."""

import ctypes
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import psutil
from distributed import get_worker, secede

from fgp_explorer.caps import Caps, over_memory
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Cancelled, ClusterTrouble, JobContext, in_job
from fgp_explorer.execution.serialisation import pack, unpack
from fgp_explorer.registry import extensions, register

LOOK_EVERY_SECONDS = 0.1
LONG_SECONDS = 1.0

_log = logging.getLogger(__name__)
_threads = ThreadPoolExecutor(256, thread_name_prefix="task")  # reused, since each thread keeps its own FFT plans
_running: set["_Task"] = set()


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
    _running.add(task)
    try:
        return Outcome(task.supervise(), None, task.seconds)
    except (InputError, Cancelled) as error:
        return Outcome(None, _bare(error), task.seconds)
    except Exception as error:
        _log.error("Work on a worker failed", exc_info=error)
        return Outcome(None, _bare(error), task.seconds)
    finally:
        _running.discard(task)


def _bare(error: Exception) -> Exception:
    """Without the frames, which hold the work's memory."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


class _Interrupt(BaseException):
    pass


class _Task:
    """The work has a thread of its own, so that Dask's is free to watch it."""

    def __init__(self, order: Order, held: list[Any]) -> None:
        self.seconds = 0.0
        self._order, self._held = order, held
        self._lock = threading.Lock()
        self._thread: int | None = None

    def supervise(self) -> Any:
        process, clock, is_long = psutil.Process(), time.process_time(), False
        memory = process.memory_info().rss
        work: Future[Any] = _threads.submit(self._work)
        while True:
            finished = wait([work], LOOK_EVERY_SECONDS).done
            # Jobs that overlap cannot be told apart, so they count as equal.
            before, clock, sharers = clock, time.process_time(), len(_running)
            self.seconds += (clock - before) / sharers
            if finished:
                return work.result()
            if not is_long and self.seconds > LONG_SECONDS:
                is_long = True
                secede()  # a mode search may take minutes, so the next task starts beside it
            if reason := self._reason_to_end(is_long, (process.memory_info().rss - memory) / sharers):
                self._interrupt()
                raise reason

    def _reason_to_end(self, is_long: bool, grown_bytes: float) -> Exception | None:
        """Short work ends soon enough by itself."""
        caps, worker = self._order.caps, get_worker()
        if grown_bytes > caps.memory_bytes:
            return over_memory("This needs more memory", f"{caps.visitor_memory:g} GB", "Use less data")
        if is_long and self.seconds > self._order.seconds:
            return caps.out_of_time()
        if is_long and worker.state.tasks[worker.get_current_task()].state == "cancelled":
            return Cancelled()
        return None

    def _work(self) -> Any:
        order, self._thread = self._order, threading.get_ident()
        try:
            for extension in set(order.extensions) - set(extensions()):
                register(extension)
            with in_job(JobContext(caps=order.caps)):
                value = order.function(*self._held, *order.arguments, **order.options)
            if order.stays:
                return value
            order.caps.check_result(len(payload := pack(value, order.shared)))
            return payload
        finally:
            with self._lock:
                self._thread = None

    def _interrupt(self) -> None:
        """Dask cannot end a task that has started. This raises in its thread, as Ctrl-C would."""
        with self._lock:
            if self._thread is not None:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(_Interrupt))
