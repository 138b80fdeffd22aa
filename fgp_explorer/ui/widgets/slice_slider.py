"""The slider that picks a slice of 3-D data, and plays through them."""

import time
from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.window import Window, slices
from fgp_explorer.ui.widgets.controls import WIDE, Control, button, slider_words
from fgp_explorer.ui.wording import level_label

FRAME_SECONDS = 0.3


class SliceSlider:
    """Hidden unless the data vary along three axes. It tells `choose` where it rests, as `slice`."""

    def __init__(self, on_change: Callable[[], None], choose: Callable[..., None] = lambda **_: None) -> None:
        self.widget = pmui.IntSlider(start=0, end=1, size="small", **slider_words("Slice", "…"), **WIDE)
        self._play = button("Play", self.toggle_play, margin=(0, 12, 0, 0), align="center")
        self.layout = pn.Row(self.widget, self._play, visible=False, sizing_mode="stretch_width")
        self._playing, self._next_frame = False, 0.0
        self._coming: int | None = None  # while playing, the slider waits for the maps
        self._control = Control(self.widget, lambda _: self._moved())
        self._on_change, self._choose = on_change, choose
        self._observations: Observations | None = None
        self._slices: list[tuple[float, float]] = []

    @property
    def level(self) -> tuple[float, float] | None:
        place = self.widget.value if self._coming is None else self._coming
        return self._slices[min(place, len(self._slices) - 1)] if self._slices else None

    @property
    def description(self) -> str:
        """Such as `depth = 3`, or nothing."""
        if not (self.level and self._observations):
            return ""
        frame = self._observations.frame
        return f"{frame.axis_names[2]} = {level_label(frame, 2, self.level[0])}"

    def offer(self, observations: Observations, wanted: int | None = None) -> None:
        """It starts at `wanted`, or in the middle, and keeps its place for other data with as many slices."""
        if observations is self._observations:
            return
        before, self._observations, self._coming = self._slices, observations, None
        self._slices = slices(observations.sites[:, 2]) if len(Window.round(observations.sites).axes) == 3 else []
        place = self.widget.value if len(before) == len(self._slices) else len(self._slices) // 2
        if wanted is not None and not before and wanted < len(self._slices):
            place = wanted
        self._control.show(place, end=max(len(self._slices) - 1, 1))
        self._rest()
        self._label()
        self.layout.visible = bool(self._slices)
        if self._playing:
            self.toggle_play()

    def withdraw(self) -> None:
        self._observations, self.layout.visible = None, False

    def toggle_play(self) -> None:
        self._playing = not self._playing
        self._play.label = "Hold" if self._playing else "Play"  # Pause and Stop are the fit's
        self._rest()

    def play_on(self) -> None:
        """Call it when the last slice has been drawn, so that a slow machine plays slowly and skips none."""
        if self._coming is not None:
            self._control.show(self._coming)
            self._coming = None
            self._label()
        if self._playing and self._slices and time.monotonic() >= self._next_frame:
            self._next_frame = time.monotonic() + FRAME_SECONDS
            self._coming = (self.widget.value + 1) % len(self._slices)

    def _moved(self) -> None:
        self._coming = None
        self._label()
        self._rest()
        self._on_change()

    def _rest(self) -> None:
        self._choose(slice=None if self.widget.value == len(self._slices) // 2 else self.widget.value)

    def _label(self) -> None:
        self.widget.param.update(**slider_words("Slice", self.description))
