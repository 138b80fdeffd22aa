"""The link that a page was opened with, its way into the store, and the link that would restore the page now."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import panel as pn

from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.settings import Settings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.handouts import handout_called, is_handout
from fgp_explorer.ui.links.query import OF_TABS, SOURCES, LinkState, PageSettings, read_query, shortened, write_query
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.text import Html, join, note, tag
from fgp_explorer.ui.widgets.tools import Tools

MOST_PROBLEMS_SHOWN = 8

DROP_THE_FILE = (
    "This link was made with a file, which cannot travel in a link. Drop that file on the Data tab, and the link's "
    "settings will apply to it. Until then the page shows a simulation."
)
NO_SUCH_HANDOUT = (
    "This server hands out no file called {!r:.80}, so the page shows a simulation. Drop that file on the Data tab, "
    "and the link's settings will apply to it."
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
            tools.param.update(query=query, left_out=left_out(store, bool(restoring.handout)))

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
        self._handed_run: Dataset | None = None
        store.tab, store.lesson = link.page.tab.capitalize(), link.page.lesson
        store.lesson_settings = dict(link.lesson_settings)
        self._steps = self._restore()
        next(self._steps)

    def advance(self) -> None:
        if not self._store.loading:
            next(self._steps, None)

    @property
    def handout(self) -> str:
        """The name under which the server hands out the present data, if it does."""
        dataset = self._store.dataset
        if dataset and dataset.upload and not dataset.example:
            return dataset.upload.name * is_handout(dataset.upload.name, dataset.upload.content)
        return dataset.title if dataset and dataset is self._handed_run else ""

    def state(self, theme: str, projector: bool, of_tabs: Mapping[str, Settings]) -> LinkState:
        """The page as it is now. What has yet to be applied, or to be looked at, stays as the link had it."""
        store, dataset = self._store, self._store.dataset
        sections = {**self._link.sections, **of_tabs}
        source = {key: getattr(self._link.page, key) for key in SOURCES}
        if dataset and not (self.busy or self.wants_file):
            source = {"example": dataset.example, "handout": self.handout}
            source["upload"] = not (any(source.values()) or dataset.simulation)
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
        handout = handout_called(link.page.handout)
        if handout:
            (store.open_run if handout.is_run else store.open_file)(handout.name, handout.content)
            yield
            if handout.is_run:  # it has its own settings
                self._handed_run = store.result.dataset if store.result else None
                store.prediction, self.busy = link.sections["predict"], False
                return
        elif link.page.upload or link.page.handout:
            if link.page.handout:
                self.problems.append(NO_SUCH_HANDOUT.format(link.page.handout))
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
        if any(getattr(link.page, key) for key in SOURCES):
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


def left_out(store: Store, handed_out: bool) -> str:
    """What a link to this store cannot carry, in words."""
    dataset = store.dataset
    unshared = [dataset.title] if dataset and not (dataset.simulation or dataset.example or handed_out) else []
    files = unshared + ([store.points.name] if store.points else [])
    names = [f"“{name}”" for name in files] + ["the polygon"] * (store.prediction.polygon is not None)
    words = f"A file cannot travel in a link, so send {' and '.join(names)} beside it. The settings do." * bool(names)
    return words + " Data can, if the server is started with --handout and the file's name." * bool(unshared)
