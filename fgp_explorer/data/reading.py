"""Reading users' data: `read` in one step, or open, guess and convert in turn."""

from collections.abc import Sequence
from typing import Any

from fgp_explorer.data.cleaning import to_observations
from fgp_explorer.data.guessing import ColumnGuess, guess_columns
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.points import Points, read_points
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.readers.opening import open_bytes, open_source
from fgp_explorer.data.source import Source

__all__ = [
    "ColumnGuess",
    "Points",
    "ReadSettings",
    "Source",
    "guess_columns",
    "open_bytes",
    "open_source",
    "read",
    "read_points",
    "to_observations",
]


def read(
    source: Any,
    coords: str | Sequence[str] | None = None,
    value: str | None = None,
    covariates: str | Sequence[str] | None = None,
    error: str | None = None,
    crs: Any = None,
    **options: Any,
) -> Observations:
    """Observations from a path, a pandas or xarray object, a dict of columns, an array or (sites, values).

    Columns that are not named are guessed, and the result's `notes` tell the guess and the rows dropped.
    `options` are the other `ReadSettings`. Bad input raises `InputError`.

    >>> read({"Y": [5, 6, 7], "X": [1, 2, 4], "zinc": ["3,1", "<0,5", "4,7"]}).values
    array([3.1, 4.7])
    """
    chosen = {"coords": coords, "value": value, "covariates": covariates, "error": error, "crs": crs}
    return to_observations(open_source(source, **chosen, **options))
