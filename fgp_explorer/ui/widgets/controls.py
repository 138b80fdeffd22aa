"""Controls, derived from the settings classes: their labels, bounds, choices and tooltips are declared there."""

import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from fgp_explorer.registry import FIXED_KERNELS, KERNELS
from fgp_explorer.settings import KernelName, Settings, documentation

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (7, 12)}
_FLUSH = {"justifyContent": "flex-start", "minWidth": 0}


def kernel_choices() -> dict[str, str]:
    """By label: each kernel with a word on it, and then the usual sums of two."""
    known = [name for name in KERNELS if KERNELS[name].smoothness > 0]
    smoothest, *_, roughest = sorted(known, key=lambda name: -KERNELS[name].smoothness)
    notes = {"auto": " (the likeliest)", smoothest: " (smoothest)", roughest: " (roughest)"}
    pairs = [*itertools.combinations_with_replacement(FIXED_KERNELS, 2), *((a, "periodic") for a in FIXED_KERNELS)]
    sums = {f"{a} + {b}": f"{a}+{b}" for a, b in pairs}
    return {name + notes.get(name, ""): name for name in ["auto", *KERNELS]} | sums


class Control:
    """A widget that tells `on_change` what the user does, and nothing that `show` does."""

    def __init__(self, widget: Any, on_change: Callable[[Any], None], event: str = "value") -> None:
        self.widget, self._on_change = widget, on_change
        self._shown, self._showing = widget.value, False
        widget.param.watch(self._changed, event)

    def show(self, value: Any, **options: Any) -> None:
        """The value is sent only if it is news, so a slider that is being dragged is left alone."""
        changes = {name: option for name, option in options.items() if getattr(self.widget, name) != option}
        if value != self._shown or "options" in changes:
            self._shown = changes["value"] = value
        if changes:
            self._showing = True
            try:
                self.widget.param.update(**changes)
                if "options" in changes:  # the browser knows the value by its label, which may be another now
                    self.widget.param.trigger("value")
                if "value" in changes and "value_throttled" in self.widget.param:
                    with param.parameterized.edit_constant(self.widget):
                        self.widget.value_throttled = value
            finally:
                self._showing = False

    def _changed(self, event: param.parameterized.Event) -> None:
        if not self._showing:
            self._shown = event.new
            self._on_change(event.new)


class Form:
    """Controls for some of one settings object's values. `write` takes a changed value by keyword."""

    def __init__(self, kind: type[Settings], write: Callable[..., None]) -> None:
        self._kind, self._write = kind, write
        self._controls: dict[str, Control] = {}
        self._latest: tuple[Settings, Collection[str]] | None = None

    def fields(self, *names: str) -> list[Any]:
        return [self.field(name) for name in names]

    def field(self, name: str, choices: dict[str, Any] | None = None, slider: bool = False) -> Any:
        parameter: Any = self._kind.param[name]
        common = {"label": parameter.label, "description": documentation(parameter), "size": "small", **WIDE}
        widget: Any
        event = "value"
        if isinstance(parameter, KernelName):
            widget = pmui.Select(options=kernel_choices(), **common)
        elif isinstance(parameter, param.Selector):
            widget = pmui.Select(options=choices or list(parameter.objects), **common)
        elif isinstance(parameter, param.Boolean):
            widget = pmui.Switch(**common)
        elif slider:
            whole, (start, end) = isinstance(parameter, param.Integer), parameter.get_soft_bounds()
            kind: Any = pmui.IntSlider if whole else pmui.FloatSlider
            step = parameter.step or (max(1, start) if whole and end > 1000 else 1 if whole else 0.05)
            common |= {"margin": (2, 12), "format": "0,0.[00]"}
            widget, event = kind(start=start, end=end, step=step, value=parameter.default, **common), "value_throttled"
        else:
            widget = pmui.TextInput(**common)
        self._controls[name] = Control(widget, lambda value: self._write(**{name: _parse(parameter, value)}), event)
        if self._latest:  # it is in a fold that has just been opened
            self.show(*self._latest)
        return widget

    def show(self, settings: Settings, hidden: Collection[str] = ()) -> None:
        self._latest = settings, hidden
        for name, control in self._controls.items():
            value, options = getattr(settings, name), {"visible": name not in hidden}
            if isinstance(control.widget, pmui.TextInput):
                value = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
            elif isinstance(self._kind.param[name], KernelName) and value not in control.widget.values:
                options["options"] = kernel_choices() | {value: value}  # type: ignore[assignment]
            control.show(value, **options)


def _parse(parameter: Any, value: Any) -> Any:
    """Text that is no number is passed on as it is, and the settings then say what they allow."""
    if not (isinstance(parameter, param.Number) and isinstance(value, str)):
        return value
    try:
        return (int if isinstance(parameter, param.Integer) else float)(value) if value.strip() else parameter.default
    except ValueError:
        return value


def slider_words(name: str, value: str) -> dict[str, Any]:
    """A slider's own read-out changes only when it moves, so words that follow a move would show one step late."""
    return {"label": f"{name}: {value}", "value_label": value, "show_value": False}


def select(label: str, choices: Any, on_change: Callable[[Any], None], tooltip: str = "") -> Control:
    return Control(pmui.Select(label=label, options=choices, description=tooltip, size="small", **WIDE), on_change)


def button(label: str, action: Callable[[], None], **options: Any) -> Any:
    options = {"variant": "outlined", "size": "small", "margin": (4, 12), "disable_elevation": True} | options
    return pmui.Button(label=label, on_click=lambda _: action(), **options)


class Fold(pn.viewable.Viewer):
    """Controls that few people need. They are built when the fold is first opened."""

    def __init__(self, title: str, build: Callable[[], Sequence[Any]]) -> None:
        super().__init__()
        self._build = build
        self._body = pn.Column(visible=False, sizing_mode="stretch_width")
        self._handle = button(title, self.toggle, variant="text", icon="chevron_right", margin=(0, 10), sx=_FLUSH)
        self.layout = pn.Column(self._handle, self._body, sizing_mode="stretch_width")

    @property
    def opened(self) -> bool:
        return bool(self._body.visible)

    def toggle(self) -> None:
        if not self._body.objects:
            self._body.objects = list(self._build())
        self._body.visible = not self._body.visible
        self._handle.icon = "expand_more" if self._body.visible else "chevron_right"

    def __panel__(self) -> pn.Column:
        return self.layout
