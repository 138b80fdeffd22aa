"""What a server's visitors have in common, worked out once and kept for as long as any of them holds it."""

import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from fgp_explorer.progress import report_progress

LOOK_EVERY_SECONDS = 0.2
Value = TypeVar("Value")


class Turn:
    """A lock whose wait ends if the waiter's job is cancelled."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    @contextmanager
    def taken(self) -> Iterator[None]:
        while not self._lock.acquire(timeout=LOOK_EVERY_SECONDS):
            report_progress()
        try:
            yield
        finally:
            self._lock.release()


class Commons:
    """A value must follow from its key alone, and never change.

    Data are in a key by identity, not by content. So what follows from a visitor's own file is found by nobody else.
    """

    def __init__(self) -> None:
        self._values: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
        self._turns: weakref.WeakValueDictionary[Hashable, Turn] = weakref.WeakValueDictionary()
        self._reused: weakref.WeakSet[Any] = weakref.WeakSet()
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Any:
        """The value, or None if nobody holds one."""
        with self._lock:
            if (value := self._values.get(key)) is not None:
                self._reused.add(value)
            return value

    def get(self, key: Hashable, work: Callable[[], Value]) -> Value:
        """Of those who ask together, one does the work. If that fails or is cancelled, the next tries."""
        with self._lock:
            turn = self._turns.setdefault(key, Turn())
        with turn.taken():
            if (value := self.find(key)) is None and (value := work()) is not None:
                with self._lock:
                    self._values[key] = value
            return value

    def is_reused(self, value: object) -> bool:
        return value in self._reused
