"""Working while the caller waits: a progress bar, and a Ctrl-C or a time limit that keeps the best result so far."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from typing import Protocol

from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import TIME_LIMIT, InputError, RunWarning, require
from fgp_explorer.execution.job_context import Cancelled, JobContext, in_job
from fgp_explorer.execution.spare_cores import local_executor
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit, Progress
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.progress import on_progress, report_progress, uninterrupted
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings


class Bar(Protocol):
    def __call__(self, fraction: float, status: str = "") -> None: ...


def fit_in_foreground(
    observations: Observations,
    settings: FitSettings,
    show_progress: bool,
    checkpoint: Checkpoint | None = None,
    workers: Workers = HERE,
    time_limit: float | None = None,
) -> tuple[Run, bool]:
    """The run, and whether it was cut short. The caller removes the checkpoint, once the run is safe."""
    _check_time_limit(time_limit)
    limit, started = float(time_limit or math.inf), time.monotonic()
    first_result = math.inf  # seconds
    told_slow = bool(time_limit)
    last: Fit | None = None
    stopped: Run | None = None  # of an old checkpoint that cannot be resumed

    def start_last(plan: Plan) -> Fit:
        nonlocal last, stopped
        last = Fit(plan, workers.executor() or local_executor(plan))
        if checkpoint:
            with tqdm.external_write_mode(sys.stderr), uninterrupted():
                stopped = checkpoint.resume(last)
        return last

    with progress_bar("Fitting", show_progress) as bar:
        bar(0, "making a first estimate")
        fit = StagedFit(plan_fit(observations, settings), start_last=start_last)

        latest = ""

        def show(progress: Progress) -> None:
            nonlocal told_slow
            left = f", about {tqdm.format_interval(progress.seconds_left)} left" if progress.seconds_left else ""
            bar(progress.fraction, f"{progress.stage}: {latest or _status(progress)}{left}")
            if progress.slow and not told_slow:
                told_slow = True
                tqdm.write(f"{progress.slow} A time limit, or Ctrl-C, keeps the best result so far.", sys.stderr)

        def hear(news: str) -> None:
            nonlocal latest
            latest = news or latest
            if show_progress and not fit.sampling:
                show(fit.outlook())

        def out_of_time() -> bool:
            return first_result < math.inf and time.monotonic() - started >= limit

        with _deferred_interrupt() as interrupted:
            job = JobContext(abandoned=lambda: interrupted.is_set() or out_of_time())
            try:
                with suppress(Cancelled), in_job(job), on_progress(hear):
                    while not fit.done:
                        report_progress()
                        fit.advance()
                        latest = ""
                        if show_progress:
                            show(fit.progress())
                        # A preview is not the best result if a checkpoint has draws.
                        if fit.has_result and (fit.sampling or not (checkpoint and checkpoint.exists)):
                            first_result = min(first_result, time.monotonic() - started)
                        if stopped:
                            return stopped, True
                        if checkpoint and last and last.has_result:
                            checkpoint.save_if_due(last)
            except InputError as error:  # the cluster has gone, and the fit is as it was before the chunk
                if not (checkpoint and last and last.has_result):
                    raise
                checkpoint.save(last)
                raise InputError(f"{error} The same command then goes on from here.") from error
            if not fit.has_result:
                raise KeyboardInterrupt
            if checkpoint and last and last.has_result and not fit.done:
                checkpoint.save(last)
            if fit.done or interrupted.is_set():
                return fit.result(), not fit.done
            return _at_time_limit(fit.result(), limit, first_result), True


def _check_time_limit(seconds: object) -> None:
    positive = isinstance(seconds, Real) and not isinstance(seconds, bool) and float(seconds) > 0
    require(seconds is None or positive, "time_limit", seconds, "a number of seconds above 0")


def _at_time_limit(run: Run, limit: float, first_result: float) -> Run:
    late = f" There was none until {first_result:.3g} s, so it ran over." if first_result > limit else ""
    text = f"The time limit of {limit:g} s stopped the fit, and this is its best result so far.{late}"
    return replace(run, warnings=(RunWarning(f"{text} Raise the limit to finish.", TIME_LIMIT), *run.warnings))


@contextmanager
def progress_bar(title: str, show: bool) -> Iterator[Bar]:
    """On standard error. It first shows after a moment, so that a quick refusal is the only thing printed."""
    layout = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}{postfix}"
    with tqdm(total=1.0, desc=title, bar_format=layout, disable=not show, delay=0.1, miniters=0) as bar:
        if show and not getattr(bar.fp, "isatty", bool)():
            bar.mininterval = 2.0  # a log keeps every repaint

        def move(fraction: float, status: str = "") -> None:
            if status:
                bar.set_postfix_str(status, refresh=False)
            bar.update(fraction - bar.n)

        yield move


def _status(progress: Progress) -> str:
    if not progress.traces:
        return "starting"
    if not progress.draws:
        return "warming up"
    words = [f"{progress.draws:,} draws a chain"]
    if progress.diagnoses:
        words.append(f"ESS {min(diagnosis.ess_bulk for diagnosis in progress.diagnoses.values()):.0f}")
        words.append(f"R-hat {max(diagnosis.r_hat for diagnosis in progress.diagnoses.values()):.3f}")
    return ", ".join(words)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, which ends the work where it may be dropped. The second raises as usual."""
    interrupted = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupted
        return

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
