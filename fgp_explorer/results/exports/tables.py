"""CSV that a spreadsheet opens safely.

For the formats that have no dimension for a mixture's components.
"""

import os
import re
from typing import Any

import pandas as pd
import xarray as xr

from fgp_explorer.atomic import replacing
from fgp_explorer.results.maps.map_dataset import GRID_MAPPING

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r" *[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)? *")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    header = [_guarded(str(name)) for name in table.columns]
    has_return = any("\r" in name for name in header)
    for position in safe.columns:
        if safe[position].dtype.kind not in "iufbmM":
            cells = [_guarded(cell) for cell in safe[position]]
            has_return |= any(isinstance(cell, str) and "\r" in cell for cell in cells)
            safe[position] = pd.Series(cells, safe.index, object)
    # Some Pythons quote a carriage return only if it is part of the line's end. Unquoted, it would start a row.
    ending = "\r\n" if has_return else "\n"
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, header=header, encoding="utf-8", lineterminator=ending)


def surface_table(surface: xr.Dataset) -> pd.DataFrame:
    """A row for each cell that is not blank, with the coordinates first."""
    surface = without_components(surface).drop_vars(GRID_MAPPING, errors="ignore")
    dimensions = surface["mean"].dims
    table = surface.to_dataframe(dim_order=dimensions).dropna(subset="mean").reset_index()
    degrees = [name for name in surface.coords if name not in dimensions]
    return table[[*degrees, *dimensions[::-1], *surface.data_vars]]


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def without_components(surface: xr.Dataset) -> xr.Dataset:
    """`weights` becomes weight_1, weight_2 and so on."""
    if "weights" not in surface.data_vars:
        return surface
    apart = {f"weight_{k}": surface["weights"].sel(component=k, drop=True) for k in surface["component"].values}
    return surface.drop_dims("component").assign(apart)
