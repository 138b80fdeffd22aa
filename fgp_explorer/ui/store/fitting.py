"""Running, pausing and stopping the fit."""

import time
from functools import partial

from fgp_explorer.execution.background import BackgroundFit, Keeper, Snapshot
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.planning import Plan, plan_fit, sets_lattice
from fgp_explorer.progress import report_progress
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.store.common_work import Step
from fgp_explorer.ui.store.state import LabStore, Result, differences

BEGUN_AHEAD_UP_TO = 20_000  # observations
SETTLED_AFTER_SECONDS = 0.5


class FitStore(LabStore):
    def __init__(self, workers: Workers, commons: Commons) -> None:
        super().__init__(workers, commons)
        self._fit: BackgroundFit | None = None
        self._run_when_loaded = self._ran_longer = False
        self._beginning = self.new_runner()
        self._begun: StagedFit | None = None
        self._begun_for: tuple[Plan | None, FitSettings] | None = None

    @property
    def busy(self) -> bool:
        return super().busy or bool(self._fit and (self._fit.working or self._fit.snapshot is not self.snapshot))

    @property
    def superseded(self) -> bool:
        """Whether `result` is an earlier run's, while a new one has no maps yet."""
        return self.fitting and self.snapshot is not None and self.snapshot.run is None

    @property
    def can_go_on(self) -> bool:
        """Whether there is a fit, of the current data and settings, that could run longer."""
        ended = self._fit and self._fit.has_result and self.snapshot and self.snapshot.state in ("done", "stopped")
        return bool(ended and self.fitted and not self.changes_since(*self.fitted))

    def run(self) -> None:
        self._run_when_loaded = self.loading
        if self.loading or self.dataset is None:
            return
        self._end_fit()
        self._sweeping.cancel()
        self._start_fit(self.dataset, self.settings)

    def _start_fit(self, dataset: Dataset, settings: FitSettings, keeper: Keeper | None = None) -> None:
        plan, workers = self._plan_to_fit(), self.workers.for_one_fit()
        begun, planning = self._twin_of_begun(workers), partial(workers.call, plan_fit, dataset.observations, settings)
        self.snapshot = Snapshot("running", begun.progress()) if begun else Snapshot()
        self._fit = BackgroundFit(lambda: plan or planning(), workers, begun, keeper)
        self.fitted, self.message, self._ran_longer = (dataset, settings), "", False

    def _end_fit(self) -> None:
        if self._fit:
            self._fit.close()
            self._fit.workers.close()
        self._fit = None

    def pause(self) -> None:
        if self._fit:
            self._fit.pause()

    def resume(self) -> None:
        """After a pause or a stop, go on. After Done, run longer."""
        if self._fit:
            self._sweeping.cancel()
            self._ran_longer |= self._fit.snapshot.state == "done"
            self._fit.resume()

    def stop(self) -> None:
        if self._fit:
            self._fit.stop()

    def _follow_fit(self) -> None:
        if self._run_when_loaded and not self.loading:
            self.run()
        if self._fit:
            self._fit.tick()
        if self._fit and self.fitted and (snapshot := self._fit.snapshot) is not self.snapshot:
            self.snapshot = snapshot
            self.message = snapshot.error or self.message
            final = snapshot.state not in ("starting", "running")
            if snapshot.run and not (self.result and (self.result.run, self.result.final) == (snapshot.run, final)):
                planned = not self._ran_longer and snapshot.state not in ("paused", "stopped")
                self.result = Result(snapshot.run, self.fitted[0], final, planned, snapshot.progress)

    def _plan_to_fit(self) -> Plan | None:
        """The planner chooses otherwise once the threshold calls for a lattice, so the lab's plan may not do."""
        return self.plan if self._plan and sets_lattice(self._plan.settings) == sets_lattice(self.settings) else None

    def _begin_ahead(self) -> None:
        """A quick fit takes its first steps before Run is pressed, so that there is a trace at once.

        A class's workers spend that time only on what several visitors have in common.
        """
        plan = self._plan
        if plan is None or self.pictures is None or self.fitting or self._begun_for == (plan, self.settings):
            return
        self._beginning.cancel()
        self._begun, self._begun_for = None, (plan, self.settings)
        step = self.common.begun(plan, self.settings)
        common = self.common.commons.is_reused(plan) and not differences(plan.settings, self.settings)
        if begun := step.ready():
            self._begun = begun
        elif is_quick(plan) and self._plan_to_fit() and (common or not self.workers.remote):
            self._beginning.submit(partial(_once_settled, step), partial(setattr, self, "_begun"), _ignore)

    def _twin_of_begun(self, workers: Workers) -> StagedFit | None:
        self._beginning.cancel()
        self._begun_for = self._plan, self.settings
        begun = self._plan and self.common.begun(self._plan, self.settings).ready()
        return begun.twin(workers) if begun else None


def is_quick(plan: Plan) -> bool:
    return plan.settings.model == "stationary" and len(plan.problem.values) <= BEGUN_AHEAD_UP_TO


def _once_settled(begin: Step[StagedFit | None]) -> StagedFit | None:
    time.sleep(SETTLED_AFTER_SECONDS)  # a slider may still be moving
    report_progress()
    return begin()


def _ignore(message: str) -> None:
    """Run meets the same fault, and reports it then."""
