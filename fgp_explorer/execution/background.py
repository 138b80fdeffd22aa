"""Work that runs beside a front end. Workers only publish, and the front end's own thread collects."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from fgp_explorer.caps import OverCap
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Cancelled, ClusterTrouble, JobContext, Priority, in_job
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.inference.checkpoint import WORK_PER_SAVE
from fgp_explorer.inference.fitting import Progress
from fgp_explorer.inference.planning import Plan
from fgp_explorer.progress import on_progress
from fgp_explorer.results.run import Run

RESULT_EVERY_SECONDS = 1.0
TICK_SECONDS = 0.5
MOST_SHARE_ON_RESULTS = 0.1
CHECKPOINT_EVERY_SECONDS = 5.0  # of the fit's own time
MOST_WAIT_COUNTED = 1.0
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
    news: str = ""
    """How far a search for the mode has come, if that is known."""

    @property
    def active(self) -> bool:
        return self.state in ("starting", "running", "paused")


class Keeper(Protocol):
    """Where a fit keeps its checkpoints. Both are called on the fit's thread."""

    def checkpoint(self) -> bytes | None: ...

    def keep(self, state: str, checkpoint: Callable[[], bytes] | None = None) -> None: ...


class BackgroundFit:
    """A fit on its own thread, which ends whenever the fit is not running. `snapshot` is safe to read at any time.

    A fit of this plan that has been `begun` is taken over. One that stood `earlier` as a snapshot says goes on from the
    `keeper`'s checkpoint: at once if it was running, and else when it is resumed.
    """

    def __init__(
        self,
        plan: Callable[[], Plan],
        workers: Workers = HERE,
        begun: StagedFit | None = None,
        keeper: Keeper | None = None,
        earlier: Snapshot | None = None,
    ) -> None:
        self.snapshot = earlier or Snapshot(progress=begun.progress() if begun else None)
        self.working = False
        """Whether the thread is at work. After a stop, it may yet bring the snapshot up to the last whole chunk."""
        self._plan, self._workers, self._keeper = plan, workers, keeper
        self._fit = begun
        self._lock = threading.Lock()
        self._wish, self._cut_short, self._longer = "stopped", False, False
        self._next_result, self._next_checkpoint, self._chunks = 0.0, CHECKPOINT_EVERY_SECONDS, 0
        self._kept_run = earlier.run if earlier else None
        """It stands for the result until the chains are back where they were."""
        if self.snapshot.active:
            self._ask("running")

    @property
    def has_result(self) -> bool:
        return bool(self._kept_run or ((fit := self._fit) and fit.has_result))

    @property
    def workers(self) -> Workers:
        return self._workers

    def tick(self) -> None:
        """Move the progress on during the long steps before the chains start."""
        with self._lock:
            fit, shown = self._fit, self.snapshot.progress
            if fit and shown and self.snapshot.active and self.working and not fit.sampling:
                outlook = fit.outlook()
                if outlook.seconds > shown.seconds + TICK_SECONDS:
                    self.snapshot = replace(self.snapshot, progress=outlook)

    def pause(self) -> None:
        """The step in hand is finished first."""
        self._ask("paused")

    def stop(self) -> None:
        """The snapshot shows it at once, with the best result so far. The step in hand is dropped."""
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
            if wish == "running":
                self._longer |= self.snapshot.state == "done"
                self.snapshot = replace(self.snapshot, state=self._running(), error="")
                if not self.working:
                    self.working = True
                    threading.Thread(target=self._work, name="fit", daemon=True).start()
            elif not self.snapshot.active:
                return
            elif wish == "stopped":
                self.snapshot, self._cut_short = replace(self.snapshot, state=wish), True
            self._wish = wish

    def _work(self) -> None:
        job = JobContext(self._workers, self._workers.caps, lambda: self._cut_short or self._wish == "closed")
        with in_job(job), on_progress(self._note_news):
            try:
                self._sample(job)
            except Exception as error:
                if self._wish != "closed":
                    self._end_after(error)
        if self._wish == "closed":
            self._fit = None

    def _sample(self, job: JobContext) -> None:
        fit, announced = self._fit, False
        while True:
            with self._lock:
                self._cut_short, wish = False, self._wish
            if wish == "closed":
                return
            job.priority = Priority.FIRST_TRACE if self._chunks < FIRST_CHUNKS else Priority.USUAL
            try:
                if wish == "running" and not announced:
                    self._keep("running")
                    announced = True
                elif wish == "running" and fit and fit.done and self._longer:
                    fit.extend()
                    self._longer = False
                    self._keep("running", fit)
                elif wish != "running" or (fit and fit.done):
                    if self._come_to_rest(fit):
                        return
                    announced = False
                elif fit is None:
                    fit = self._fit = self._staged()
                    self._publish(fit)
                else:
                    fit.advance()
                    self._publish(fit)
                    if fit.seconds >= self._next_checkpoint and fit.sampling and not fit.done:
                        self._keep("running", fit)
            except Cancelled:
                if not self._cut_short:
                    raise

    def _staged(self) -> StagedFit:
        checkpoint = self._keeper.checkpoint() if self._keeper and self._kept_run else None
        if self._kept_run and self._kept_run.is_preview:  # it has no chains to go on from
            checkpoint = self._kept_run = None
        resume = partial(self._workers.resume, checkpoint=checkpoint) if checkpoint else None
        return StagedFit(self._plan(), self._workers, resume)

    def _come_to_rest(self, fit: StagedFit | None) -> bool:
        """Unless it has been resumed meanwhile. The result shows before its checkpoint is written."""
        progress = fit.progress() if fit else None
        run = self._kept_run or (fit.result() if fit and fit.has_result else None)
        with self._lock:
            if self._wish == "closed":
                return True
            if (not (done := fit and fit.done) or self._longer) and self._wish == "running":
                return False
            self._wish, self._longer = "done" if done else self._wish, False
            self.snapshot = rested = Snapshot(self._wish, progress, run or self.snapshot.run)
            self.working = self._keeper is not None
        if self._keeper is None:
            return True
        self._keep(rested.state, fit)
        with self._lock:
            self.working = self.snapshot is not rested
            return not self.working

    def _keep(self, state: str, fit: StagedFit | None = None) -> None:
        if self._keeper is None:
            return
        if fit is None or self._kept_run or not fit.has_result:
            return self._keeper.keep(state)
        started = time.perf_counter()
        self._keeper.keep(state, fit.checkpoint)
        # On a busy cluster most of that time is a wait in the queue.
        spent = min(time.perf_counter() - started, MOST_WAIT_COUNTED if self._workers.remote else math.inf)
        self._next_checkpoint = fit.seconds + max(CHECKPOINT_EVERY_SECONDS, WORK_PER_SAVE * spent)

    def _note_news(self, news: str) -> None:
        if news:
            self._show(news=news)

    def _show(self, **changes: Any) -> None:
        with self._lock:
            if self.snapshot.active:  # or it has been stopped meanwhile
                self.snapshot = replace(self.snapshot, **changes)

    def _publish(self, fit: StagedFit) -> None:
        """Maps are paced by the fit's own time, which on a busy cluster passes slowly."""
        progress = fit.progress()
        self._chunks += bool(progress.traces)
        self._kept_run = None if fit.sampling else self._kept_run
        run = self._kept_run or fit.preview or self.snapshot.run
        self._show(state=self._running(), progress=progress, news="", run=run)
        if fit.preview or not fit.has_result:
            return
        if not self._next_result:  # the first traces go out before any map is made
            self._next_result = fit.seconds + RESULT_EVERY_SECONDS / 2
        elif fit.seconds >= self._next_result and not fit.done:
            started = time.perf_counter()
            self._show(run=fit.result())
            spent = time.perf_counter() - started
            self._next_result = fit.seconds + max(RESULT_EVERY_SECONDS, spent / MOST_SHARE_ON_RESULTS)

    def _end_after(self, error: Exception) -> None:
        """Chains that met a cap, or lost their cluster, are sound, and can go on later."""
        ending = replace(self.snapshot, state="failed", error=explain(error))
        if self._fit and self._fit.has_result and isinstance(error, OverCap | ClusterTrouble):
            ending = replace(ending, state="stopped", error=f"{error} Run longer goes on from the draws so far.")
            if isinstance(error, OverCap):
                with suppress(InputError, Cancelled):
                    ending = replace(ending, run=self._fit.result())
        with suppress(Cancelled):
            self._keep(ending.state, self._fit if isinstance(error, OverCap) else None)
        with self._lock:
            self.snapshot, self.working = ending, False

    def _running(self) -> str:
        return "running" if self.has_result else "starting"
