"""A file or object parsed into one table, before any column has been given a role."""

from dataclasses import dataclass, field

import pandas as pd

from fgp_explorer.data.read_settings import ReadSettings


@dataclass(frozen=True, eq=False)
class Source:
    """`table` has distinct text column names, and its index counts lines or rows as the user would."""

    table: pd.DataFrame
    name: str = "the data"
    notes: tuple[str, ...] = ()
    coords: tuple[str, ...] = ()
    """The columns that the format itself marks as coordinates, east before north."""
    value: str | None = None
    crs: str | None = None
    """The system of the first two `coords`."""
    units: dict[str, str] = field(default_factory=dict)
    decimal: str = "auto"
    """The decimal mark that the file as a whole shows."""
    calendar: str = "standard"
    has_header: bool = True
    gridded: bool = False
    sheets: tuple[str, ...] = ()
    settings: ReadSettings = field(default_factory=ReadSettings)
    """What the source was opened with, and so the defaults for the next step."""

    @property
    def columns(self) -> list[str]:
        return list(self.table.columns)

    def preview(self, rows: int = 8) -> pd.DataFrame:
        """The first rows; of a grid, the first that have a value."""
        if self.gridded and self.value:
            return self.table.iloc[self.table[self.value].notna().to_numpy().nonzero()[0][:rows]]
        return self.table.head(rows)
