"""A place to drop a file."""

from collections.abc import Callable
from typing import Any

from fgp_explorer.data.limits import MAX_FILE_BYTES, check_file_size
from fgp_explorer.errors import InputError
from fgp_explorer.ui.patches.widgets import ChunkDropper
from fgp_explorer.ui.style import FONT, GREY, INK, ORANGE, PAPER, themed

_CSS = themed(f"""
:host {{ border: 1.5px dashed {GREY}; border-radius: 6px; overflow: hidden; }}
:host .filepond--root {{ font-family: {FONT}; margin: 0 !important; box-shadow: none !important; }}
:host .filepond--root .filepond--drop-label label {{ font-size: 14px; color: {INK}; }}
:host .filepond--root .filepond--panel-root {{ background-color: {PAPER}; }}
:host(:focus-within) {{ outline: 2px solid {ORANGE}; outline-offset: 1px; }}
:host .filepond--root .filepond--item-panel {{ background-color: #5c6977 !important; }}
:host .filepond--file-status-sub {{ display: none; }}
""")


class Dropper(ChunkDropper):
    """It hands over the file's very bytes, and holds the server to the size limit.

    Panel's own widget decodes text files, keeps every file, and trusts the browser about the size.
    """

    def __init__(self, on_file: Callable[[str, bytes], None], on_error: Callable[[str], None], **options: Any) -> None:
        usual = {"sizing_mode": "stretch_width", "width": None, "margin": (4, 12), "stylesheets": [_CSS]}
        super().__init__(previews=[], max_file_size=f"{MAX_FILE_BYTES // 10**6}MB", **(usual | options))
        self._on_file, self._on_refusal = on_file, on_error
        self._arriving: str | None = None
        self._chunks: list[bytes] = []

    def receive(self, name: str, chunk: bytes, number: int = 1, total: int = 1) -> None:
        if number == 1:
            self._arriving, self._chunks = name, []
        if name != self._arriving:  # the rest of a file that was refused, or replaced by another
            return
        self._chunks.append(bytes(chunk))
        try:
            check_file_size(sum(map(len, self._chunks)))
        except InputError as error:
            self._arriving, self._chunks = None, []
            return self._on_refusal(str(error))
        if number == total:
            content, self._arriving, self._chunks = b"".join(self._chunks), None, []
            self._on_file(name, content)
