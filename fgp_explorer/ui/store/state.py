"""The values that every part of the store reads, with the plan and the truncation lab that follow from them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.execution.background import BackgroundRunner, Snapshot
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.job_context import Priority
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.fitting import Progress
from fgp_explorer.inference.planning import Plan
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Costs
from fgp_explorer.ui.dataset import Dataset, Upload
from fgp_explorer.ui.store.common_work import CommonWork, Sweep

# These leave a plan's first estimate and lattice as they were.
AFTER_PLANNING = frozenset({"threshold", "chains", "ess", "draws", "max_draws"})
OPENING_ALGEBRA = "spectral"  # the opening example shows the paper's construction, even where another is quicker


@dataclass(frozen=True, eq=False)
class Result:
    """The latest run, with the data that it was fitted to. It is not `final` while the chains are still going."""

    run: Run
    dataset: Dataset
    final: bool = True
    planned: bool = True
    """Whether it ended where its settings alone would have ended it: not stopped early, and not run longer."""
    progress: Progress | None = None


def opening_settings() -> tuple[SimulationSettings, FitSettings]:
    simulation = SimulationSettings.of()
    return simulation, FitSettings(kernel=simulation.kernel, algebra=OPENING_ALGEBRA)


class LabStore:
    def __init__(self, workers: Workers, commons: Commons) -> None:
        self.workers = workers
        """For anything that takes over half a second of CPU. Call it from a runner's work."""
        self.simulation, self.settings = opening_settings()
        self.upload: Upload | None = None
        """The file whose options are being chosen. It becomes the `dataset` only once it reads."""
        self.dataset: Dataset | None = None
        self.message = ""
        """The latest thing that went wrong."""

        self.pictures: LabPictures | None = None
        """Of the current data and settings, or None while they are being worked out."""
        self.lab_error = ""
        self.costs = Costs()

        self.snapshot: Snapshot | None = None
        self.fitted: tuple[Dataset, FitSettings] | None = None
        """What `snapshot` is a fit of."""
        self.result: Result | None = None

        self.prediction = PredictSettings()
        self.points: Upload | None = None
        """The places to predict at, in place of the whole surface."""

        self.tab = "Spectrum"
        """The title of the tab that shows."""
        self.lesson = ""
        """The key of the open lesson."""
        self.lesson_settings: dict[str, Any] = {}
        """The values of its controls."""

        self._runners: list[BackgroundRunner] = []
        self._loading = self.new_runner(Priority.WAITED_FOR)
        self._planning, self._sweeping = self.new_runner(Priority.WAITED_FOR), self.new_runner(Priority.SPARE)
        self._plan: Plan | None = None
        self.common = CommonWork(commons, workers)
        self._sweep: Sweep | None = None

    def new_runner(self, priority: Priority = Priority.USUAL) -> BackgroundRunner:
        """For a view's own slow work. The store delivers its results, and ends it on closing."""
        self._runners.append(runner := BackgroundRunner(self.workers, priority))
        return runner

    def report(self, message: str) -> None:
        self.message = message

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Bad input ends the block, and its message shows on the page."""
        try:
            yield
        except InputError as error:
            self.report(str(error))

    @property
    def loading(self) -> bool:
        return self._loading.busy

    @property
    def fitting(self) -> bool:
        return self.snapshot is not None and self.snapshot.state in ("starting", "running")

    @property
    def busy(self) -> bool:
        return self.fitting or any(runner.busy for runner in self._runners)

    def changes_since(self, dataset: Dataset, settings: FitSettings) -> list[str]:
        """What makes a result of these stale, in words."""
        run, usual = self.result and self.result.run, FitSettings.param.method.default
        chose_mode = run and settings is run.asked and any(warning.code == "mode-only" for warning in run.warnings)
        if chose_mode and self.settings.method == usual:  # the fit changed the method, and not the user
            settings = settings.replace(method=usual)
        labels = [str(FitSettings.param[name].label) for name in sorted(differences(settings, self.settings))]
        return ["the data"] if dataset is not self.dataset else [label[0].lower() + label[1:] for label in labels]

    def configure(self, **changes: Any) -> None:
        with self.reporting():
            settings = self.settings.replace(**changes)
            if changed := differences(settings, self.settings):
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
        if self._sweep and not (self.measuring or self.costs.finished or self.fitting):
            work = partial(self._sweep.go_on, self.workers)
            self._sweeping.submit(work, partial(setattr, self, "costs"), self._fail_to_measure)

    def show_plane(self, plane: tuple[int, ...]) -> None:
        if self.pictures:
            work = partial(self.workers.call, LabPictures, self.pictures.lab, plane)
            self._planning.submit(work, self._receive_lab, self.report)

    def _replan(self) -> None:
        if self.dataset is None:
            return
        planned = self.common.plan(self.dataset.observations, self.settings)

        def work() -> Iterator[Plan | LabPictures]:
            yield (plan := planned())
            yield self.common.pictures(plan)()

        self._plan, self.pictures, self.lab_error = planned.ready(), None, ""
        self._sweep, self.costs = None, Costs()
        self._sweeping.cancel()
        if self._plan and (pictures := self.common.pictures(self._plan).ready()):
            self._planning.cancel()
            self._receive_lab(pictures)
        else:
            self._planning.submit(work, self._receive_lab, partial(setattr, self, "lab_error"))

    def _receive_lab(self, made: Plan | LabPictures) -> None:
        if isinstance(made, Plan):
            self._plan = made
        else:
            self.pictures, self._sweep = made, self.common.sweep(made.lab)
            self.costs = self._sweep.costs

    def _fail_to_measure(self, message: str) -> None:
        self.costs = replace(self.costs, finished=True)
        self.report(message)


def differences(first: FitSettings, second: FitSettings) -> set[str]:
    if first is second:  # as it mostly is, several times in each tick of each page
        return set()
    return {name for name in FitSettings.names() if getattr(first, name) != getattr(second, name)}
