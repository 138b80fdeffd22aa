"""Bringing a visitor back to their own run, after a reload, a lost connection or a restart of the server."""

import panel as pn
import param

from fgp_explorer.ui.sharing import Restoring
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.screen import script


class Ticket(pn.custom.JSComponent):
    """The browser's tab holds the run's secret. It travels only on the websocket, so it is in no address and no log."""

    brought = param.String(default=None, allow_None=True, doc="What the tab held, once it has said. It may be empty.")
    brought_with_data = param.Boolean()
    secret = param.String(default=None, allow_None=True, doc="What it is to hold from now on.")
    with_data = param.Boolean(doc="Whether the page shows the run's data, and not a file that was dropped since.")

    _esm = script("patches/ticket.js")


class Returning:
    """The address restores the page's data and settings first, and the run is then set beside them."""

    def __init__(self, store: Store, restoring: Restoring) -> None:
        self.ticket = Ticket(width=0, height=0, margin=0)
        self._store, self._restoring, self._asked = store, restoring, False

    @property
    def busy(self) -> bool:
        return self._store.recalling

    def advance(self) -> None:
        store, ticket, restoring = self._store, self.ticket, self._restoring
        if ticket.brought is None:
            return
        if ticket.brought and not self._asked:
            store.recall(ticket.brought)
        self._asked = True
        if not (restoring.busy or store.loading):
            store.take_back(with_data=restoring.wants_file and ticket.brought_with_data)
        kept = store.kept
        held = kept.secret if kept else "", bool(store.fitted and store.shows_source_of(store.fitted[0]))
        if not self.busy and held != (ticket.secret, ticket.with_data):
            ticket.param.update(secret=held[0], with_data=held[1])
