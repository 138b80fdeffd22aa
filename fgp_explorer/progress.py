"""How a long computation shows that it is alive, so that its caller can tell the user, or end it by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def report_progress(stage: str = "") -> None:
    """Call it only where the work may be dropped. `stage` is a few words for the user, if there is news."""
    for listener in _listeners.get():
        listener(stage)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For work that must not be left half done: nobody hears its reports."""
    token = _listeners.set(())
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def on_progress(listener: Listener) -> Iterator[None]:
    """Hear what this thread reports."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)
