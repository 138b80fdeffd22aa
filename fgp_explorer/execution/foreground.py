"""Working while the caller waits: a progress bar, and a Ctrl-C that keeps the best result so far."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Cancelled, JobContext, in_job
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
) -> tuple[Run, bool]:
    """The run, and whether Ctrl-C cut it short. The caller removes the checkpoint, once the run is safe."""
    last: Fit | None = None
    stopped: Run | None = None  # of an old checkpoint that cannot be resumed

    def start_last(plan: Plan) -> Fit:
        nonlocal last, stopped
        last = Fit(plan, workers.executor())
        if checkpoint:
            with tqdm.external_write_mode(sys.stderr), uninterrupted():
                stopped = checkpoint.resume(last)
        return last

    with progress_bar("Fitting", show_progress) as bar:
        bar(0, "making a first estimate")
        fit = StagedFit(plan_fit(observations, settings), start_last=start_last)

        def show(news: str) -> None:
            if show_progress:
                progress = fit.progress()
                bar(progress.fraction, f"{progress.stage}: {news or _status(progress)}")

        with _deferred_interrupt() as interrupted:
            job = JobContext(abandoned=interrupted.is_set)
            try:
                with suppress(Cancelled), in_job(job), on_progress(lambda news: show(news) if news else None):
                    while not fit.done:
                        report_progress()
                        show("")
                        fit.advance()
                        if stopped:
                            return stopped, True
                        if checkpoint and last and last.has_result:
                            checkpoint.save_if_due(last)
                    show("")
            except InputError as error:  # the cluster has gone, and the fit is as it was before the chunk
                if not (checkpoint and last and last.has_result):
                    raise
                checkpoint.save(last)
                raise InputError(f"{error} The same command then goes on from here.") from error
            if not fit.has_result:
                raise KeyboardInterrupt
            if checkpoint and last and last.has_result and not fit.done:
                checkpoint.save(last)
            return fit.result(), not fit.done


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
    if progress.seconds_left:
        words.append(f"about {tqdm.format_interval(progress.seconds_left)} left")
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
