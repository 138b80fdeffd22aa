"""One visitor's state, and all that can be done to it. It knows nothing of widgets.

Its values are replaced, never changed in place, so a view can tell what is new by identity. Slow work goes down a
`Lane`, and its results arrive in `poll`, on the page's own thread.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.reading import open_bytes, read_points
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.runs.background import BackgroundFit, Lane, Snapshot
from fgp_explorer.runs.driving.fitting import Progress
from fgp_explorer.runs.driving.planning import Plan, plan_fit
from fgp_explorer.runs.lab.comparison import varying_model
from fgp_explorer.runs.lab.cost_sweep import Costs, measure_costs
from fgp_explorer.runs.lab.lab_pictures import LabPictures
from fgp_explorer.runs.lab.truncation_lab import TruncationLab
from fgp_explorer.runs.mapping.predict_settings import PredictSettings
from fgp_explorer.runs.mapping.regions import polygon_from
from fgp_explorer.runs.run import Run
from fgp_explorer.runs.workers.local import Workers
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset, Upload, run_from_bytes
from fgp_explorer.ui.hosting import new_workers

# These leave a plan's first estimate and lattice as they were.
AFTER_PLANNING = frozenset({"threshold", "chains", "ess", "draws", "max_draws"})
# These describe the sampling, and so carry over to other data.
CARRIED_OVER = ("method", "chains", "ess", "draws", "max_draws", "seed")


@dataclass(frozen=True, eq=False)
class Result:
    """The latest run, with the data that it was fitted to. It is not `final` while the chains are still going."""

    run: Run
    dataset: Dataset
    final: bool = True
    planned: bool = True
    """Whether it ended where its settings alone would have ended it: not stopped early, and not run longer."""
    progress: Progress | None = None


class Store:
    def __init__(self, workers: Workers | None = None) -> None:
        self.workers = workers or new_workers()
        """For anything that takes over half a second of CPU. Call it from a lane's work."""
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

        self._lanes: list[Lane] = []
        self._loading, self._planning, self._sweeping = self.new_lane(), self.new_lane(), self.new_lane()
        self._plan: Plan | None = None
        self._fit: BackgroundFit | None = None
        self._run_when_loaded = self._ran_longer = False
        self.simulate()

    def new_lane(self) -> Lane:
        """For a view's own slow work. The store delivers its results, and ends it on closing."""
        self._lanes.append(lane := Lane())
        return lane

    def poll(self) -> None:
        for lane in self._lanes:
            lane.deliver()
        if self._run_when_loaded and not self.loading:
            self.run()
        if self._fit and self.fitted and (snapshot := self._fit.snapshot) is not self.snapshot:
            self.snapshot = snapshot
            self.message = snapshot.error or self.message
            final = snapshot.state not in ("starting", "running")
            if snapshot.run and not (self.result and (self.result.run, self.result.final) == (snapshot.run, final)):
                planned = not self._ran_longer and snapshot.state not in ("paused", "stopped")
                self.result = Result(snapshot.run, self.fitted[0], final, planned, snapshot.progress)

    def close(self) -> None:
        for lane in self._lanes:
            lane.cancel()
        if self._fit:
            self._fit.close()
        self.workers.close()

    def report(self, message: str) -> None:
        self.message = message

    # The data

    @property
    def loading(self) -> bool:
        return self._loading.busy

    def simulate(self, **changes: Any) -> None:
        try:
            start = SimulationSettings.of(changes["preset"]) if "preset" in changes else self.simulation
            self.simulation = start.replace(**changes)
        except InputError as error:
            return self.report(str(error))
        before = self.dataset.simulation if self.dataset else SimulationSettings.of()
        same_kind = before is not None and before.preset == self.simulation.preset
        defaults: dict[str, Any] = {"kernel": self.simulation.kernel}
        if "time_range" in PRESETS[self.simulation.preset].applies:
            defaults["time_kernel"] = "se"
        if not (same_kind or PRESETS[self.simulation.preset].stationary):
            defaults["model"] = varying_model(FitSettings(method=self.settings.method))
        if same_kind and before and before.kernel == self.simulation.kernel:
            defaults = {}
        self.upload = None
        adopt = partial(self._adopt, defaults=defaults, afresh=not same_kind)
        self._load(partial(Dataset.simulated, self.simulation), adopt)

    def start_from(self, simulation: SimulationSettings, settings: FitSettings) -> None:
        """Simulate, and fit with exactly these settings: the state of a link or a lesson."""
        self.simulation, self.upload = simulation, None
        adopt = partial(self._adopt, defaults=settings.to_dict(), afresh=True)
        self._load(partial(Dataset.simulated, simulation), adopt)

    def open_file(self, name: str, content: bytes) -> None:
        self._read(Upload(name, content))

    def open_example(self, key: str) -> None:
        self._read(Upload.of_example(key))

    def read_again(self, **options: Any) -> None:
        """The same file, with other `ReadSettings`."""
        try:
            if self.upload:
                self._read(self.upload.changed(**options))
        except InputError as error:
            self.report(str(error))

    def forget_upload(self) -> None:
        """Give up on a file, or on options, that did not read."""
        self._loading.cancel()
        self.upload, self.message = self.dataset.upload if self.dataset else None, ""

    def open_run(self, name: str, content: bytes) -> None:
        self._load(partial(run_from_bytes, name, content), partial(self._adopt_run, name))

    def _read(self, upload: Upload) -> None:
        def work() -> Iterator[Upload | Dataset]:
            yield (opened := upload.opened())  # its columns can be offered even if the guess fails
            yield Dataset.read(opened)

        self.upload = upload
        self._load(work, self._receive_reading)

    def _receive_reading(self, read: Upload | Dataset) -> None:
        if isinstance(read, Upload):
            self.upload = read
        elif read.upload:
            before = self.dataset.upload if self.dataset else None
            afresh = not (before and before.content is read.upload.content and before.example == read.upload.example)
            suggested = EXAMPLES[read.upload.example].fit_settings if read.upload.example and afresh else {}
            self._adopt(read, suggested, afresh)

    def _load(self, work: Callable[[], Any], adopt: Callable[[Any], None]) -> None:
        self.message = ""
        self._loading.submit(work, adopt, self._fail_to_load)

    def _fail_to_load(self, message: str) -> None:
        self._run_when_loaded = False
        self.report(message)

    def _adopt(self, dataset: Dataset, defaults: dict[str, Any], afresh: bool) -> None:
        kept = {name: getattr(self.settings, name) for name in (CARRIED_OVER if afresh else FitSettings.names())}
        if len(dataset.observations.frame.names) == 1:  # their controls are hidden, so they could not be undone
            kept |= {"time_kernel": "auto", "anisotropy": "none"}
        if afresh:
            self.prediction, self.points = PredictSettings(), None
        self.dataset, self.settings = dataset, FitSettings.from_dict(kept | defaults)
        self._replan()

    def _adopt_run(self, name: str, run: Run) -> None:
        if self._fit:
            self._fit.close()
        self.upload, self._fit, self.prediction, self.points = None, None, PredictSettings(), None
        self.dataset, self.settings = Dataset(run.observations, name), run.settings
        self.snapshot, self.fitted = Snapshot("done", None, run), (self.dataset, self.settings)
        self.result = Result(run, self.dataset)
        self._replan()

    # The settings and the lab

    def configure(self, **changes: Any) -> None:
        try:
            settings = self.settings.replace(**changes)
        except InputError as error:
            return self.report(str(error))
        changed = _differences(settings, self.settings)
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
            work = partial(measure_costs, self.pictures.lab, self.costs)
            self._sweeping.submit(work, partial(setattr, self, "costs"), self._fail_to_measure)

    def show_plane(self, plane: tuple[int, ...]) -> None:
        if self.pictures:
            self._planning.submit(partial(LabPictures, self.pictures.lab, plane), self._receive_lab, self.report)

    def _replan(self) -> None:
        if self.dataset is None:
            return
        observations, settings = self.dataset.observations, self.settings

        def work() -> Iterator[Plan | LabPictures]:
            yield (plan := plan_fit(observations, settings))
            yield LabPictures(TruncationLab(plan))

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

    # The fit

    @property
    def fitting(self) -> bool:
        return self.snapshot is not None and self.snapshot.state in ("starting", "running")

    @property
    def superseded(self) -> bool:
        """Whether `result` is an earlier run's, while a new one has no maps yet."""
        return self.fitting and self.snapshot is not None and self.snapshot.run is None

    @property
    def can_go_on(self) -> bool:
        """Whether there are chains, of the current data and settings, that could run longer."""
        ended = self._fit and self.snapshot and self.snapshot.state in ("done", "stopped")
        return bool(ended and self.fitted and not self.changes_since(*self.fitted))

    def run(self) -> None:
        self._run_when_loaded = self.loading
        if self.loading or self.dataset is None:
            return
        if self._fit:
            self._fit.close()
        self._sweeping.cancel()
        plan, observations, settings = self.plan, self.dataset.observations, self.settings
        self._fit = BackgroundFit(lambda: plan or plan_fit(observations, settings))
        self.snapshot, self.fitted, self.message = Snapshot(), (self.dataset, settings), ""
        self._ran_longer = False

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
        if self._fit and self._fit.snapshot.state == "starting":  # no draws yet, and the mode may be minutes away
            self._fit.close()
            self._fit, self.snapshot = None, Snapshot("stopped")
        elif self._fit:
            self._fit.stop()

    def changes_since(self, dataset: Dataset, settings: FitSettings) -> list[str]:
        """What makes a result of these stale, in words."""
        labels = [str(FitSettings.param[name].label) for name in sorted(_differences(settings, self.settings))]
        return ["the data"] if dataset is not self.dataset else [label[0].lower() + label[1:] for label in labels]

    # What to predict, and where

    def predict_with(self, **changes: Any) -> None:
        """`PredictSettings`. A polygon must come as bytes, since text would be taken for a path on the server."""
        try:
            if not isinstance(changes.get("polygon"), bytes | None):
                raise InputError("Drop the polygon as a GeoJSON file.")
            if changes.get("polygon") is not None and self.result:
                polygon_from(changes["polygon"], self.result.run.observations.frame)
            self.prediction, self.message = self.prediction.replace(**changes), ""
        except InputError as error:
            self.report(str(error))

    def open_points(self, name: str, content: bytes) -> None:
        """They are kept only if they suit the run."""
        if self.result is None:
            return self.report("Press Run first: the points are read in the coordinates of a fit.")
        observations = self.result.run.observations

        def work() -> Upload:
            source = open_bytes(content, name, as_written=True)
            read_points(source, observations.frame, list(observations.covariates))
            return Upload(name, content, source=source)

        self._load(work, partial(setattr, self, "points"))

    def forget_points(self) -> None:
        self.points = None

    def prediction_for(self, run: Run) -> PredictSettings:
        """Without the choices whose controls are hidden for this run."""
        idle: dict[str, Any] = {"cell_size": None, "slices": None} if self.points else {}
        idle |= {} if len(run.observations.frame.names) == 3 else {"slices": None}
        idle |= {} if run.field.likeliest else {"rule": "weighted"}
        return self.prediction.replace(**idle)


def _differences(first: FitSettings, second: FitSettings) -> set[str]:
    return {name for name in FitSettings.names() if getattr(first, name) != getattr(second, name)}
