"""One user's tasks on a cluster: sending them, waiting for them, and sending them again when a worker dies."""

import operator
import pkgutil
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextvars import Context
from typing import Any

from dask.task_spec import Task
from distributed import KilledWorker

from fgp_explorer.caps import Caps
from fgp_explorer.execution import cluster as clusters
from fgp_explorer.execution.job_context import Cancelled, ClusterTrouble, JobContext, Priority, current_job
from fgp_explorer.execution.on_worker import Order, Outcome, carry_out, own_version
from fgp_explorer.execution.serialisation import pack, unpack

ATTEMPTS = 3
LOOK_EVERY_SECONDS = 0.2


class Held:
    """A value that stays on the cluster for as long as this is kept. If it is lost, it is made again."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        self.future: Any = None
        self.sent_to: list[str] = []

    def is_stranded(self, workers: list[str]) -> bool:
        future = self.future
        return future is not None and future.status != "finished" and _all_gone(self.sent_to, workers)

    def release(self) -> None:
        if self.future is not None:
            self.future.release()
        self.future = None


class Tasks:
    """At most `at_once` are on the cluster, besides those that the page is waiting for."""

    def __init__(self, cluster: clusters.Cluster, caps: Caps, at_once: int) -> None:
        self.cluster, self._caps, self._closed = cluster, caps, False
        self._slots, self._lock = threading.Semaphore(at_once), threading.Lock()
        self._held: weakref.WeakSet[Held] = weakref.WeakSet()

    def apart(self) -> "Tasks":
        """They count towards the same `at_once`, and are closed by themselves."""
        own = Tasks(self.cluster, self._caps, 0)
        own._slots = self._slots
        return own

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Held:
        """It is made when the first task needs it."""
        self._held.add(held := Held(pack(self._order(function, arguments, {}, stays=True))))
        return held

    def run(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        options: dict[str, Any],
        held: Held | None = None,
        place: int | None = None,
    ) -> Any:
        """The `held` value goes before the arguments. Tasks of one `place` go to one worker while it lives."""
        job, order = current_job(), self._order(function, arguments, options)
        if order.seconds <= 0:
            raise self._caps.out_of_time()
        queues = job.priority != Priority.WAITED_FOR
        while queues and not self._slots.acquire(timeout=LOOK_EVERY_SECONDS):
            self._check_wanted(job)
        try:
            # Dask's pooled connections keep the context in which they were opened, and with it the visitor's run.
            outcome = Context().run(self._outcome, pack(order), job, held, place)
        finally:
            if queues:
                self._slots.release()
        job.seconds += outcome.seconds
        if outcome.error:
            raise outcome.error
        return unpack(outcome.value, order.shared)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for held in list(self._held):
                held.release()

    def _order(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any], stays: bool = False
    ) -> Order:
        return Order(function, arguments, options, self._caps, self._caps.seconds - current_job().seconds, stays)

    def _outcome(self, payload: bytes, job: JobContext, held: Held | None, place: int | None) -> Outcome:
        for attempt in range(ATTEMPTS):
            workers = self._await_workers(job, afresh=attempt > 0)
            needs = [self._future_of(held, job, workers)] if held else []
            sent_to = workers if place is None else [workers[place % len(workers)]]
            future = self._submit(payload, job, sent_to, needs)
            try:
                outcome = self._await(future, job, sent_to, held)
            except (KilledWorker, CancelledError, OSError):  # a worker, or the scheduler, has gone
                continue
            except RuntimeError:
                self.cluster.check_open()  # Dask's loop may have closed with the server
                raise
            except ImportError as error:
                raise ClusterTrouble(
                    f"A worker lacks {error.name}. Install fgp-explorer {own_version()} on every worker."
                ) from error
            finally:
                future.release()
            if isinstance(outcome, ClusterTrouble):
                raise outcome
            return outcome
        self._check_wanted(job)
        raise ClusterTrouble(
            f"A worker died {ATTEMPTS} times over this work, perhaps for lack of memory. "
            "Use less data, or give the workers more memory."
        )

    def _future_of(self, held: Held, job: JobContext, workers: list[str]) -> Any:
        with self._lock:
            self._check_wanted(job)
            if held.future is None or held.future.status in ("error", "cancelled") or held.is_stranded(workers):
                held.release()
                held.future, held.sent_to = self._submit(held.payload, job, workers, []), workers
            return held.future

    def _submit(self, payload: bytes, job: JobContext, workers: list[str], needs: list[Any]) -> Any:
        # By name, so that the scheduler need not have the package, and a worker without it fails only the task.
        entry = Task(None, pkgutil.resolve_name, f"{carry_out.__module__}:{carry_out.__name__}")
        return self.cluster.client.submit(
            operator.call,
            entry,
            own_version(),
            payload,
            *needs,
            key=f"fgp-{uuid.uuid4().hex}",  # Dask would share a task between visitors whose keys were equal
            priority=int(job.priority),
            fifo_timeout=0,
            workers=workers,  # unless workers are named, the scheduler holds back a task that needs no other
            allow_other_workers=True,
        )

    def _await(self, future: Any, job: JobContext, sent_to: list[str], held: Held | None) -> Any:
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(LOOK_EVERY_SECONDS) and not future.done():
            workers = self._await_workers(job)
            if _all_gone(sent_to, workers) or (held and held.is_stranded(workers)):
                raise CancelledError
        return future.result()

    def _await_workers(self, job: JobContext, afresh: bool = False) -> list[str]:
        give_up = time.monotonic() + clusters.PATIENCE_SECONDS
        while True:
            self._check_wanted(job)
            if workers := self.cluster.workers(afresh):
                return workers
            if time.monotonic() > give_up:
                raise self.cluster.without_workers()
            time.sleep(LOOK_EVERY_SECONDS)

    def _check_wanted(self, job: JobContext) -> None:
        if self._closed or job.abandoned():
            raise Cancelled


def _all_gone(sent_to: list[str], workers: list[str]) -> bool:
    """A scheduler that has once been without workers offers a waiting task only to those that it named."""
    return set(sent_to).isdisjoint(workers)
