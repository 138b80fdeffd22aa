"""The request that a thread is working on. Workers read it, so that the work itself need not pass it down."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from fgp_explorer.caps import NO_CAPS, Caps, current_caps
from fgp_explorer.errors import InputError
from fgp_explorer.progress import on_progress


class Cancelled(Exception):
    """The caller asked to stop, and there is no result."""


class ClusterTrouble(InputError):
    """The cluster is at fault, not the data or the settings."""


class Priority(IntEnum):
    """Within one of these, first come is first served."""

    SPARE = -1
    """Nobody has asked for it."""
    USUAL = 0
    WAITED_FOR = 1
    """The page is empty until it is done."""
    FIRST_TRACE = 2


@dataclass(eq=False)
class JobContext:
    workers: Any = None
    """The `Workers` that the job may use."""
    caps: Caps = NO_CAPS
    abandoned: Callable[[], bool] = bool
    priority: Priority = Priority.USUAL
    seconds: float = 0.0
    """Of workers' time so far, which is what a visitor's cap counts."""


_current: ContextVar[JobContext | None] = ContextVar("job", default=None)


def current_job() -> JobContext:
    """Outside any, each call is a job of its own."""
    return _current.get() or JobContext()


@contextmanager
def in_job(job: JobContext) -> Iterator[None]:
    """Once the job is abandoned, the work's next report of progress raises `Cancelled`."""

    def end_if_abandoned(_stage: str) -> None:
        if job.abandoned():
            raise Cancelled

    token, caps = _current.set(job), current_caps.set(job.caps)
    try:
        with on_progress(end_if_abandoned):
            yield
    finally:
        _current.reset(token)
        current_caps.reset(caps)
