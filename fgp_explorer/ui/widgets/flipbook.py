"""A picture for every step of a slider, sent ahead, so that the browser follows the hand without the server.

Images travel with 256 levels, as many as a palette has. The server sends the exact picture once the hand rests.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import panel as pn
import param
from bokeh.model import Model

from fgp_explorer.ui.widgets.screen import script

Page: TypeAlias = list[dict[str, Any]]
"""For each target in turn, its properties' new values. Those of `data` replace only the columns that they name."""


@dataclass(frozen=True, eq=False)
class Pages:
    """Deflated: the length of an outline in JSON, that outline, and the arrays that it points to."""

    content: bytes

    @classmethod
    def of(cls, pages: Iterable[Page]) -> "Pages":
        arrays = bytearray()

        def stored(array: Any) -> dict[str, Any]:
            about: dict[str, Any] = {"shape": array.shape, "at": len(arrays)}
            if array.ndim == 2:
                low, step = float(array.min()), float(np.ptp(array)) / 255 or 1.0
                about |= {"low": low, "step": step}
                arrays.extend(np.rint((array - low) / step).astype(np.uint8).tobytes())
            else:  # a time in seconds needs every digit
                arrays.extend(array.astype("<f8").tobytes())
            return about

        outline = f"[{','.join(json.dumps(page, default=stored) for page in pages)}]".encode()
        return cls(zlib.compress(struct.pack("<I", len(outline)) + outline + arrays, 1))


def show_page(targets: Sequence[Any], page: Page) -> None:
    for target, values in zip(targets, page, strict=True):
        target.update(**values | ({"data": dict(target.data) | values["data"]} if "data" in values else {}))


class Flipbook(pn.custom.JSComponent):
    """A target is a Bokeh model, by its id, or a Panel object, by one of its `tags`."""

    slider = param.String(doc="One of its tags.")
    targets = param.List(doc="Those of `pages`, and then those of `captions`.")
    pages = param.Bytes(default=b"")
    captions = param.List(doc="A page for each step, of plain values, which may change while the pictures stay.")
    exact = param.Dict(default={}, doc="The step that the server has last shown, and its page without the data.")
    ready = param.Boolean(doc="Whether the browser has the pages.")

    _esm = script("patches/flipbook.js")

    def aim(self, targets: Sequence[Model | str]) -> None:
        self.targets = [target if isinstance(target, str) else target.id for target in targets]

    def tell_shown(self, step: int, page: Page) -> None:
        """Bokeh leaves out a value that the server had already, though the browser may have turned from it since."""
        plain = [{name: value for name, value in values.items() if name != "data"} for values in page]
        self.exact = {"step": step, "page": plain, "count": self.exact.get("count", 0) + 1}
