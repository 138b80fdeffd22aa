"""The visitor's window: its size, from which plots take theirs, and its theme and size of type."""

from dataclasses import dataclass, replace
from pathlib import Path

import panel as pn
import param

from fgp_explorer.ui.style import HEADER_HEIGHT, IN_THE_DARK, ROOT_FONT_SIZE, SIDEBAR_WIDTH

PROJECTOR_SCALE = 1.25


@dataclass(frozen=True)
class Room:
    """Pixels for one plot or several. `scale` enlarges the plots' type, and `page_scale` the sidebar and its type."""

    width: int
    height: int
    scale: float = 1.0
    page_scale: float = 1.0

    def part(self, across: float = 1.0, down: float = 1.0) -> "Room":
        return replace(self, width=int(self.width * across), height=int(self.height * down))

    def in_sidebar(self, height: int) -> "Room":
        scale = self.page_scale
        return Room(int(SIDEBAR_WIDTH * scale) - 12, int(height * scale), scale, scale)


def script(*paths: str) -> str:
    """Files under ui/, as one module."""
    return "".join((Path(__file__).parents[1] / path).read_text(encoding="utf-8") for path in paths)


class Screen(pn.custom.JSComponent):
    """It also gives every plot its dark colours and its button to save it, and plots and lists their keys."""

    size = param.List(default=[], doc="The window's inner width and height, once the browser has told them.")
    dark = param.Boolean()
    font_size = param.Number(default=ROOT_FONT_SIZE)
    dark_colours = param.Dict(default=IN_THE_DARK)

    _esm = script(
        "patches/web_tiles.js",
        "patches/plot_access.js",
        "patches/plot_colours.js",
        "patches/menu_keys.js",
        "patches/help_keys.js",
        "widgets/screen.js",
    )

    def arrange(self, dark: bool, projector: bool) -> Room:
        """The room beside the sidebar and under the header. A window that is too small scrolls."""
        width, height = self.size or (1366, 768)
        width, height = min(max(width, 1200), 4000), min(max(height, 640), 2400)
        scale, page_scale = round(min(max(min(width / 1366, height / 768), 1.0), 1.6), 1), 1.0
        if projector:
            scale = page_scale = scale * PROJECTOR_SCALE
        if (dark, ROOT_FONT_SIZE * page_scale) != (self.dark, self.font_size):
            self.param.update(dark=dark, font_size=ROOT_FONT_SIZE * page_scale)
        return Room(int(width - SIDEBAR_WIDTH * page_scale - 32), int(height - HEADER_HEIGHT - 16), scale, page_scale)
