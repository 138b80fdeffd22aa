"""Further variables, which are measured beside the value, at its sites or at others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame


@dataclass(frozen=True, eq=False)
class Further:
    """The table's rows that hold any of them."""

    names: tuple[str, ...]
    sites: Array
    """(m, d)."""
    values: Array
    """(m, names), with no number where a row lacks one."""
    beside: Array
    """(m,): the observation of the value that stands in the same row, or −1."""
    lines: Array
    """(m,): where each row stands in its source."""

    def added_to(self, table: pd.DataFrame, frame: Frame) -> pd.DataFrame:
        """To the observations' `table`: a column for each, and the rows that have no value."""
        alone = self.beside < 0
        table = pd.concat([table, frame.to_table(self.sites[alone])], ignore_index=True)
        values = np.full((len(table), len(self.names)), np.nan)
        values[self.beside[~alone]], values[len(table) - alone.sum() :] = self.values[~alone], self.values[alone]
        return table.assign(**dict(zip(self.names, values.T, strict=True)))

    def without_rows_but(self, kept: Array, count: int) -> "Further":
        """When only those of `count` observations are `kept`. One that goes takes its whole row with it."""
        renumbered = np.full(count + 1, -1)
        renumbered[kept] = np.arange(len(kept))
        beside = renumbered[self.beside]
        stay = (self.beside < 0) | (beside >= 0)
        return Further(self.names, self.sites[stay], self.values[stay], beside[stay], self.lines[stay])
