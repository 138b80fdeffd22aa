"""One visitor's state, and all that can be done to it. It knows nothing of widgets.

Its values are replaced, never changed in place, so a view can tell what is new by identity. Slow work goes to a
`BackgroundRunner`, and its results arrive in `poll`, on the page's own thread.
`state` holds the values and the plan, `fitting` adds the fit, `keeping` keeps that on the server, and `Store` adds the
data and what to predict.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.points import points_like
from fgp_explorer.data.reading import open_bytes
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.execution.background import Snapshot
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.shelf import Shelf
from fgp_explorer.execution.workers import Workers
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.regions import polygon_from
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset, Upload, run_from_bytes
from fgp_explorer.ui.hosting import new_workers
from fgp_explorer.ui.store.keeping import KeepingStore
from fgp_explorer.ui.store.state import OPENING_ALGEBRA, Result

__all__ = ["Result", "Store"]

# These describe the sampling, and so carry over to other data.
CARRIED_OVER = ("method", "chains", "ess", "draws", "max_draws", "seed")


class Store(KeepingStore):
    def __init__(
        self, workers: Workers | None = None, commons: Commons | None = None, shelf: Shelf | None = None
    ) -> None:
        super().__init__(workers or new_workers(), commons or Commons(), shelf)
        self.simulate()

    def poll(self) -> None:
        for runner in self._runners:
            runner.deliver()
        self._follow_fit()
        self._begin_ahead()

    def close(self) -> None:
        for runner in self._runners:
            runner.cancel()
        self._let_go()
        self.workers.close()

    def simulate(self, **changes: Any) -> None:
        try:
            start = SimulationSettings.of(changes["preset"]) if "preset" in changes else self.simulation
            self.simulation = start.replace(**changes)
        except InputError as error:
            return self.report(str(error))
        before = self.dataset.simulation if self.dataset else SimulationSettings.of()
        same_kind = before is not None and before.preset == self.simulation.preset
        defaults: dict[str, Any] = {"kernel": "learned" if self.simulation.drawn else self.simulation.kernel}
        if not same_kind and self.simulation.preset == SimulationSettings.of().preset:
            defaults["algebra"] = OPENING_ALGEBRA
        if "time_range" in PRESETS[self.simulation.preset].applies:
            defaults["time_kernel"] = "se"
        if not (same_kind or PRESETS[self.simulation.preset].stationary):
            defaults["model"] = FitSettings(method=self.settings.method).varying_model
        if same_kind and before and before.kernel == self.simulation.kernel:
            defaults = {}
        self.upload = None
        adopt = partial(self._adopt, defaults=defaults, afresh=not same_kind)
        self._simulate(adopt)

    def start_from(self, simulation: SimulationSettings, settings: FitSettings) -> None:
        """Simulate, and fit with exactly these settings: the state of a link or a lesson."""
        self.simulation, self.upload = simulation, None
        adopt = partial(self._adopt, defaults=settings.to_dict(), afresh=True)
        self._simulate(adopt)

    def open_file(self, name: str, content: bytes, **reading: Any) -> None:
        """A file over the visitor's cap is refused before anything holds on to it."""
        with self.reporting():
            self.workers.caps.check_file(len(content))
            self._read(Upload(name, content).changed(**reading))

    def open_example(self, key: str) -> None:
        self._read(Upload.of_example(key))

    def read_again(self, **options: Any) -> None:
        """The same file, with other `ReadSettings`."""
        with self.reporting():
            if self.upload:
                self._read(self.upload.changed(**options))

    def forget_upload(self) -> None:
        """Give up on a file, or on options, that did not read."""
        self._loading.cancel()
        self.upload, self.message = self.dataset.upload if self.dataset else None, ""

    def open_run(self, name: str, content: bytes) -> None:
        with self.reporting():
            self.workers.caps.check_file(len(content))
            self._load(partial(self.workers.call, run_from_bytes, name, content), partial(self._adopt_run, name))

    def _read(self, upload: Upload) -> None:
        def work() -> Iterator[Upload | Dataset]:
            # Its columns can be offered even if the guess fails.
            yield (opened := self.workers.call(Upload.opened, upload))
            yield self.common.read(opened)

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
            kept |= {"time_kernel": "auto", "anisotropy": "auto"}
        if afresh:
            self.prediction, self.points = PredictSettings(), None
        self.dataset, self.settings = dataset, FitSettings.from_dict(kept | defaults)
        self._replan()

    def _adopt_run(self, name: str, run: Run) -> None:
        self._end_fit()
        self.forget_run()
        self.upload, self.prediction, self.points = None, PredictSettings(), None
        self.dataset, self.settings = Dataset(run.observations, name), run.asked
        self.snapshot = Snapshot("stopped" if run.report["stopped"] else "done", None, run)
        self.fitted = self.dataset, self.settings
        self.result = Result(run, self.dataset)
        self._replan()

    def _simulate(self, adopt: Callable[[Dataset], None]) -> None:
        simulation, simulated = self.simulation, self.common.simulated(self.simulation)

        def work() -> Dataset:
            if "points" in PRESETS[simulation.preset].applies:
                self.workers.caps.check_observations(simulation.points)
            return simulated()

        if dataset := simulated.ready():
            self._loading.cancel()
            self.message = ""
            adopt(dataset)
        else:
            self._load(work, adopt)

    def predict_with(self, **changes: Any) -> None:
        """`PredictSettings`. A polygon must come as bytes, since text would be taken for a path on the server."""
        with self.reporting():
            if not isinstance(changes.get("polygon"), bytes | None):
                raise InputError("Drop the polygon as a file.")
            self.workers.caps.check_file(len(changes.get("polygon") or b""))
            if changes.get("polygon") is not None and self.result:
                polygon_from(changes["polygon"], self.result.run.observations.frame)
            self.prediction, self.message = self.prediction.replace(**changes), ""

    def open_points(self, name: str, content: bytes) -> None:
        """They are kept only if they suit the run."""
        if self.result is None:
            return self.report("Press Run first: the points are read in the coordinates of a fit.")
        with self.reporting():
            self.workers.caps.check_file(len(content))
            work = partial(self.workers.call, _points_for, self.result.run.observations, name, content)
            self._load(work, partial(setattr, self, "points"))

    def forget_points(self) -> None:
        self.points = None

    def prediction_for(self, run: Run) -> PredictSettings:
        """Without the choices whose controls are hidden for this run."""
        idle: dict[str, Any] = {"cell_size": None, "slices": None} if self.points else {}
        idle |= {} if len(run.observations.frame.names) == 3 else {"slices": None}
        idle |= {} if run.field.likeliest else {"rule": "weighted"}
        return self.prediction.replace(**idle)


def _points_for(observations: Observations, name: str, content: bytes) -> Upload:
    source = open_bytes(content, name, as_written=True)
    points_like(observations, source)
    return Upload(name, content, source=source)
