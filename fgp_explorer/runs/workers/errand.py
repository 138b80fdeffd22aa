"""The request that a thread is working on. Workers read it, so that the work itself need not pass it down."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from fgp_explorer.errors import InputError
from fgp_explorer.heartbeat import listening
from fgp_explorer.runs.workers.caps import NO_CAPS, Caps

if TYPE_CHECKING:
    from fgp_explorer.runs.workers.local import Workers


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
class Errand:
    workers: "Workers | None" = None
    caps: Caps = NO_CAPS
    abandoned: Callable[[], bool] = bool
    priority: Priority = Priority.USUAL
    seconds: float = 0.0
    """Of workers' time so far, which is what a visitor's cap counts."""


_current: ContextVar[Errand | None] = ContextVar("errand", default=None)


def current_errand() -> Errand:
    """Outside any, each call is an errand of its own."""
    return _current.get() or Errand()


@contextmanager
def on_errand(errand: Errand) -> Iterator[None]:
    """Once the errand is abandoned, the work's next beat raises `Cancelled`."""

    def end_if_abandoned(_stage: str) -> None:
        if errand.abandoned():
            raise Cancelled

    token = _current.set(errand)
    try:
        with listening(end_if_abandoned):
            yield
    finally:
        _current.reset(token)
