"""What the coordinates mean, and how a user's columns map to the model's axes."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from fgp_explorer.arrays import Array


@dataclass(frozen=True)
class Frame:
    """The model's axes: x (east) first, then y (north), with time last."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    has_time: bool = False
    crs: str | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """A title for each model axis, with its units."""
        return tuple(f"{name} ({unit})" if unit else name for name, unit in zip(self.names, self.units, strict=True))

    def to_sites(self, table: pd.DataFrame) -> Array:
        """Model coordinates, (n, d), of a table that has the user's coordinate columns."""
        return table[list(self.names)].to_numpy(float)

    def to_table(self, sites: Array) -> pd.DataFrame:
        """The inverse of `to_sites`."""
        return pd.DataFrame(sites, columns=list(self.names))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Frame":
        return cls(**(stored | {"names": tuple(stored["names"]), "units": tuple(stored["units"])}))
