"""What every tab is: controls on the left, plots on the right, and a `refresh` that reads the store."""

from collections.abc import Sequence
from typing import Any, ClassVar

import panel as pn

from fgp_explorer.settings import Settings
from fgp_explorer.ui.patches.isolated_layout import IsolatedLayout
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import HEADER_HEIGHT, PANEL, RULE, SIDEBAR_WIDTH, rem, themed
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Text, tag

_FULL_HEIGHT = {"height": f"calc(100vh - {HEADER_HEIGHT}px)", "overflow-y": "auto", "padding-top": "10px"}
_MAIN = {"padding-left": "12px"}
_SIDEBAR = {
    "flex": "none",
    "width": rem(SIDEBAR_WIDTH),
    "background": themed(PANEL),
    "border-right": themed(f"1px solid {RULE}"),
    "overflow-x": "hidden",
}


class Tab(pn.viewable.Viewer):
    """A tab is built when it is first opened, and refreshed only while it shows: ten times a second."""

    title: ClassVar[str]
    Choices: ClassVar[type[Settings]] = Settings
    """The tab's own settings. Links carry `choices`, and `choose` changes them."""

    def __init__(self, store: Store, choices: Settings | None = None) -> None:
        super().__init__()
        self.store = store
        self.choices: Any = choices or self.Choices()
        self._seen: dict[str, tuple[Any, ...]] = {}
        self._room: Room | None = None
        self._empty = Text()
        self.canvas = pn.pane.Bokeh(margin=0)
        self.body = pn.Column(self.canvas, sizing_mode="stretch_width")
        controls = pn.Column(*self.controls(), sizing_mode="stretch_width")
        plots = pn.Column(self._empty, self.body, sizing_mode="stretch_width")
        sidebar = IsolatedLayout(content=controls, margin=0, styles=_FULL_HEIGHT | _SIDEBAR)
        main = IsolatedLayout(content=plots, sizing_mode="stretch_width", margin=0, styles=_FULL_HEIGHT | _MAIN)
        self.layout = pn.Row(sidebar, main, sizing_mode="stretch_width")

    def controls(self) -> Sequence[Any]:
        """Build the sidebar."""
        raise NotImplementedError

    def refresh(self, room: Room) -> None:
        """Bring the tab up to date. It must be quick when nothing is new."""
        raise NotImplementedError

    def update(self, room: Room) -> None:
        self._room = room
        self.refresh_now()

    def refresh_now(self) -> None:
        """For a control that should not wait for the next refresh."""
        if self._room:
            with pn.io.hold():
                self.refresh(self._room)

    def choose(self, **changes: Any) -> None:
        with self.store.reporting():
            self.choices = self.choices.replace(**changes)

    def is_new(self, key: str, *values: Any) -> bool:
        """Whether `values` differ from those last given under `key`."""
        before, self._seen[key] = self._seen.get(key), values
        return before != values

    def forget(self, key: str) -> None:
        self._seen.pop(key, None)

    def show_empty(self, words: str) -> None:
        """Say how to fill the tab, in place of its plots. With no words, show the plots."""
        self._empty.say(*([tag("p", words, css="empty")] if words else []))
        if self.body.visible == bool(words):
            self.body.visible = not words

    def dim(self, dimmed: bool) -> None:
        """Fade plots that are about to be replaced."""
        if self.is_new("dimmed", dimmed):
            self.body.styles = {"opacity": "0.3" if dimmed else "1"}

    def __panel__(self) -> pn.Row:
        return self.layout
