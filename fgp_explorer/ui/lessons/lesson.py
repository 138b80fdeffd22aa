"""A lesson: its file, which is TOML between two lines of +++ and then Markdown, and its text on the page."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import panel as pn
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from fgp_explorer.errors import InputError
from fgp_explorer.teaching.demos.controls import DemoSettings
from fgp_explorer.ui.lessons.pictures import PICTURES
from fgp_explorer.ui.lessons.pictures.picture import Picture
from fgp_explorer.ui.style import BLUE, GOLD, INFORMING, PAPER, RULE, TEXT_CSS, themed
from fgp_explorer.ui.widgets.text import Html, Text

TEXTS = Path(__file__).with_name("texts")
_QUESTION, _ANSWER = "<h2>Predict, then try</h2>", "<h2>Answer</h2>"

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


@dataclass(frozen=True, eq=False)
class Lesson:
    key: str
    title: str
    picture: type[Picture]
    start: DemoSettings
    html: Html
    scenes: list[DemoSettings]
    """What each of the text's buttons sets the picture to."""

    @classmethod
    def read(cls, path: Path) -> "Lesson":
        parts = re.split(r"^\+\+\+ *$", path.read_text(encoding="utf-8-sig"), maxsplit=2, flags=re.MULTILINE)
        head = tomllib.loads(parts[1]) if len(parts) == 3 else {}
        title, picture, values = head.get("title"), head.get("picture"), head.get("start", {})
        if not (isinstance(title, str) and isinstance(values, dict)):
            raise InputError("Begin it with a title, a picture and any [start] values, between two lines of +++.")
        if picture not in list(PICTURES):
            raise InputError(f"There is no picture called {picture!r}. Choose from: {', '.join(PICTURES)}.")
        kind = PICTURES[str(picture)]
        start = kind.Settings.from_dict(values)
        return cls(re.sub(r"^\d+\w?-", "", path.stem), title, kind, start, *_render(parts[2], start))

    def with_values(self, values: Mapping[str, Any]) -> tuple[DemoSettings, list[str]]:
        """The start with all the values that are allowed, and what is wrong with each of the others."""
        settings, faults = self.start, []
        for name, value in values.items():
            try:
                settings = settings.replace(**{name: _typed(value)})
            except InputError as error:
                faults.append(str(error))
        return settings, faults

    def changes_in(self, settings: DemoSettings) -> dict[str, Any]:
        return {name: value for name, value in settings.to_dict().items() if value != getattr(self.start, name)}


def read_lessons(folder: Path = TEXTS) -> tuple[dict[str, Lesson], list[str]]:
    """By key, in the order of the files' names; and why any file was left out."""
    lessons, faults = dict[str, Lesson](), []
    for path in sorted(folder.glob("*.md")):
        try:
            if (lesson := _remembered(path, path.stat().st_mtime_ns)).key in lessons:
                raise InputError(f"Another lesson has the key {lesson.key!r}. Rename the file.")
            lessons[lesson.key] = lesson
        except (ValueError, OSError) as error:
            faults.append(f"The lesson {path.name} was left out. {error}")
    return lessons, faults


@lru_cache(maxsize=64)
def _remembered(path: Path, changed_at: int) -> Lesson:
    return Lesson.read(path)


def _typed(value: Any) -> Any:
    """In a link, numbers and lists arrive as text."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


def _render(markdown: str, start: DemoSettings) -> tuple[Html, list[DemoSettings]]:
    """Formulas are lifted out before Markdown can eat their backslashes, and the browser typesets them."""

    def formula(tex: str, options: Mapping[str, Any]) -> str:
        tex = tex.replace("<", r"\lt ").replace(">", r"\gt ")
        typeset = rf"\[{tex}\]" if options["display_mode"] else rf"\({tex}\)"
        return f'<span role="math" aria-label="{escape(tex)}"><span aria-hidden="true">{typeset}</span></span>'

    parser = MarkdownIt("commonmark", {"html": False}).use(dollarmath_plugin, renderer=formula, allow_digits=False)
    tokens, scenes, opened = parser.parse(markdown), list[DemoSettings](), ""
    for token in (child for block in tokens for child in block.children or []):
        if token.type == "link_open" and (link := str(token.attrs["href"])).startswith("?"):
            values = {name: _typed(value) for name, value in parse_qsl(link[1:])}
            hint = ", ".join(f"{name} = {value}" for name, value in values.items()) or "the start"
            token.attrs = {"data-scene": len(scenes), "title": f"Set the picture to {hint}"}
            token.tag = opened = "button"
            scenes.append(start.replace(**values))
        elif token.type == "link_close" and opened:
            token.tag, opened = opened, ""
    html = parser.renderer.render(tokens, parser.options, {})
    if _ANSWER in html:
        html = html.replace(_ANSWER, "<details><summary>Answer</summary>", 1) + "</details>"
    if _QUESTION in html:
        html = html.replace(_QUESTION, f"<section>{_QUESTION}", 1) + "</section>"
    return Html(html), scenes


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
