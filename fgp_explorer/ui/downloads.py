"""What a visitor takes away: files as bytes, and the Python code or shell command that repeats a fit."""

import json
import re
import shlex
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fgp_explorer.data.limits import MAX_FILE_BYTES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.execution.workers import current_workers
from fgp_explorer.results.exports import export_prediction, write_csv
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.results.maps.aggregation import aggregate
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings, Settings, flag_of
from fgp_explorer.ui.dataset import Upload
from fgp_explorer.ui.store import Result

FORMATS = {"GeoTIFF": ".tif", "NetCDF": ".nc", "CSV": ".csv", "GeoPackage": ".gpkg", "Parquet": ".parquet"}
Origin = SimulationSettings | Upload


def prediction_file(run: Run, suffix: str, settings: PredictSettings, points: Source | None) -> tuple[str, bytes]:
    write = partial(export_prediction, run, at=points, settings=settings)
    return f"{_stem(run)}-map{suffix}", current_workers().call(_written, write, suffix)


def areas_file(
    run: Run, polygons: bytes | None, settings: AggregateSettings
) -> tuple[tuple[str, bytes], list[RunWarning]]:
    table, warnings = current_workers().call(aggregate, run.field, polygons, settings)
    return (f"{_stem(run)}-areas.csv", _written(partial(write_csv, table), ".csv")), warnings


def run_file(run: Run) -> tuple[str, bytes]:
    return f"{_stem(run)}-run.nc", current_workers().call(_written, run.save, ".nc")


def settings_that_repeat(result: Result) -> FitSettings:
    """A run that was stopped, or run longer, is repeated by naming its number of draws."""
    settings, draws = result.run.asked, result.run.acceptance.shape[1]
    if result.run.is_preview:
        return settings.replace(model=result.run.report["model"], method="mode")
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


def as_python(origin: Origin, settings: FitSettings) -> str:
    """Here and in `as_command`, only values that differ from the defaults are written."""
    if isinstance(origin, SimulationSettings):
        data = _call("simulate", repr(origin.preset), origin.changes())
    else:
        function = "read_example" if origin.example else "read"
        data = _call(function, repr(origin.example or origin.name), _reading(origin))
    fit = _call("fit", "data", _changes(settings, FitSettings()))
    return f"import fgp_explorer\n\ndata = {data}\nrun = {fit}\nprint(run.summary())\n"


def as_command(origin: Origin, settings: FitSettings) -> str:
    """For a POSIX shell. It writes run.nc, and simulated.csv if the data are simulated."""
    commands, output = [], "run.nc"
    if isinstance(origin, SimulationSettings):
        commands.append(["simulate", "--preset", origin.preset, *_flags(origin.changes()), "-o", "simulated.csv"])
        data = ["simulated.csv"]
    elif origin.example is None:
        data = [f"./{origin.name}" if origin.name.startswith("-") else origin.name, *_flags(_reading(origin))]
        output = "fitted-run.nc" if origin.name.lower() == output else output
    else:
        data = ["--example", origin.example, *_flags(_reading(origin))]
    commands.append(["fit", *data, *_flags(_changes(settings, FitSettings())), "-o", output])
    return " &&\n".join(shlex.join(["fgp-explorer", *words]) for words in commands) + "\n"


def _reading(upload: Upload) -> dict[str, Any]:
    return _changes(upload.settings, Upload.of_example(upload.example).settings if upload.example else ReadSettings())


def _changes(settings: Settings, usual: Settings) -> dict[str, Any]:
    plain = settings.replace().to_dict()  # NumPy's scalars become Python's
    return {name: value for name, value in plain.items() if value != getattr(usual, name)}


def _call(function: str, first: str, keywords: dict[str, Any]) -> str:
    return f"fgp_explorer.{function}({', '.join([first, *(f'{name}={value!r}' for name, value in keywords.items())])})"


def _flags(values: dict[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = flag_of(name)
        text = json.dumps(value, separators=(",", ":")) if isinstance(value, list) else str(value)
        words += [flag] if value is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
