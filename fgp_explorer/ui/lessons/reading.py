"""A lesson's text on the page."""

from collections.abc import Callable
from typing import Any

import panel as pn

from fgp_explorer.ui.lessons.lesson import Lesson
from fgp_explorer.ui.style import BLUE, GOLD, INFORMING, PAPER, RULE, TEXT_CSS, themed
from fgp_explorer.ui.widgets.text import Text

_CSS = themed(f"""
:host {{ line-height: 1.4; overflow-wrap: normal; }}
p {{ margin: 0 0 8px; }}
h2 {{ margin: 0 0 2px; font-size: 1em; }}
code {{ font-size: 0.93em; }}
.math.block {{ margin: 2px 0 9px; text-align: center; }}
.math.block svg {{ max-width: 100%; }}
button {{ padding: 0 2px; font: inherit; line-height: 1.25; color: {BLUE}; background: {INFORMING}; cursor: pointer;
  border: 0; border-bottom: 1px solid {BLUE}; border-radius: 4px 4px 0 0; }}
button:hover {{ color: {PAPER}; background: {BLUE}; }}
section {{ padding: 7px 10px 5px; background: {PAPER}; border: 1px solid {RULE}; border-left: 4px solid {GOLD};
  border-radius: 6px; }}
section p {{ margin-bottom: 4px; }}
summary {{ width: fit-content; font-weight: 600; color: {BLUE}; cursor: pointer; }}
""")


class Reading(pn.custom.JSComponent):
    """The text scrolls by itself. It tells `on_scene` the number of each button that is pressed in it."""

    text = pn.custom.Child()

    _esm = """
    export function render({model, el}) {
      Object.assign(el.style, {overflow: "hidden auto", width: "100%", height: "100%"})
      el.append(model.get_child("text"))
      el.addEventListener("click", event => {
        const [target] = event.composedPath().filter(node => node.matches?.("[data-scene], summary"))
        if (target?.dataset.scene) model.send_msg(Number(target.dataset.scene))
        else if (target) setTimeout(() => target.parentNode.scrollIntoView({block: "nearest", behavior: "smooth"}))
      })
      model.on("msg:custom", () => el.scrollTo(0, 0))
    }
    """

    def __init__(self, on_scene: Callable[[int], None], **options: Any) -> None:
        super().__init__(text=Text(disable_math=False, stylesheets=[TEXT_CSS, _CSS], margin=(0, 14)), **options)
        self._on_scene = on_scene

    def turn_to(self, lesson: Lesson) -> None:
        self.text.say(lesson.html)
        self._send_msg("top")

    def set_type(self, pixels: float) -> None:
        self.text.styles = {"font-size": f"{pixels:.1f}px"}

    def _handle_msg(self, data: Any) -> None:
        self._on_scene(int(data))
