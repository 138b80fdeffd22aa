"""The values that every part of the store reads, and the lanes that its slow work goes down."""

from dataclasses import dataclass
from typing import Any

from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.execution.background import BackgroundRunner, Snapshot
from fgp_explorer.execution.job_context import Priority
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.fitting import Progress
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.cost_sweep import Costs
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.ui.dataset import Dataset, Upload


@dataclass(frozen=True, eq=False)
class Result:
    """The latest run, with the data that it was fitted to. It is not `final` while the chains are still going."""

    run: Run
    dataset: Dataset
    final: bool = True
    planned: bool = True
    """Whether it ended where its settings alone would have ended it: not stopped early, and not run longer."""
    progress: Progress | None = None


class State:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        """For anything that takes over half a second of CPU. Call it from a runner's work."""
        self.simulation = SimulationSettings.of()
        self.upload: Upload | None = None
        """The file whose options are being chosen. It becomes the `dataset` only once it reads."""
        self.dataset: Dataset | None = None
        self.settings = FitSettings(kernel=self.simulation.kernel)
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
        self._loading = self.new_lane(Priority.WAITED_FOR)

    def new_lane(self, priority: Priority = Priority.USUAL) -> BackgroundRunner:
        """For a view's own slow work. The store delivers its results, and ends it on closing."""
        self._runners.append(runner := BackgroundRunner(self.workers, priority))
        return runner

    def report(self, message: str) -> None:
        self.message = message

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
        labels = [str(FitSettings.param[name].label) for name in sorted(differences(settings, self.settings))]
        return ["the data"] if dataset is not self.dataset else [label[0].lower() + label[1:] for label in labels]


def differences(first: FitSettings, second: FitSettings) -> set[str]:
    if first is second:  # as it mostly is, several times in each tick of each page
        return set()
    return {name for name in FitSettings.names() if getattr(first, name) != getattr(second, name)}
