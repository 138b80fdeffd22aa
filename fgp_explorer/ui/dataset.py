"""The data on the page, with where they came from."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.guessing import ColumnGuess
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.reading import guess_columns, open_bytes, to_observations
from fgp_explorer.data.simulation import PRESETS, SimulationSettings, simulate_from
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError
from fgp_explorer.execution.job_context import current_job
from fgp_explorer.results.run import Run, load_run

COLUMN_ROLES = ("coords", "value", "with_", "covariates", "error", "exposure", "trials", "crs")


@dataclass(frozen=True, eq=False)
class Upload:
    """A dropped file, or an example, as far as it could be read. `name` is only ever a label."""

    name: str
    content: bytes = field(repr=False)
    settings: ReadSettings = field(default_factory=ReadSettings)
    example: str | None = None
    source: Source | None = None
    guess: ColumnGuess | None = None

    @classmethod
    def of_example(cls, key: str) -> Self:
        example = EXAMPLES[key]
        return cls(example.filename, example.content, ReadSettings().updated(example.read_options), key)

    def changed(self, **options: Any) -> Self:
        """With other reading options. The file is parsed again unless only the columns' roles have changed."""
        settings = self.settings.replace(**options)
        source = replace(self.source, settings=settings) if self.source and set(options) <= set(COLUMN_ROLES) else None
        return replace(self, settings=settings, source=source)

    def opened(self) -> Self:
        source = self.source or open_bytes(self.content, self.name, **self.settings.to_dict())
        return replace(self, source=source, guess=guess_columns(source))


@dataclass(frozen=True, eq=False)
class Dataset:
    """It has a `simulation` or an `upload`, or neither if it came inside a run file."""

    observations: Observations
    title: str
    simulation: SimulationSettings | None = None
    upload: Upload | None = None

    def __post_init__(self) -> None:
        current_job().caps.check_observations(self.observations.measurements)

    @property
    def example(self) -> str | None:
        return self.upload.example if self.upload else None

    @classmethod
    def simulated(cls, settings: SimulationSettings) -> Self:
        return cls(simulate_from(settings), PRESETS[settings.preset].title, simulation=settings)

    @classmethod
    def read(cls, upload: Upload) -> Self:
        upload = upload if upload.source else upload.opened()
        assert upload.source is not None
        title = EXAMPLES[upload.example].title if upload.example else upload.name
        return cls(to_observations(upload.source), title, upload=upload)


def run_from_bytes(name: str, content: bytes) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.nc"
        try:
            path.write_bytes(content)
        except OSError as error:
            raise InputError(f"The server has no room to open {name!r}: {error.strerror}.") from error
        run = load_run(path, name=repr(name))
    current_job().caps.check_observations(run.observations.measurements)
    return run
