"""The fit's settings, and what follows from them before any fit: the plan and the truncation lab."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import Priority
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.cost_sweep import Costs, measure_costs
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import TruncationLab
from fgp_explorer.ui.store.state import State, differences

# These leave a plan's first estimate and lattice as they were.
AFTER_PLANNING = frozenset({"threshold", "chains", "ess", "draws", "max_draws"})


class LabStore(State):
    def __init__(self, workers: Workers) -> None:
        super().__init__(workers)
        self._planning, self._sweeping = self.new_lane(Priority.WAITED_FOR), self.new_lane(Priority.SPARE)
        self._plan: Plan | None = None

    def configure(self, **changes: Any) -> None:
        try:
            settings = self.settings.replace(**changes)
        except InputError as error:
            return self.report(str(error))
        changed = differences(settings, self.settings)
        if changed:
            self.settings, self.message = settings, ""
        if changed - AFTER_PLANNING:
            self._replan()

    @property
    def plan(self) -> Plan | None:
        """What Run would fit, once the first estimate is known."""
        return self._plan and replace(self._plan, settings=self.settings)

    @property
    def measuring(self) -> bool:
        return self._sweeping.busy

    def measure_costs(self) -> None:
        """Start the sweep, or go on with it. A fit has the processor first."""
        if self.pictures and not (self.measuring or self.costs.finished or self.fitting):
            work = partial(measure_costs, self.pictures.lab, self.costs, self.workers)
            self._sweeping.submit(work, partial(setattr, self, "costs"), self._fail_to_measure)

    def show_plane(self, plane: tuple[int, ...]) -> None:
        if self.pictures:
            work = partial(self.workers.call, LabPictures, self.pictures.lab, plane)
            self._planning.submit(work, self._receive_lab, self.report)

    def _replan(self) -> None:
        if self.dataset is None:
            return
        observations, settings = self.dataset.observations, self.settings

        def work() -> Iterator[Plan | LabPictures]:
            yield (plan := self.workers.call(_plan_with_lattice, observations, settings))
            yield self.workers.call(_pictures, plan)

        self._plan, self.pictures, self.lab_error, self.costs = None, None, "", Costs()
        self._sweeping.cancel()
        self._planning.submit(work, self._receive_lab, partial(setattr, self, "lab_error"))

    def _receive_lab(self, made: Plan | LabPictures) -> None:
        if isinstance(made, Plan):
            self._plan = made
        else:
            self.pictures = made

    def _fail_to_measure(self, message: str) -> None:
        self.costs = replace(self.costs, finished=True)
        self.report(message)


def _plan_with_lattice(observations: Observations, settings: FitSettings) -> Plan:
    """The page reads the lattice on its own thread. If there can be none, the lab says why."""
    plan = plan_fit(observations, settings)
    with suppress(InputError):
        plan.lattice  # noqa: B018
    return plan


def _pictures(plan: Plan) -> LabPictures:
    return LabPictures(TruncationLab(plan))
