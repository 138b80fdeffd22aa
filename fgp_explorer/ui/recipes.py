"""Python code, and a shell command, that repeat a fit. Only values that differ from the defaults are written."""

import json
import shlex
from dataclasses import dataclass, field
from typing import Any

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.settings import FitSettings, Settings


@dataclass(frozen=True)
class DataFile:
    """`reading` includes the choice of columns."""

    name: str
    reading: ReadSettings = field(default_factory=ReadSettings)


@dataclass(frozen=True)
class ExampleData:
    """`reading` is None for the example's own."""

    name: str
    reading: ReadSettings | None = None


Origin = SimulationSettings | DataFile | ExampleData


def as_python(origin: Origin, settings: FitSettings) -> str:
    if isinstance(origin, SimulationSettings):
        data = _call("simulate", repr(origin.preset), origin.changes())
    else:
        data = _call("read" if isinstance(origin, DataFile) else "read_example", repr(origin.name), _reading(origin))
    fit = _call("fit", "data", _changes(settings, FitSettings()))
    return f"import fgp_explorer\n\ndata = {data}\nrun = {fit}\nprint(run.summary())\n"


def as_command(origin: Origin, settings: FitSettings) -> str:
    """For a POSIX shell. It writes run.nc, and simulated.csv if the data are simulated."""
    commands, output = [], "run.nc"
    if isinstance(origin, SimulationSettings):
        commands.append(["simulate", "--preset", origin.preset, *_flags(origin.changes()), "-o", "simulated.csv"])
        data = ["simulated.csv"]
    elif isinstance(origin, DataFile):
        data = [f"./{origin.name}" if origin.name.startswith("-") else origin.name, *_flags(_reading(origin))]
        output = "fitted-run.nc" if origin.name.lower() == output else output
    else:
        data = ["--example", origin.name, *_flags(_reading(origin))]
    commands.append(["fit", *data, *_flags(_changes(settings, FitSettings())), "-o", output])
    return " &&\n".join(shlex.join(["fgp-explorer", *words]) for words in commands) + "\n"


def _reading(origin: DataFile | ExampleData) -> dict[str, Any]:
    usual = ReadSettings().updated(EXAMPLES[origin.name].read_options if isinstance(origin, ExampleData) else {})
    return _changes(origin.reading or usual, usual)


def _changes(settings: Settings, usual: Settings) -> dict[str, Any]:
    plain = settings.replace().to_dict()  # NumPy's scalars become Python's
    return {name: value for name, value in plain.items() if value != getattr(usual, name)}


def _call(function: str, first: str, keywords: dict[str, Any]) -> str:
    return f"fgp_explorer.{function}({', '.join([first, *(f'{name}={value!r}' for name, value in keywords.items())])})"


def _flags(values: dict[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        text = json.dumps(value, separators=(",", ":")) if isinstance(value, list) else str(value)
        words += [flag] if value is True else [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
