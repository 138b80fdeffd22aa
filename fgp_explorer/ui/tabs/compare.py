"""Compare: several methods fitted to the same rows, as in the paper's Tables 1 and 2."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from fgp_explorer.evaluation.comparison.paper import TABLES, PaperTable, set_up_table
from fgp_explorer.evaluation.comparison.plan import ComparisonPlan, plan_comparison
from fgp_explorer.evaluation.comparison.running import ComparisonProgress, run_comparison
from fgp_explorer.evaluation.comparison.settings import METHODS, OVERRULED, CompareSettings
from fgp_explorer.evaluation.comparison.shared_grid import SharedGrid
from fgp_explorer.evaluation.comparison.table import Comparison, PairedComparison
from fgp_explorer.inference.duration import rough_duration
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.plots.comparison import (
    TABLE_CSS,
    VIEWS,
    ComparisonPlots,
    Painter,
    comparison_table,
    remarks,
    verdict,
)
from fgp_explorer.ui.plots.panels import Picture
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import TEXT_CSS
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import Control, Fold, Form, button
from fgp_explorer.ui.widgets.places import PlaceControls
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag

_TIGHT = {"padding": "3px 6px 3px 9px"}
_BOX: dict[str, Any] = {"size": "small", "margin": (0, 4, 0, 14), "sx": _TIGHT, "sizing_mode": "stretch_width"}

SIDES = {"The best": "auto", **{method.title: name for name, method in METHODS.items()}}
FIT_BOTH = "“Fit both” sets a stationary model against a non-stationary one."
TABLE_BUTTONS = ("Table 1, se", "1, Matérn", "Table 2")


@dataclass(frozen=True, eq=False)
class Compared:
    """A comparison, with the data and the settings that it was given."""

    comparison: Comparison
    dataset: Dataset
    settings: FitSettings


class Comparing:
    def __init__(self, store: Store) -> None:
        self._store, self._fitting, self._costing = store, store.new_runner(), store.new_runner()
        self.planned: ComparisonPlan | None = None
        """Of every method, for the current data and settings; or None while that is being worked out."""
        self.planning_error = ""
        self.compared: Compared | None = None
        self.progress: ComparisonProgress | None = None
        """Only while it runs."""

    @property
    def busy(self) -> bool:
        return self._fitting.busy

    def estimate_costs(self, choices: CompareSettings) -> None:
        store, self.planned, self.planning_error = self._store, None, ""
        if store.dataset:
            arguments = store.dataset.observations, store.settings, choices, list(METHODS), store.workers.caps
            work = partial(store.workers.call, plan_comparison, *arguments)
            self._costing.submit(work, partial(setattr, self, "planned"), partial(setattr, self, "planning_error"))

    def start(self, choices: CompareSettings) -> None:
        store, dataset = self._store, self._store.dataset
        if dataset:
            earlier, self.progress = self.compared.comparison if self.compared else None, None
            arguments = dataset.observations, store.settings, choices, dataset.simulation, store.workers, earlier
            receive = partial(self._receive, dataset, store.settings)
            store.report("")
            self._fitting.submit(partial(run_comparison, *arguments), receive, self._fail)

    def stop(self) -> None:
        """The finished rows stay."""
        self._fitting.deliver()
        self._fitting.cancel()
        if self.compared:
            self.compared = replace(self.compared, comparison=self.compared.comparison.stopped())

    def load_table(self, table: PaperTable) -> None:
        """Its simulation, in place of the current data. The sampler and the seed stay."""
        self.stop()
        kept = self._store.settings
        self._store.start_from(
            *set_up_table(table.number, FitSettings(kernel=table.kernel, seed=kept.seed, method=kept.method))
        )

    def changes(self, choices: CompareSettings) -> list[str]:
        """What makes the comparison stale, in words. Settings that it overrules do not."""
        if self.compared is None:
            return []
        store, before = self._store, self.compared.comparison
        settings = self.compared.settings.replace(**{name: getattr(store.settings, name) for name in OVERRULED})
        names = ["chains", "draws"] + ["knots"] * ("gpp" in before.finished)
        own = [name for name in names if getattr(choices, name) != getattr(before.choices, name)]
        return store.changes_since(self.compared.dataset, settings) + own

    def _receive(self, dataset: Dataset, settings: FitSettings, progress: ComparisonProgress) -> None:
        self.progress = progress
        if not (self.compared and self.compared.comparison is progress.comparison):
            self.compared = Compared(progress.comparison, dataset, settings)

    def _fail(self, message: str) -> None:
        self.stop()
        self._store.report(message)


class MethodList:
    def __init__(self, on_change: Callable[[list[str]], None]) -> None:
        self._on_change, self._boxes = on_change, dict[str, Control]()
        self.layout = pn.Column(margin=(0, 0, 8, 0), sizing_mode="stretch_width")
        for name, method in METHODS.items():
            self._boxes[name] = box = Control(pmui.Checkbox(label=method.title, **_BOX), self._ticked)
            self.layout.append(box.widget)

    def show(self, chosen: Collection[str], planned: ComparisonPlan | None) -> None:
        for name, box in self._boxes.items():
            cost = planned and planned.by_method[name].cost
            words = f" ≈ {rough_duration(cost.seconds)}" if cost else " (skipped)" if planned else ""
            alone = name in chosen and len(chosen) == 1  # with none ticked, the usual ones would come back
            box.show(name in chosen, label=METHODS[name].title + words, disabled=alone)

    def _ticked(self, *_: object) -> None:
        self._on_change([name for name, box in self._boxes.items() if box.widget.value])


class CompareChoices(CompareSettings):
    view: Any = param.Selector(default="mean", objects=list(VIEWS.values()), label="Show", doc="The maps.")
    holder: Any = param.Selector(
        default="auto", objects=list(SIDES.values()), label="This method", doc="By default, the best stationary one."
    )
    challenger: Any = param.Selector(
        default="auto",
        objects=list(SIDES.values()),
        label="Against",
        doc="By default, the best non-stationary one, or else the next best.",
    )


class CompareTab(Tab):
    title, Choices = "Compare", CompareChoices

    def controls(self) -> Sequence[Any]:
        self.comparing, self._runner = Comparing(self.store), self.store.new_runner()
        self._methods = MethodList(lambda names: self.choose(methods=names))
        self._form, self._masks = Form(CompareChoices, self.choose), PlaceControls(self.store)
        self._slice, self._cost, self._stale = SliceSlider(self.refresh_now), Text(), Text()
        self._table, self._remarks = (Text(stylesheets=[TEXT_CSS, TABLE_CSS], margin=(2, 8)) for _ in range(2))
        self._verdict, self._start_when_loaded = Text(margin=(2, 8)), False
        self.body.objects = [self._stale, self._table, self._remarks, self._verdict, self.canvas]
        self._start = button("Compare", self.start, variant="contained", margin=(4, 4, 4, 12))
        self._stop = button("Stop comparing", self.comparing.stop, visible=False)
        self._both = button("Fit both", self.fit_both, margin=4)
        tables = [
            button(label, partial(self.load_table, table), margin=(0, 4))
            for label, table in zip(TABLE_BUTTONS, TABLES, strict=True)
        ]
        return [
            Text(hint("Keep these data, or load the paper's for:"), margin=(0, 12)),
            pn.Row(*tables, margin=(0, 8, 8, 8)),
            self._methods.layout,
            self._form.field("knots"),
            pn.Row(self._start, self._both, self._stop),
            self._cost,
            self._form.field("view", VIEWS),
            *(self._form.field(name, SIDES) for name in ("holder", "challenger")),
            self._slice.layout,
            Fold("Effort", lambda: self._form.fields("chains", "draws", "time_limit")),
            self._masks.mask,
        ]

    def start(self) -> None:
        self._start_when_loaded = self.store.loading
        if not self.store.loading:
            self.comparing.start(self.choices)

    def fit_both(self) -> None:
        """The stationary fit picks its own kernel, unless a sum is set: the components' may be poor for the whole."""
        stationary = "fgp" if "+" in self.store.settings.kernel else "fgp-auto"
        methods = [stationary, self.store.settings.varying_model]
        self.choose(methods=methods, view="wins", holder="auto", challenger="auto")
        self.start()

    def load_table(self, table: PaperTable) -> None:
        self.choose(methods="")
        self.comparing.load_table(table)

    def refresh(self, room: Room) -> None:
        if self._start_when_loaded:
            self.start()
        self._refresh_controls()
        comparing, compared = self.comparing, self.comparing.compared
        if compared is None:
            how = "Which method predicts best, and at what cost? Tick some on the left, and press “Compare”."
            return self.show_empty("Making a first estimate…" if comparing.busy else how)
        comparison, changes = compared.comparison, comparing.changes(self.choices)
        origin = f"These results are for the earlier “{compared.dataset.title}”. " * ("the data" in changes)
        words = f"You have changed {', '.join(changes)}. {origin}Compare again."
        self._stale.say(note(tag("b", "Stale. "), words, kind="warning") if changes else "")
        fraction = comparing.progress.own_fraction if comparing.progress else 0.0
        if self.is_new("table", comparison, fraction):
            self._table.say(comparison_table(comparison, fraction))
            self._remarks.say(*remarks(comparison))
        self._refresh_maps(room, comparison)
        self.show_empty("")

    def _refresh_controls(self) -> None:
        store, choices, comparing = self.store, self.choices, self.comparing
        chosen = choices.chosen(store.settings.model)
        changing = any(METHODS[name].model != "stationary" for name in chosen)
        effort = choices.knots, choices.chains, choices.draws, choices.time_limit
        if self.is_new("costs", store.dataset, store.settings, changing, effort):
            comparing.estimate_costs(choices)
        self._methods.show(chosen, comparing.planned)
        hidden = ["knots"] * ("gpp" not in chosen) + ["holder", "challenger"] * (choices.view != "wins")
        self._form.show(choices, hidden + ["view", "holder", "challenger"] * (comparing.compared is None))
        self._masks.refresh()
        self._start.visible = self._both.visible = not comparing.busy
        self._stop.visible = comparing.busy
        self._cost.say(self._cost_words(chosen))

    def _cost_words(self, chosen: Sequence[str]) -> Html:
        comparing = self.comparing
        if comparing.busy:
            return hint(f"{100 * comparing.progress.fraction:.0f} % done." if comparing.progress else "Starting…")
        if comparing.planning_error:
            return note(comparing.planning_error, kind="warning")
        if comparing.planned is None:
            return hint("Estimating costs…")
        costs = [cost.seconds for name in chosen if (cost := comparing.planned.by_method[name].cost)]
        total = f"Roughly {rough_duration(sum(costs))} in all." if costs else "All would be skipped: Compare says why."
        return hint(f"{total} The kernel, trend and held-out share are the Fit tab's. {FIT_BOTH}")

    def _refresh_maps(self, room: Room, comparison: Comparison) -> None:
        store, choices, seen = self.store, self.choices, comparison.observations
        if self.is_new("paired", comparison, choices.view, choices.holder, choices.challenger):
            wanted = choices.view == "wins"
            self._paired = PairedComparison.of(comparison, choices.holder, choices.challenger) if wanted else None
            unready = hint("“Where each wins” needs two methods that have finished.") if wanted else ""
            self._verdict.say(verdict(self._paired) if self._paired else unready)
        paired, view = self._paired, "mean" if choices.view == "wins" and not self._paired else choices.view
        rows = [row for row in comparison.rows.values() if row.status in ("waiting", "running", "done")]
        rows, methods = ([paired.holder, paired.challenger], []) if paired else (rows, [row.method for row in rows])
        self._slice.offer(seen)
        if self.is_new("plots", seen, comparison.plan.settings.logarithmic, view, methods, room):
            self._plots = ComparisonPlots(room, comparison, view, methods, self.refresh_now)
        if not self._runner.busy:
            self._slice.play_on()
        plots, dense = self._plots, any(row.method.startswith("dense") for row in rows)
        window = replace(plots.group.window, level=self._slice.level)
        if self.is_new("grid", comparison.plan, window, store.prediction, dense):
            self._grid = SharedGrid(seen, window, store.prediction, dense)
        if self.is_new("request", plots, self._grid, paired, [row for row in rows if row.run]):
            painter = Painter(comparison, self._grid, plots.group.pixels, self._slice.description)

            def work() -> Iterator[dict[str, Picture] | None]:
                for row in rows:
                    painter.grid.add(row, store.workers)
                    yield None  # a zoom or a new row may take over here
                yield painter.paired(paired) if paired else painter.side_by_side(view, rows)

            if self.is_new("drawn", comparison.plan):  # an earlier comparison's maps must not pass for this one's
                self.canvas.object = None
            self._runner.submit(work, partial(self._show, plots), store.report)

    def _show(self, plots: ComparisonPlots, pictures: dict[str, Picture]) -> None:
        plots.panels.show(pictures)
        if self.canvas.object is not plots.layout:
            self.canvas.object = plots.layout
