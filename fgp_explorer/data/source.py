"""A file or object parsed into one table, before any column has been given a role."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fgp_explorer.data.column_names import matching_columns
from fgp_explorer.data.length_units import counted_in
from fgp_explorer.data.read_settings import OPENING_OPTIONS, ReadSettings, option
from fgp_explorer.errors import InputError


@dataclass(frozen=True, eq=False)
class Source:
    """`table` has distinct text column names, and its index counts lines or rows as the user would."""

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    coords: tuple[str, ...] = ()
    """The columns that the format itself marks as coordinates, east before north."""
    value: str | None = None
    crs: str | None = None
    """The system of the first two `coords`."""
    units: dict[str, str] = field(default_factory=dict)
    positive: dict[str, str] = field(default_factory=dict)
    """`up` or `down`, for the vertical coordinates that say so."""
    decimal: str = "auto"
    """The decimal mark that the file as a whole shows."""
    calendar: str = "standard"
    has_header: bool = True
    gridded: bool = False
    stacked_by: str | None = None
    """The column of times, if each had a column of its own in the file."""
    as_written: bool = False
    sheets: tuple[str, ...] = ()
    settings: ReadSettings = field(default_factory=ReadSettings)
    """What the source was opened with, and so the defaults for the next step."""

    reopen: Callable[..., "Source"] | None = field(default=None, repr=False)
    """Parses the same content again, with other options."""

    def updated(self, **options: Any) -> "Source":
        """The source under other `ReadSettings`. It is parsed again only if they change the table."""
        settings = self.settings.updated(options)
        changed = any(getattr(settings, name) != getattr(self.settings, name) for name in OPENING_OPTIONS)
        elsewhere = self.value and settings.value and not matching_columns(settings.value, self.columns)
        if self.reopen and (changed or elsewhere):
            return self.reopen(**settings.to_dict())
        return replace(self, settings=settings)

    def system_along(self, east: str) -> str:
        """The user's coordinate system or else the file's, in the unit that the file states for this column."""
        stated, unit = self.settings.crs.strip(), self.units.get(east, "")
        if system := counted_in(stated or str(self.crs), unit) or stated:
            return system
        raise InputError(
            f"{east!r} is in {unit[:40]!r}, which is no known length, so it cannot be placed on the map. "
            f"Mend its units, or set {option('crs')} to the system that it is in, or to none."
        )

    @property
    def columns(self) -> list[str]:
        return list(self.table.columns)

    def preview(self, rows: int = 8) -> pd.DataFrame:
        """The first rows; of a grid, the first that have a value."""
        if self.gridded and self.value:
            return self.table.iloc[self.table[self.value].notna().to_numpy().nonzero()[0][:rows]]
        return self.table.head(rows)
