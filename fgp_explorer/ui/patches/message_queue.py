"""Panel 1.9 strands a message that is queued while another is being written, and the page then shows an old picture.

It also forgets the writes to a visitor who leaves, and each then prints a traceback in the lecturer's terminal.
"""

from functools import cache, wraps
from typing import Any

import panel.io.document as writing
from bokeh.document import Document


@cache
def send_every_message() -> None:
    dispatch, write = writing._dispatch_msgs, writing.dispatch_tornado

    async def dispatch_all(doc: Document) -> None:
        if doc in writing._WRITE_MSGS:
            writing._WRITE_BLOCK[doc] = True
        await dispatch(doc)

    @wraps(write)
    def write_and_hear(*given: Any, **named: Any) -> Any:
        for future in (futures := write(*given, **named)):
            future.add_done_callback(lambda done: done.cancelled() or done.exception())
        return futures

    writing._dispatch_msgs, writing.dispatch_tornado = dispatch_all, write_and_hear
