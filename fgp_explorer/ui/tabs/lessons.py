"""The Lessons tab."""

from collections.abc import Sequence
from typing import Any

from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.screen import Room


class LessonsTab(Tab):
    title = "Lessons"

    def controls(self) -> Sequence[Any]:
        return []

    def refresh(self, room: Room) -> None:
        self.show_empty("No lesson is installed.")
