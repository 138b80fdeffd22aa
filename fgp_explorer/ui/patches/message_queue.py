"""Panel 1.9 strands a message that is queued while another is being written, and the page then shows an old picture."""

from functools import cache

import panel.io.document as writing
from bokeh.document import Document


@cache
def send_every_message() -> None:
    dispatch = writing._dispatch_msgs

    async def dispatch_all(doc: Document) -> None:
        if doc in writing._WRITE_MSGS:
            writing._WRITE_BLOCK[doc] = True
        await dispatch(doc)

    writing._dispatch_msgs = dispatch_all
