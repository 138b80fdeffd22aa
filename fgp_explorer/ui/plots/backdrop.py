"""What says where a map is: shores and borders, and a web map for a visitor who asks for one."""

import os
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from bokeh.models import ColumnDataSource
from bokeh.models.annotations.labels import Label

from fgp_explorer.data.frame import Frame
from fgp_explorer.data.outlines import outlines_in
from fgp_explorer.data.outlines.ground import Bounds
from fgp_explorer.ui.plots.figures import literal, text_style
from fgp_explorer.ui.style import CHALK, NAVY
from fgp_explorer.ui.widgets.screen import Room

OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"
BEYOND = 0.15  # of the view, on each side: a drag finds lines there before the server has answered
_WIDTHS = {"shores": 0.8, "borders": 0.45}


def tile_source() -> tuple[str, str]:
    """The tiles' address, which is empty if none are offered, and their credit."""
    address = os.environ.get("FGP_EXPLORER_TILES")
    if address is None:
        return OPEN_STREET_MAP
    if urlsplit(address).scheme not in ("http", "https"):
        return "", ""
    return address, os.environ.get("FGP_EXPLORER_TILES_CREDIT", urlsplit(address).netloc.rpartition("@")[2])


class Backdrop:
    """The maps of one group share it. The browser fetches and warps any tiles: see `patches/web_tiles.js`."""

    def __init__(self, room: Room, frame: Frame, bounds: Bounds, width: int) -> None:
        self._room, self._frame, self._width = room, frame, width
        self._lines = {kind: ColumnDataSource({"x": [], "y": []}) for kind in _WIDTHS}
        self._address, self._credit = tile_source()
        self._ground = ColumnDataSource(name="ground", tags=[self._address])
        self._tiles = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")}, syncable=False)
        self.move_to(bounds)

    def move_to(self, bounds: Bounds) -> None:
        wider = tuple((low - BEYOND * (high - low), high + BEYOND * (high - low)) for low, high in bounds)
        found = outlines_in(self._frame, wider, round(self._width * (1 + 2 * BEYOND)))
        for kind, source in self._lines.items():
            source.data = dict(zip("xy", np.ascontiguousarray(getattr(found, kind).T, np.float32), strict=True))
        if self._address:
            self._ground.data = {"vectors": [found.ground.vectors.astype(np.float32).ravel()], "bounds": [wider]}

    def lay_under(self, plot: Any) -> None:
        if not self._address:
            return
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._tiles, name="tiles").tags = [self._ground]
        place: dict[str, Any] = {"x": 2, "y": 2, "x_units": "screen", "y_units": "screen"}
        look = {"background_fill_color": CHALK, "background_fill_alpha": 0.8, **text_style(self._room, 9, NAVY)}
        plot.add_layout(Label(text=literal(self._credit), name="credit", visible=False, **place, **look))

    def lay_over(self, plot: Any) -> None:
        """Dark lines in a pale halo, which show on every colour of a scale and in both themes."""
        for kind, source in self._lines.items():
            width = _WIDTHS[kind] * self._room.scale
            plot.line("x", "y", source=source, color=CHALK, alpha=0.45, line_width=2.2 * width, line_join="bevel")
            plot.line("x", "y", source=source, color=NAVY, line_width=width, line_join="bevel", name=kind)
