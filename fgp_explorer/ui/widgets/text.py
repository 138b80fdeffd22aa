"""Text on the page. Whatever is passed to these functions is escaped, so a column's name can never become markup."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import panel as pn

from fgp_explorer.ui.style import TEXT_CSS


class Html(str):
    """Markup that is known to be safe."""


def tag(name: str, *content: object, css: str = "", title: str = "") -> Html:
    attributes = "".join(f' {key}="{escape(value)}"' for key, value in (("class", css), ("title", title)) if value)
    return Html(f"<{name}{attributes}>{join(content)}</{name}>")


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def hint(*content: object) -> Html:
    return tag("p", *content, css="hint")


def note(*content: object, kind: str = "") -> Html:
    """`kind` is warning or error, or empty for plain information."""
    return tag("p", *content, css=f"note {kind}".strip())


def table(header: Sequence[object], rows: Iterable[Sequence[object]], chosen_row: int | None = None) -> Html:
    """The first column names each row."""
    body = [
        tag("tr", *(tag("td", cell) for cell in row), css="chosen" * (place == chosen_row))
        for place, row in enumerate(rows)
    ]
    return tag("div", tag("table", tag("tr", *(tag("th", cell) for cell in header)), *body, css="named"), css="scroll")


class Text(pn.pane.HTML):
    """It takes no room while it is empty."""

    def __init__(self, *content: object, **options: Any) -> None:
        sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
        super().__init__(**{"stylesheets": [TEXT_CSS], "disable_math": True, "margin": (4, 12), **sizing, **options})
        self.say(*content)

    def say(self, *content: object) -> None:
        markup = str(join(content))
        if markup != self.object or self.visible != bool(markup):
            self.param.update(object=markup, visible=bool(markup))
