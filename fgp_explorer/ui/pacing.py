"""The timer that refreshes a page. It slows down while nothing happens, since a class shares one server."""

import time
import weakref
from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from bokeh.document.events import DocumentPatchedEvent

BRISK_MILLISECONDS, RESTING_MILLISECONDS = 80, 1000
REST_AFTER_SECONDS = 2.0


class Pacer:
    """`tick` says whether work is under way. Any change to the page, from either end, counts as work too."""

    def __init__(self, document: Document, tick: Callable[[], bool]) -> None:
        # Weakly, since one of Panel's own tasks can outlive the document that it was started from.
        self._document, self._tick = weakref.ref(document), weakref.WeakMethod(tick)
        self._timer: Any = None
        self.period, self._active_until = 0, 0.0
        document.on_change(self._changed)
        document.on_message("bokeh_event", self.wake)
        self.wake()

    def wake(self, *_: Any) -> None:
        self._active_until = time.monotonic() + REST_AFTER_SECONDS
        self._beat_every(BRISK_MILLISECONDS)

    def _changed(self, event: Any) -> None:
        if isinstance(event, DocumentPatchedEvent):
            self.wake()

    def _beat(self) -> None:
        if (tick := self._tick()) and tick():
            self.wake()
        elif time.monotonic() > self._active_until:
            self._beat_every(RESTING_MILLISECONDS)

    def _beat_every(self, period: int) -> None:
        if period != self.period and (document := self._document()):
            self.period = period
            if self._timer:
                document.remove_periodic_callback(self._timer)
            self._timer = document.add_periodic_callback(self._beat, period)
