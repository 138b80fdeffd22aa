"""The size of the visitor's window, from which plots take theirs."""

from dataclasses import dataclass

import panel as pn
import param

from fgp_explorer.ui.style import HEADER_HEIGHT, SIDEBAR_WIDTH


@dataclass(frozen=True)
class Room:
    """Pixels for one plot or several. `scale` enlarges the type on a large screen."""

    width: int
    height: int
    scale: float = 1.0

    def part(self, across: float = 1.0, down: float = 1.0) -> "Room":
        return Room(int(self.width * across), int(self.height * down), self.scale)


class Screen(pn.custom.JSComponent):
    size = param.List(default=[], doc="The window's inner width and height, once the browser has told them.")

    _esm = """
    export function render({model}) {
      let timer
      const tell = () => { model.size = [window.innerWidth, window.innerHeight] }
      window.addEventListener("resize", () => { clearTimeout(timer); timer = setTimeout(tell, 400) })
      tell()
    }
    """

    @property
    def room(self) -> Room:
        """Beside the sidebar and under the header. A window that is too small scrolls."""
        width, height = self.size or (1366, 768)
        width, height = min(max(width, 1200), 4000), min(max(height, 640), 2400)
        scale = round(min(max(min(width / 1366, height / 768), 1.0), 1.6), 1)
        return Room(int(width - SIDEBAR_WIDTH - 32), int(height - HEADER_HEIGHT - 16), scale)
