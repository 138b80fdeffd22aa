"""The slow steps from settings to a begun fit. Each is taken once for all visitors who ask for the same."""

import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.execution.commons import Commons, Turn
from fgp_explorer.execution.staged_fit import StagedFit
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.settings import FitSettings, Settings
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Costs, TruncationLab, measure_costs
from fgp_explorer.ui.dataset import Dataset, Upload

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Step(Generic[Value]):
    """Calling it may be slow, so leave that to a runner."""

    commons: Commons
    key: Hashable
    work: Callable[[], Value]

    def ready(self) -> Value | None:
        return self.commons.find(self.key)

    def __call__(self) -> Value:
        return self.commons.get(self.key, self.work)


class Sweep:
    """A lab's timings. Whoever is looking at it takes the next one."""

    def __init__(self, lab: TruncationLab) -> None:
        self.costs, self._lab, self._turn = Costs(), lab, Turn()

    def go_on(self, workers: Workers) -> Iterator[Costs]:
        seen = self.costs
        while not seen.finished:
            yield seen
            with self._turn.taken():
                if self.costs is seen:
                    self.costs = next(measure_costs(self._lab, seen, workers))
                seen = self.costs
        yield seen


class CommonWork:
    """One visitor's way to the commons. What is not there yet is done on that visitor's workers."""

    def __init__(self, commons: Commons, workers: Workers) -> None:
        self.commons, self._workers = commons, workers

    def simulated(self, simulation: SimulationSettings) -> Step[Dataset]:
        return self._step(("simulated", _key(simulation)), Dataset.simulated, simulation)

    def read(self, upload: Upload) -> Dataset:
        """Only an example's observations are shared."""
        dataset = self._workers.call(Dataset.read, upload)
        if upload.example is None:
            return dataset
        key = "example", upload.example, _key(upload.settings)
        return replace(dataset, observations=self.commons.get(key, lambda: dataset.observations))

    def plan(self, observations: Observations, settings: FitSettings) -> Step[Plan]:
        return self._step(("plan", observations, _key(settings)), _plan_with_lattice, observations, settings)

    def pictures(self, plan: Plan) -> Step[LabPictures]:
        return self._step(("pictures", plan), _pictures, plan)

    def of(self, function: Callable[[Any], Value], common: Hashable) -> Step[Value]:
        """Any other function of something that is itself shared."""
        return self._step((function, common), function, common)

    def sweep(self, lab: TruncationLab) -> Sweep:
        return self.commons.get(("sweep", lab), partial(Sweep, lab))

    def begun(self, plan: Plan, settings: FitSettings) -> Step[StagedFit | None]:
        """A fit with its first steps taken, unless those end it. Each visitor goes on with a `twin` of it."""
        work = partial(_begin, self._workers, replace(plan, settings=settings))
        return Step(self.commons, ("begun", plan, _key(settings)), work)

    def _step(self, key: Hashable, function: Callable[..., Value], *arguments: Any) -> Step[Value]:
        return Step(self.commons, key, partial(self._workers.call, function, *arguments))


def _key(settings: Settings) -> str:
    """A link's 5 is a default's 5.0."""
    return repr(json.loads(json.dumps(settings.to_dict(), default=lambda array: array.tolist()), parse_float=_number))


def _number(text: str) -> float:
    return int(value) if (value := float(text)).is_integer() else value


def _plan_with_lattice(observations: Observations, settings: FitSettings) -> Plan:
    """The page reads the lattice on its own thread. If there can be none, the lab says why."""
    plan = plan_fit(observations, settings)
    with suppress(InputError):
        plan.flat.lattice  # noqa: B018
    return plan


def _pictures(plan: Plan) -> LabPictures:
    return LabPictures(TruncationLab(plan.flat))


def _begin(workers: Workers, plan: Plan) -> StagedFit | None:
    fit = StagedFit(plan, workers)
    while not fit.sampling:
        fit.advance()
    for _ in range(2):  # a line needs two points
        fit.advance()
    return None if fit.done else fit
