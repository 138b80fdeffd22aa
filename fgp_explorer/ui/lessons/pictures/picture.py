"""What every picture is: settings, plots that are built once, and a `show` that gives them their data."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from fgp_explorer.errors import InputError
from fgp_explorer.execution.background import BackgroundRunner
from fgp_explorer.teaching.demos.settings import DemoSettings, Numbers
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.screen import Room


@dataclass(frozen=True)
class Action:
    """A button. The `leading` one is filled in."""

    label: str
    run: Callable[[], None]
    possible: Callable[[], bool] = lambda: True
    leading: bool = False


@dataclass(frozen=True)
class Dial:
    """A slider for a number that is no setting of its own."""

    label: str
    doc: str
    limits: Callable[[], tuple[float, float]]
    step: float
    read: Callable[[], float | None]
    write: Callable[[float], None]


Cell = str | Dial | tuple[Action, ...]


class Picture:
    Settings: ClassVar[type[DemoSettings]]
    explorer_tab: ClassVar[str] = "Spectrum"
    """Where *Open in the explorer* leads."""

    def __init__(
        self, store: Store, runner: BackgroundRunner, settings: DemoSettings, on_change: Callable[[], None]
    ) -> None:
        self.store, self.runner, self._on_change = store, runner, on_change
        self.settings: Any = settings
        self.news = 0
        """Raise it to be shown again when the settings have not changed."""

    @property
    def view(self) -> str:
        """A setting called `view` chooses between sets of plots: `build` is called again when it changes."""
        return getattr(self.settings, "view", "")

    def controls(self) -> Sequence[Cell]:
        """The strip's cells, four to a row: settings by name, dials, and groups of buttons."""
        named = [name for name in self.Settings.names() if not isinstance(self.Settings.param[name], Numbers)]
        return [self.reseeding() if name == "seed" else name for name in named]

    def hidden(self) -> Collection[str]:
        """The cells that do not apply just now, by name or by their first label."""
        return ()

    def limits(self, name: str) -> tuple[float, float]:
        parameter: Any = self.Settings.param[name]
        return parameter.bounds

    def build(self, room: Room) -> Any:
        """Returns a Bokeh layout of empty plots."""
        raise NotImplementedError

    def show(self) -> str:
        """Fill the plots from `settings`, well inside a second. Returns the line to read out above them."""
        raise NotImplementedError

    def change(self, **changes: Any) -> None:
        """The page's timer then draws it, so that a drag's many changes cost one drawing."""
        try:
            self.settings = self.settings.replace(**changes)
        except InputError as error:
            return self.store.report(str(error))
        self._on_change()

    def reseeding(self) -> tuple[Action]:
        return (Action("New random numbers", lambda: self.change(seed=(self.settings.seed + 1) % 2**32)),)

    def in_background(self, work: Callable[[], Any], attribute: str) -> None:
        """Each result of `work` becomes that attribute, and is shown. Leaving the lesson ends it."""

        def receive(result: Any) -> None:
            setattr(self, attribute, result)
            self.news += 1

        self.runner.submit(work, receive, self.store.report)
