"""A place to drop a file."""

import os
from collections.abc import Callable
from typing import Any

from fgp_explorer.data.limits import MAX_FILE_BYTES, check_file_size
from fgp_explorer.data.readers.gis_layers import PARTS, incomplete, zipped
from fgp_explorer.errors import InputError
from fgp_explorer.ui.patches.widgets import ChunkDropper
from fgp_explorer.ui.style import FONT, GREY, INK, ORANGE, PAPER, themed

_UNUSED_SIDECARS = (".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".qml", ".shp.xml")
_CSS = themed(f"""
:host {{ border: 1.5px dashed {GREY}; border-radius: 6px; overflow: hidden; }}
:host .filepond--root {{ font-family: {FONT}; margin: 0 !important; box-shadow: none !important; }}
:host .filepond--root .filepond--drop-label label {{ font-size: 14px; color: {INK}; }}
:host .filepond--root .filepond--panel-root {{ background-color: {PAPER}; }}
:host(:focus-within) {{ outline: 2px solid {ORANGE}; outline-offset: 1px; }}
:host .filepond--root .filepond--item-panel {{ background-color: #5c6977 !important; }}
:host [data-filepond-item-state="processing-complete"], :host .filepond--file-status-sub {{ display: none; }}
""")


class Dropper(ChunkDropper):
    """It hands over the file's very bytes, and holds the server to the size limit.

    Panel's own widget decodes text files, keeps every file, and trusts the browser about the size.
    A shapefile's parts arrive one by one: each is handed over in a zip with those before it.
    """

    def __init__(self, on_file: Callable[[str, bytes], None], on_error: Callable[[str], None], **options: Any) -> None:
        usual = {"sizing_mode": "stretch_width", "width": None, "margin": (4, 12), "stylesheets": [_CSS]}
        super().__init__(
            previews=[],
            multiple=True,
            max_files=None,
            max_file_size=f"{MAX_FILE_BYTES // 10**6}MB",
            **(usual | options),
        )
        self._on_file, self._on_refusal = on_file, on_error
        self._arriving: dict[str, list[bytes]] = {}
        self._parts: dict[str, bytes] = {}

    def receive(self, name: str, chunk: bytes, number: int = 1, total: int = 1) -> None:
        if number == 1 and not name.lower().endswith(_UNUSED_SIDECARS):
            stem = os.path.splitext(name)[0]
            self._arriving = {other: got for other, got in self._arriving.items() if other.startswith(f"{stem}.")}
            self._arriving[name] = []
            if name in self._parts or not all(other.startswith(f"{stem}.") for other in self._parts):
                self._parts = {}
        if name not in self._arriving:  # the rest of a file that was refused, or replaced by another
            return
        self._arriving[name].append(bytes(chunk))
        try:
            check_file_size(
                sum(len(piece) for got in (*self._arriving.values(), self._parts.values()) for piece in got)
            )
        except InputError as error:
            self._arriving, self._parts = {}, {}
            return self._on_refusal(str(error))
        if number < total:
            return
        content = b"".join(self._arriving.pop(name))
        if not name.lower().endswith(PARTS):
            self._parts = {}
            return self._on_file(name, content)
        self._parts[name] = content
        if main := next((part for part in self._parts if part.lower().endswith(".shp")), None):
            return self._on_file(main, zipped(self._parts))
        self._on_refusal(str(incomplete([".shp"])))
