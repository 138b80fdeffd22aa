"""Working while the caller waits: a progress bar, and a Ctrl-C that keeps the draws."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit, Progress
from fgp_explorer.progress import on_progress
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
    with progress_bar("Fitting", show_progress) as bar:
        bar(0, "finding the mode")
        with on_progress(lambda stage: bar(0, stage)):
            fit = Fit.of(observations, settings, workers.executor())
        if checkpoint:
            with tqdm.external_write_mode(sys.stderr):
                if stopped := checkpoint.resume(fit):
                    return stopped, True
        with _deferred_interrupt() as interrupted:
            while not (fit.done or (interrupted.is_set() and fit.has_result)):
                _advance(fit, checkpoint)
                if show_progress:
                    progress = fit.progress()
                    bar(progress.fraction, _status(progress))
            if checkpoint and not fit.done:
                checkpoint.save(fit)
            return fit.result(), not fit.done


def _advance(fit: Fit, checkpoint: Checkpoint | None) -> None:
    try:
        fit.advance()
    except InputError as error:  # the cluster has gone, and the fit is as it was before the chunk
        if not (checkpoint and fit.has_result):
            raise
        checkpoint.save(fit)
        raise InputError(f"{error} The same command then goes on from here.") from error
    if checkpoint:
        checkpoint.save_if_due(fit)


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
    """The first Ctrl-C only sets the event, so that no step is left half done. The second raises as usual."""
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
