"""The slider that picks a slice of 3-D data."""

from collections.abc import Callable

import panel_material_ui as pmui

from fgp_explorer.data.observations import Observations
from fgp_explorer.runs.mapping.window import Window, slices
from fgp_explorer.ui.widgets.controls import WIDE, Control
from fgp_explorer.ui.wording import level_label


class SliceSlider:
    """Hidden unless the data vary along three axes."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.widget = pmui.IntSlider(start=0, end=1, visible=False, size="small", **WIDE)
        self._control = Control(self.widget, lambda _: self._moved())
        self._on_change = on_change
        self._observations: Observations | None = None
        self._slices: list[tuple[float, float]] = []

    @property
    def level(self) -> tuple[float, float] | None:
        return self._slices[min(self.widget.value, len(self._slices) - 1)] if self._slices else None

    @property
    def description(self) -> str:
        """Such as `depth = 3`, or nothing."""
        if not (self.level and self._observations):
            return ""
        frame = self._observations.frame
        return f"{frame.axis_names[2]} = {level_label(frame, 2, self.level[0])}"

    def offer(self, observations: Observations) -> None:
        if observations is self._observations:
            return
        before, self._observations = self._slices, observations
        self._slices = slices(observations.sites[:, 2]) if len(Window.round(observations.sites).axes) == 3 else []
        place = self.widget.value if len(before) == len(self._slices) else len(self._slices) // 2
        self._control.show(place, end=max(len(self._slices) - 1, 1), visible=bool(self._slices), label="Slice")
        self.widget.value_label = self.description

    def _moved(self) -> None:
        self.widget.value_label = self.description
        self._on_change()
