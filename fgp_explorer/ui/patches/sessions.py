"""Ending the sessions of visitors who have left, and giving their memory back."""

import weakref
from typing import Any

import panel as pn
from tornado.ioloop import PeriodicCallback

from fgp_explorer.inference.memory import give_back_memory

# When a class arrives at once, a browser may connect long after its page was built.
NEVER_CONNECTED_MILLISECONDS = 120_000
CLOSED_MILLISECONDS = 10_000
CHECK_EVERY_MILLISECONDS = 1000
TIDY_AFTER_SECONDS = 6.0  # by then their threads have ended, and Panel has let go of their documents


def stop_following_busy(page: Any) -> None:
    """A `Page` follows the process-wide `pn.state.busy`, whose watcher would keep every visitor alive."""
    page.param._remove_ref("busy")


def drop_views(session_context: Any) -> None:
    """Panel forgets to drop the notification area's view, which holds the document."""
    views = pn.state._views
    for ref in [ref for ref, (_, _, document, _) in views.items() if document is session_context._document]:
        del views[ref]


class SessionExpiry:
    """Bokeh has one timeout for a session that has closed and for one yet to connect. This tells them apart."""

    def __init__(self, server: Any) -> None:
        self._server, self._most, self._tidying = server, 0, False
        self._connected: weakref.WeakSet[Any] = weakref.WeakSet()
        PeriodicCallback(self._check, CHECK_EVERY_MILLISECONDS).start()

    def _check(self) -> None:
        sessions = self._server.get_sessions()
        for session in sessions:
            if session.connection_count:
                self._connected.add(session)
            elif session in self._connected and session.milliseconds_since_last_unsubscribe > CLOSED_MILLISECONDS:
                session.request_expiration()
        # Tidying halts every page for a moment, so it waits until a quarter of the visitors have gone.
        if self._most and len(sessions) <= 0.75 * self._most and not self._tidying:
            self._most, self._tidying = 0, True
            self._server.io_loop.call_later(TIDY_AFTER_SECONDS, self._tidy)
        self._most = max(self._most, len(sessions))

    def _tidy(self) -> None:
        self._tidying = False
        give_back_memory()
