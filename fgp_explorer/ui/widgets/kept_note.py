"""Whether the server keeps this run, and for how long."""

import panel as pn

from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.text import Text, hint, note
from fgp_explorer.ui.wording import hours_in_words


class KeptNote(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._text = store, Text()
        self._delete = button("Delete the kept copy", store.forget_run, variant="text", visible=False)

    def refresh(self) -> None:
        store, kept = self._store, self._store.kept
        if store.shelf is None:
            self._text.say(hint("This server keeps no runs, so a reload loses yours. Export can save it."))
        elif kept and kept.trouble:
            self._text.say(
                note(f"This run is not kept as it is now. {kept.trouble} Export can save it.", kind="warning")
            )
        else:
            self._text.say(
                hint(
                    f"The server keeps {'this' if kept else 'your next'} run, with its data, for up to "
                    f"{hours_in_words(store.shelf.hours)} after its last use. Reloading this tab brings it back. "
                    "No link carries it."
                )
            )
        self._delete.visible = kept is not None

    def __panel__(self) -> pn.Column:
        return pn.Column(self._text, self._delete, sizing_mode="stretch_width")
