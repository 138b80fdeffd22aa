"""The controls above a picture. They derive from its settings, and a slider acts while it is dragged."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from fgp_explorer.ui.lessons.pictures.picture import Action, Dial, Picture
from fgp_explorer.ui.style import rem
from fgp_explorer.ui.widgets.controls import Control, Form, button, slider_words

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

    def _widget(self, cell: str | Dial | tuple[Action, ...]) -> Any:
        if isinstance(cell, tuple):
            return pn.Row(*map(self._button, cell), sizing_mode="stretch_width", margin=(0, 7), align="center")
        if isinstance(cell, Dial):
            return self._slider(cell)
        parameter: Any = self._picture.Settings.param[cell]
        read, write = lambda: getattr(self._picture.settings, cell), lambda value: self._picture.change(**{cell: value})
        if isinstance(parameter, param.Number):
            limits = partial(self._picture.limits, cell)
            return self._slider(
                Dial(str(parameter.label), parameter.doc or "", limits, parameter.step or 1, read, write)
            )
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
