"""What to predict, and where."""

from functools import partial
from typing import Any

from fgp_explorer.data.observations import Observations
from fgp_explorer.data.reading import open_bytes, read_points
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.regions import polygon_from
from fgp_explorer.results.run import Run
from fgp_explorer.ui.dataset import Upload
from fgp_explorer.ui.store.loading import DataStore


class PredictionStore(DataStore):
    def predict_with(self, **changes: Any) -> None:
        """`PredictSettings`. A polygon must come as bytes, since text would be taken for a path on the server."""
        try:
            if not isinstance(changes.get("polygon"), bytes | None):
                raise InputError("Drop the polygon as a GeoJSON file.")
            self.workers.caps.check_file(len(changes.get("polygon") or b""))
            if changes.get("polygon") is not None and self.result:
                polygon_from(changes["polygon"], self.result.run.observations.frame)
            self.prediction, self.message = self.prediction.replace(**changes), ""
        except InputError as error:
            self.report(str(error))

    def open_points(self, name: str, content: bytes) -> None:
        """They are kept only if they suit the run."""
        if self.result is None:
            return self.report("Press Run first: the points are read in the coordinates of a fit.")
        if self._admits(content):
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
    read_points(source, observations.frame, list(observations.covariates))
    return Upload(name, content, source=source)
