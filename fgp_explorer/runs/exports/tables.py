"""CSV that a spreadsheet opens safely."""

import os
import re
from typing import Any

import pandas as pd
import xarray as xr

from fgp_explorer.runs.atomic import replacing
from fgp_explorer.runs.exports.flat_layers import without_components
from fgp_explorer.runs.map_dataset import GRID_MAPPING

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?\s*")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for position in safe.columns:
        if safe[position].dtype.kind not in "iufbmM":
            safe[position] = safe[position].astype(object).map(_guarded)
    with replacing(path) as temporary:
        header = [_guarded(str(name)) for name in table.columns]
        safe.to_csv(temporary, index=False, header=header, encoding="utf-8", lineterminator="\n")


def surface_table(surface: xr.Dataset) -> pd.DataFrame:
    """A row for each cell that is not blank, with the coordinates first."""
    surface = without_components(surface).drop_vars(GRID_MAPPING, errors="ignore")
    dimensions = surface["mean"].dims
    table = surface.to_dataframe(dim_order=dimensions).dropna(subset="mean").reset_index()
    degrees = [name for name in surface.coords if name not in dimensions]
    return table[[*degrees, *dimensions[::-1], *surface.data_vars]]


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
