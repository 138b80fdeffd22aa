"""What every picture is: settings, a strip of controls that derives from them, and plots that `show` gives data."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.models import LayoutDOM

from fgp_explorer.execution.background import BackgroundRunner
from fgp_explorer.teaching.demos.controls import DemoSettings, Numbers
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import rem
from fgp_explorer.ui.widgets.controls import Control, Form, button, slider_words
from fgp_explorer.ui.widgets.screen import Room

ACROSS, ROW_HEIGHT = 4, 50
_CELL: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (0, 10), "align": "center", "size": "small"}
_GRID = {
    "display": "grid",
    "grid-template-columns": f"repeat({ACROSS}, minmax(0, 1fr))",
    "grid-auto-rows": rem(ROW_HEIGHT),
    "align-items": "center",
}
_ONE_LINE = {"whiteSpace": "nowrap"}
_TIGHT = {"whiteSpace": "nowrap", "minWidth": 0, "px": 1}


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

    def build(self, room: Room) -> LayoutDOM:
        """Returns a Bokeh layout of empty plots."""
        raise NotImplementedError

    def show(self) -> str:
        """Fill the plots from `settings`, well inside a second. Returns the line to read out above them."""
        raise NotImplementedError

    def carry(self) -> None:
        """*Open in the explorer*."""
        self.store.start_from(*self.settings.in_explorer())
        self.store.tab = self.explorer_tab

    def change(self, **changes: Any) -> None:
        """The page's timer then draws it, so that a drag's many changes cost one drawing."""
        with self.store.reporting():
            self.settings = self.settings.replace(**changes)
            self._on_change()

    def reseeding(self, label: str = "New random numbers") -> tuple[Action]:
        return (Action(label, lambda: self.change(seed=(self.settings.seed + 1) % 2**32)),)

    def in_background(self, work: Callable[[], Any], attribute: str) -> None:
        """Each result of `work` becomes that attribute, and is shown. Leaving the lesson ends it."""

        def receive(result: Any) -> None:
            setattr(self, attribute, result)
            self.news += 1

        self.runner.submit(work, receive, self.store.report)


class Strip:
    def __init__(self, picture: Picture) -> None:
        self._picture, self._form = picture, Form(picture.Settings, picture.change)
        self._updates: list[Callable[[], None]] = []
        self._cells = {cell: self._widget(cell) for cell in picture.controls()}
        self.layout = pn.Column(*self._cells.values(), sizing_mode="stretch_width", styles=_GRID)

    def show(self) -> int:
        """Returns its height."""
        hidden = self._picture.hidden()
        self._form.show(self._picture.settings, hidden)
        for update in self._updates:
            update()
        for cell, widget in self._cells.items():
            name = cell if isinstance(cell, str) else cell.label if isinstance(cell, Dial) else cell[0].label
            widget.visible = name not in hidden
        height = ROW_HEIGHT * math.ceil(sum(widget.visible for widget in self._cells.values()) / ACROSS)
        self.layout.styles = _GRID | {"height": rem(height)}  # or Panel's own hidden child would start another row
        return height

    def _widget(self, cell: Cell) -> Any:
        if isinstance(cell, tuple):
            return pn.Row(*map(self._button, cell), sizing_mode="stretch_width", margin=(0, 7), align="center")
        if isinstance(cell, Dial):
            return self._slider(cell)
        parameter: Any = self._picture.Settings.param[cell]
        read, write = lambda: getattr(self._picture.settings, cell), lambda value: self._picture.change(**{cell: value})
        if isinstance(parameter, param.Number):
            limits = partial(self._picture.limits, cell)
            dial = Dial(str(parameter.label), parameter.doc or "", limits, parameter.step or 1, read, write)
            return self._slider(dial)
        if isinstance(parameter, param.Selector) and not isinstance(parameter.default, str):
            return self._ladder(parameter, read, write)
        if cell == "view":
            group = pmui.RadioButtonGroup(options=list(parameter.objects), value=read(), color="primary", **_CELL)
            control = Control(group, write)
            self._updates.append(lambda: control.show(read()))
            return group
        widget = self._form.field(cell)
        widget.param.update(**_CELL)
        return widget

    def _button(self, action: Action) -> Any:
        look = {"variant": "contained" if action.leading else "outlined", "margin": (0, 3), "sx": _TIGHT}
        widget = button(action.label, action.run, sizing_mode="stretch_width", **look)
        self._updates.append(lambda: setattr(widget, "disabled", not action.possible()))
        return widget

    def _slider(self, dial: Dial) -> Any:
        kind: Any = pmui.IntSlider if isinstance(dial.step, int) else pmui.FloatSlider
        start, end = dial.limits()
        options = {"label": dial.label, "description": dial.doc, "format": "0.[00]", "sx": _ONE_LINE, **_CELL}
        control = Control(kind(start=start, end=end, step=dial.step, value=start, **options), dial.write)

        def update() -> None:
            if (value := dial.read()) is not None:
                control.show(min(value, dial.limits()[1]), end=dial.limits()[1])

        self._updates.append(update)
        return control.widget

    def _ladder(self, parameter: Any, read: Callable[[], Any], write: Callable[[Any], None]) -> Any:
        """A slider through a few chosen numbers."""
        rungs = list(parameter.objects)
        slider = pmui.IntSlider(start=0, end=len(rungs) - 1, description=parameter.doc, sx=_ONE_LINE, **_CELL)
        control = Control(slider, lambda place: write(rungs[place]))
        self._updates.append(lambda: control.show(rungs.index(read()), **slider_words(parameter.label, f"{read():,g}")))
        return slider
