"""What a visitor takes away: files as bytes, and the code that repeats a fit."""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fgp_explorer.data.limits import MAX_FILE_BYTES
from fgp_explorer.data.reading import Source
from fgp_explorer.errors import InputError
from fgp_explorer.execution.workers import current_workers
from fgp_explorer.results.exports import export_prediction
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.recipes import DataFile, ExampleData, Origin, as_command, as_python
from fgp_explorer.ui.store import Result

FORMATS = {"GeoTIFF": ".tif", "NetCDF": ".nc", "CSV": ".csv"}


def prediction_file(run: Run, suffix: str, settings: PredictSettings, points: Source | None) -> tuple[str, bytes]:
    write = partial(export_prediction, run, at=points, settings=settings)
    return f"{_stem(run)}-map{suffix}", current_workers().call(_written, write, suffix)


def run_file(run: Run) -> tuple[str, bytes]:
    return f"{_stem(run)}-run.nc", current_workers().call(_written, run.save, ".nc")


def recipes(dataset: Dataset, settings: FitSettings) -> tuple[str, str] | None:
    """As Python, and as a command. The data of a reopened run have no origin to name."""
    origin: Origin
    if dataset.simulation:
        origin = dataset.simulation
    elif (upload := dataset.upload) is None:
        return None
    elif upload.example:
        origin = ExampleData(upload.example, upload.settings)
    else:
        origin = DataFile(upload.name, upload.settings)
    return as_python(origin, settings), as_command(origin, settings)


def settings_that_repeat(result: Result) -> FitSettings:
    """A run that was stopped, or run longer, is repeated by naming its number of draws."""
    settings, draws = result.run.settings, result.run.acceptance.shape[1]
    return settings if result.planned else settings.replace(draws=max(draws, FitSettings.param.draws.bounds[0]))


def _stem(run: Run) -> str:
    return re.sub(r"[^\w-]+", "_", run.observations.value_name).strip("_-")[:40] or "value"


def _written(write: Callable[[Path], None], suffix: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / f"download{suffix}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"The file would have {size / 1e6:,.0f} MB, and the page sends up to {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                "Choose larger cells, or use the command line."
            )
        return path.read_bytes()
