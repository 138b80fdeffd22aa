"""What Panel's widgets have no option for."""

from typing import Any

import panel as pn

DEBOUNCE_MILLISECONDS = 5  # Panel's own 50 would come before every repaint


def shorten_debounce(widget: Any) -> None:
    """For a slider whose plots follow it while it is dragged."""
    widget._debounce = DEBOUNCE_MILLISECONDS


class ChunkDropper(pn.widgets.FileDropper):
    """It passes each chunk of an upload to `receive`, and keeps nothing."""

    def receive(self, name: str, chunk: bytes, number: int, total: int) -> None:
        raise NotImplementedError

    def _process_event(self, event: Any) -> None:
        if event.event_name == "upload_event":
            data = event.data
            self.receive(str(data["name"]), data["data"], data["chunk"], data["total_chunks"])
