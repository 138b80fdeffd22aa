"""Work that runs beside a front end. Workers only publish, and the front end's own thread collects."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fgp_explorer.caps import OverCap
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Cancelled, ClusterTrouble, JobContext, Priority, in_job
from fgp_explorer.execution.workers import HERE, Advancing, Workers
from fgp_explorer.inference.fitting import Progress
from fgp_explorer.inference.planning import Plan
from fgp_explorer.progress import on_progress
from fgp_explorer.results.run import Run

RESULT_EVERY_SECONDS = 1.0
MOST_SHARE_ON_RESULTS = 0.1
FIRST_CHUNKS = 2  # these go ahead of others' work: one draws a trace, and the next moves it

_log = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    """One message for the user. A fault of ours also goes to the log, with its traceback."""
    if isinstance(error, InputError):
        return str(error)
    _log.error("Background work failed", exc_info=error)
    return f"Something went wrong ({type(error).__name__}: {error}). The server's log has the details."


@dataclass(frozen=True, eq=False)
class _Request:
    work: Callable[[], Any]
    on_result: Callable[[Any], None]
    on_error: Callable[[str], None]


class BackgroundRunner:
    """Runs one piece of work at a time on a thread, and only the newest counts.

    Work that is a generator delivers each value that it yields, except None, and can be cancelled at any yield.
    What the work has sent to `workers` is cancelled with it.
    """

    def __init__(self, workers: Workers = HERE, priority: Priority = Priority.USUAL) -> None:
        self._workers, self._priority = workers, priority
        self._lock = threading.Lock()
        self._wanted: _Request | None = None
        self._current: _Request | None = None
        self._ready: deque[Callable[[], None]] = deque()
        self._working = False

    @property
    def busy(self) -> bool:
        """Whether anything is still to be delivered."""
        return self._wanted is not None or bool(self._ready)

    def submit(
        self, work: Callable[[], Any], on_result: Callable[[Any], None], on_error: Callable[[str], None]
    ) -> None:
        with self._lock:
            self._wanted = _Request(work, on_result, on_error)
            self._ready.clear()
            if not self._working:
                self._working = True
                threading.Thread(target=self._serve, name="runner", daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._wanted = None
            self._ready.clear()

    def abandoned(self) -> bool:
        """For the work itself to ask: whether it has been cancelled or replaced."""
        return self._current is not self._wanted

    def deliver(self) -> None:
        """Call back with what has been finished, on the caller's thread."""
        while self._ready:
            self._ready.popleft()()

    def _serve(self) -> None:
        while True:
            with self._lock:
                request = self._current = self._wanted
                if request is None:
                    self._working = False
                    return
            with in_job(JobContext(self._workers, self._workers.caps, self.abandoned, self._priority)):
                self._carry_out(request)
            with self._lock:
                if self._wanted is request:
                    self._wanted = None

    def _carry_out(self, request: _Request) -> None:
        try:
            outcome = request.work()
            for value in outcome if isinstance(outcome, Generator) else [outcome]:
                if not self._publish(request, None if value is None else partial(request.on_result, value)):
                    return
        except Exception as error:
            if not self.abandoned():
                self._publish(request, partial(request.on_error, explain(error)))

    def _publish(self, request: _Request, callback: Callable[[], None] | None) -> bool:
        with self._lock:
            if self._wanted is request and callback:
                self._ready.append(callback)
            return self._wanted is request


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`state` is starting, running, paused, stopped, done or failed."""

    state: str = "starting"
    progress: Progress | None = None
    run: Run | None = None
    error: str = ""
    stage: str = ""
    """While starting: how far the search for the mode has come, if that is known."""

    @property
    def active(self) -> bool:
        return self.state in ("starting", "running", "paused")


class BackgroundFit:
    """A fit on its own thread, which ends whenever the fit is not running. `snapshot` is safe to read at any time.

    A fit of this plan that has been `begun` is taken over.
    """

    def __init__(self, plan: Callable[[], Plan], workers: Workers = HERE, begun: Advancing | None = None) -> None:
        self.snapshot = Snapshot(progress=begun.progress() if begun else None)
        self._plan, self._workers = plan, workers
        self._fit = begun
        self._lock = threading.Lock()
        self._wish, self._working = "running", False
        self._next_result, self._chunks = 0.0, 0
        self._ask("running")

    def pause(self) -> None:
        self._ask("paused")

    def stop(self) -> None:
        """The draws so far are kept."""
        self._ask("stopped")

    def resume(self) -> None:
        """Go on from a pause or a stop. A fit that is done runs for as long again."""
        self._ask("running")

    def close(self) -> None:
        """End the work, and publish nothing more."""
        with self._lock:
            self._wish, self._fit = "closed", None

    def _ask(self, wish: str) -> None:
        with self._lock:
            if self._wish == "closed" or self.snapshot.state == "failed":
                return
            self._wish = wish
            if self._working:
                return
            if wish == "running":
                self._working = True
                self.snapshot = replace(self.snapshot, state="running" if self._fit else "starting", error="")
                threading.Thread(target=self._work, name="fit", daemon=True).start()
            elif self.snapshot.state == "paused":
                self.snapshot = replace(self.snapshot, state=wish)

    def _work(self) -> None:
        job = JobContext(self._workers, self._workers.caps, lambda: self._wish == "closed", Priority.FIRST_TRACE)
        with in_job(job):
            try:
                self._sample(job)
            except Exception as error:
                if not job.abandoned():
                    self._end_after(error)
        if job.abandoned():
            self._fit = None

    def _sample(self, job: JobContext) -> None:
        if (fit := self._fit) is None:
            with on_progress(self._note_stage):
                fit = self._fit = self._workers.start(self._plan())
            if fit.has_result:
                self._publish(fit)
        elif fit.done:
            fit.extend()
        while True:
            while self._wish == "running" and not fit.done:
                job.priority = Priority.FIRST_TRACE if self._chunks < FIRST_CHUNKS else Priority.USUAL
                fit.advance()
                self._publish(fit)
            if self._wish == "closed":
                return
            progress, run = fit.progress(), fit.result() if fit.has_result else None
            with self._lock:
                if fit.done or self._wish != "running":  # it may have been resumed meanwhile
                    self.snapshot = Snapshot("done" if fit.done else self._wish, progress, run)
                    self._working = False
                    return

    def _note_stage(self, stage: str) -> None:
        if stage:
            self.snapshot = replace(self.snapshot, stage=stage)

    def _publish(self, fit: Advancing) -> None:
        """Maps are paced by the fit's own time, which on a busy cluster passes slowly."""
        self._chunks += 1
        self.snapshot = replace(self.snapshot, state="running", progress=fit.progress())
        if not self._next_result:  # the first traces go out before any map is made
            self._next_result = fit.seconds + RESULT_EVERY_SECONDS / 2
        elif fit.seconds >= self._next_result and not fit.done:
            started = time.perf_counter()
            self.snapshot = replace(self.snapshot, run=fit.result())
            spent = time.perf_counter() - started
            self._next_result = fit.seconds + max(RESULT_EVERY_SECONDS, spent / MOST_SHARE_ON_RESULTS)

    def _end_after(self, error: Exception) -> None:
        """Chains that met a cap, or lost their cluster, are sound, and can go on later."""
        ending = replace(self.snapshot, state="failed", error=explain(error))
        if self._fit and isinstance(error, OverCap | ClusterTrouble):
            ending = replace(ending, state="stopped", error=f"{error} Run longer goes on from the draws so far.")
            if isinstance(error, OverCap):
                with suppress(InputError, Cancelled):
                    ending = replace(ending, run=self._fit.result())
        with self._lock:
            self.snapshot, self._working = ending, False
