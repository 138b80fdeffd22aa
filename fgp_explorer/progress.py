"""How a long computation shows that it is alive, so that its caller can tell the user, or end it by raising."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self, TypeVar

Listener = Callable[[str], None]
Result = TypeVar("Result")
REPORT_EVERY = 0.1  # seconds, while waiting

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


class Step(str):
    """News that one of a `task`'s equal steps begins. With this one, about so many are `left`."""

    task: str
    left: float

    def __new__(cls, task: str, number: int, left: float) -> Self:
        step = super().__new__(cls, f"{task} {number}")
        step.task, step.left = task, left
        return step


def report_progress(stage: str = "") -> None:
    """Call it only where the work may be dropped. `stage` is a few words for the user, if there is news."""
    for listener in _listeners.get():
        listener(stage)


def aside(work: Callable[[], Result], name: str = "") -> Future[Result]:
    """Start work that cannot report in a thread of its own, where it holds up no Stop."""
    pool = ThreadPoolExecutor(1, name)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def wait_for(future: Future[Result]) -> Result:
    """The result of work that runs elsewhere, and cannot report by itself."""
    while wait([future], REPORT_EVERY).not_done:
        report_progress()
    return future.result()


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
