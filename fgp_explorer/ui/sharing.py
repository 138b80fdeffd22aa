"""The link that a page was opened with, and the one that would restore it now."""

from collections.abc import Iterable, Mapping
from typing import Any

import panel as pn

from fgp_explorer.settings import Settings
from fgp_explorer.ui.links.query import read_query, write_query
from fgp_explorer.ui.links.restoring import DROP_THE_FILE, Restoring, left_out
from fgp_explorer.ui.links.state import OF_TABS
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.text import Html, join, note, tag
from fgp_explorer.ui.widgets.tools import Tools

MOST_PROBLEMS_SHOWN = 8


def requested_query() -> dict[str, str]:
    """Of a key that is given twice, the last value."""
    return {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items() if values}


class Sharing:
    def __init__(self, store: Store, query: Mapping[str, str]) -> None:
        self._link, problems = read_query(query)
        self._store, self.restoring = store, Restoring(store, self._link)
        self.restoring.problems += problems
        page = self._link.page
        self.tools = Tools(dark=page.theme == "dark", projector=page.projector, margin=0, align="center")
        self._asking = page.upload
        self._written: tuple[Any, ...] = ()

    def choices_for(self, kind: type[Tab]) -> Settings | None:
        return self._link.sections[name] if (name := kind.title.lower()) in OF_TABS else None

    def refresh(self, tabs: Iterable[Tab]) -> None:
        store, tools, restoring = self._store, self.tools, self.restoring
        choices = {name: tab.choices for tab in tabs if (name := tab.title.lower()) in OF_TABS}
        place = store.tab, store.lesson, dict(store.lesson_settings), tools.dark, tools.projector, restoring.busy
        now = *place, store.dataset, store.settings, store.prediction, store.points, choices
        if now != self._written:
            self._written = now
            query = write_query(restoring.state("dark" if tools.dark else "light", tools.projector, choices))
            tools.param.update(query=query, left_out=left_out(store))

    @property
    def notice(self) -> Html:
        """What did not apply, and what is still needed."""
        problems, parts = self.restoring.problems, []
        if self._asking and self.restoring.wants_file:
            parts.append(note(DROP_THE_FILE, kind="warning"))
        if problems:
            more = len(problems) - MOST_PROBLEMS_SHOWN
            lines = [*problems[:MOST_PROBLEMS_SHOWN], *([f"And {more:,} more."] if more > 0 else [])]
            words = (part for line in lines for part in (Html("<br>"), line))
            parts.append(note(tag("b", "Not all of this link could be used."), *words, kind="error"))
        return join(parts)

    def dismiss(self) -> None:
        self._asking, self.restoring.problems = False, []
