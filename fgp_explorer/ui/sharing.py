"""The link that a page was opened with, its way into the store, and the link that would restore the page now."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import panel as pn

from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.settings import Settings
from fgp_explorer.ui.links.query import OF_TABS, LinkState, PageSettings, read_query, shortened, write_query
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.text import Html, join, note, tag
from fgp_explorer.ui.widgets.tools import Tools

MOST_PROBLEMS_SHOWN = 8

DROP_THE_FILE = (
    "This link was made with a file, which cannot travel in a link. Drop that file on the Data tab, and the link's "
    "settings will apply to it. Until then the page shows a simulation."
)


def requested_query() -> dict[str, str]:
    """Of a key that is given twice, the last value."""
    return {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items() if values}


class Sharing:
    def __init__(self, store: Store, query: Mapping[str, str]) -> None:
        self._link, problems = read_query(query)
        if not query:  # the bare address is no link, so it has today's defaults
            self._link = LinkState({**self._link.sections, "fit": store.settings})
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


class Restoring:
    """Data load in the background and reset the settings, so a link applies in steps: call `advance` after a poll."""

    def __init__(self, store: Store, link: LinkState) -> None:
        self._store, self._link = store, link
        self.problems: list[str] = []
        self.wants_file = False
        self.busy = True
        store.tab, store.lesson = link.page.tab.capitalize(), link.page.lesson
        store.lesson_settings = dict(link.lesson_settings)
        self._steps = self._restore()
        next(self._steps)

    def advance(self) -> None:
        if not self._store.loading:
            next(self._steps, None)

    def state(self, theme: str, projector: bool, of_tabs: Mapping[str, Settings]) -> LinkState:
        """The page as it is now. What has yet to be applied, or to be looked at, stays as the link had it."""
        store, dataset = self._store, self._store.dataset
        sections = {**self._link.sections, **of_tabs}
        source = {"example": self._link.page.example, "upload": self._link.page.upload}
        if dataset and not (self.busy or self.wants_file):
            source = {"example": dataset.example, "upload": not (dataset.example or dataset.simulation)}
            sections |= {
                "sim": dataset.simulation or store.simulation,
                "read": dataset.upload.settings if dataset.upload else ReadSettings(),
                "fit": store.settings,
                "predict": store.prediction,
            }
        page = PageSettings(tab=store.tab.lower(), lesson=store.lesson, theme=theme, projector=projector, **source)
        return LinkState(sections | {"": page}, store.lesson_settings)

    def _restore(self) -> Iterator[None]:
        store, link = self._store, self._link
        if link.page.upload:
            yield
            stand_in, self.busy, self.wants_file = store.dataset, False, True
            while store.dataset is stand_in and not (store.upload and store.upload.example is None):
                yield
            self.wants_file = False
            if store.upload is None or store.upload.example:  # the visitor has turned to other data
                return
        elif link.page.example:
            store.open_example(link.page.example)
            yield
        else:
            wanted = link.sections["sim"], link.sections["fit"]
            if [own.to_dict() for own in wanted] != [store.simulation.to_dict(), store.settings.to_dict()]:
                store.start_from(*wanted)
            yield
        self.busy = True
        if link.page.upload or link.page.example:
            yield from self._read_with(link.sections["read"].to_dict())
            if self._has_read:
                store.configure(**link.sections["fit"].to_dict())
        store.prediction, self.busy = link.sections["predict"], False

    def _read_with(self, options: dict[str, Any]) -> Iterator[None]:
        """All at once, or else one by one, to name those that fail."""
        store, first = self._store, self._store.upload
        changes = {name: value for name, value in options.items() if first and value != getattr(first.settings, name)}
        if not changes:
            return
        readable = self._has_read
        store.read_again(**changes)
        yield
        if self._has_read or not readable:
            return
        store.forget_upload()
        for name, value in changes.items():
            store.read_again(**{name: value})
            yield
            if not self._has_read:
                self.problems.append(shortened(f"read.{name}: {store.message}"))
                store.forget_upload()

    @property
    def _has_read(self) -> bool:
        return self._store.dataset is not None and self._store.dataset.upload is self._store.upload


def left_out(store: Store) -> str:
    """What a link to this store cannot carry, in words."""
    dataset = store.dataset
    files = [dataset.title] if dataset and not (dataset.simulation or dataset.example) else []
    files += [store.points.name] if store.points else []
    names = [f"“{name}”" for name in files] + ["the polygon"] * (store.prediction.polygon is not None)
    return f"A file cannot travel in a link, so send {' and '.join(names)} beside it. The settings do." if names else ""
