"""One visitor's comparison: what it would cost, how it stands, and whether it is stale."""

from dataclasses import dataclass, replace
from functools import partial

from fgp_explorer.evaluation.comparison.paper import PaperTable, set_up_table
from fgp_explorer.evaluation.comparison.plan import ComparisonPlan, plan_comparison
from fgp_explorer.evaluation.comparison.running import Standing, run_comparison
from fgp_explorer.evaluation.comparison.settings import METHODS, OVERRULED, CompareSettings
from fgp_explorer.evaluation.comparison.table import Comparison
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.store import Store


@dataclass(frozen=True, eq=False)
class Compared:
    """A comparison, with the data and the settings that it was given."""

    comparison: Comparison
    dataset: Dataset
    settings: FitSettings


class Comparing:
    def __init__(self, store: Store) -> None:
        self._store, self._fitting, self._costing = store, store.new_lane(), store.new_lane()
        self.planned: ComparisonPlan | None = None
        """Of every method, for the current data and settings; or None while that is being worked out."""
        self.planning_error = ""
        self.compared: Compared | None = None
        self.standing: Standing | None = None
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
            earlier, self.standing = self.compared.comparison if self.compared else None, None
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

    def _receive(self, dataset: Dataset, settings: FitSettings, standing: Standing) -> None:
        self.standing = standing
        if not (self.compared and self.compared.comparison is standing.comparison):
            self.compared = Compared(standing.comparison, dataset, settings)

    def _fail(self, message: str) -> None:
        self.stop()
        self._store.report(message)
