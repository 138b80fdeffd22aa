"""The methods to compare, each with what it will cost."""

from collections.abc import Callable, Collection

import panel as pn
import panel_material_ui as pmui

from fgp_explorer.evaluation.comparison.costs import rough_duration
from fgp_explorer.evaluation.comparison.plan import ComparisonPlan
from fgp_explorer.evaluation.comparison.settings import METHODS
from fgp_explorer.ui.widgets.controls import Control

_TIGHT = {"padding": "3px 6px 3px 9px"}


class MethodList:
    def __init__(self, on_change: Callable[[list[str]], None]) -> None:
        self._on_change, self._boxes = on_change, dict[str, Control]()
        for name, method in METHODS.items():
            box = pmui.Checkbox(
                label=method.title, size="small", margin=(0, 4, 0, 14), sx=_TIGHT, sizing_mode="stretch_width"
            )
            self._boxes[name] = Control(box, self._ticked)
        self.layout = pn.Column(
            *(box.widget for box in self._boxes.values()), margin=(0, 0, 8, 0), sizing_mode="stretch_width"
        )

    def show(self, chosen: Collection[str], planned: ComparisonPlan | None) -> None:
        for name, box in self._boxes.items():
            cost = planned and planned.entrants[name].cost
            words = f" ≈ {rough_duration(cost.seconds)}" if cost else " (skipped)" if planned else ""
            alone = name in chosen and len(chosen) == 1  # with none ticked, the usual ones would come back
            box.show(name in chosen, label=METHODS[name].title + words, disabled=alone)

    def _ticked(self, *_: object) -> None:
        self._on_change([name for name, box in self._boxes.items() if box.widget.value])
