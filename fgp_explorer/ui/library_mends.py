"""Mends for races in Panel and Bokeh. Panel's two are faults of 1.9, the last version for Python 3.11."""

import functools
from pathlib import Path
from typing import Any

import panel.io.document
from bokeh.document import Document

# In the page's head, because it must run before the first widget is compiled.
PAGE_TEMPLATE = Path(__file__).with_name("library_mends.html")


@functools.cache
def send_every_message() -> None:
    """Panel strands a message that is queued while another is being written, and the page then shows an old picture."""
    writing: Any = panel.io.document
    if not hasattr(writing, "_WRITE_MSGS"):
        return
    dispatch = writing._dispatch_msgs

    async def dispatch_all(document: Document) -> None:
        if document in writing._WRITE_MSGS:
            writing._WRITE_BLOCK[document] = True
        await dispatch(document)

    writing._dispatch_msgs = dispatch_all
