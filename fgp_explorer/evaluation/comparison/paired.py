"""Two methods of a comparison, row by row: which predicts better, and where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.evaluation.comparison.rows import Row
from fgp_explorer.evaluation.comparison.settings import METHODS
from fgp_explorer.evaluation.comparison.table import Comparison
from fgp_explorer.results.scores import crps

FEWEST_FOR_A_VERDICT = 10


@dataclass(frozen=True)
class PairedComparison:
    """A positive gain is the `challenger`'s."""

    holder: Row
    challenger: Row

    @classmethod
    def of(cls, comparison: Comparison, holder: str = "auto", challenger: str = "auto") -> "PairedComparison | None":
        """A side that names no finished method gets the best: stationary against non-stationary, if possible."""
        rows = comparison.finished
        if len(rows) < 2:
            return None
        ranked = sorted(rows, key=lambda method: rows[method].figures["crps"])
        changing = {method: METHODS[method].model != "stationary" for method in ranked}
        if holder not in rows:
            holder = min((method for method in ranked if method != challenger), key=changing.__getitem__)
        if challenger not in rows or challenger == holder:
            challenger = max((method for method in ranked if method != holder), key=changing.__getitem__)
        return cls(rows[holder], rows[challenger])

    @property
    def observations(self) -> Observations:
        assert self.holder.run
        return self.holder.run.observations

    @cached_property
    def held_out(self) -> Observations:
        assert self.holder.run
        return self.observations.subset(self.holder.run.field.regression.held_out)

    @cached_property
    def gains(self) -> Array:
        """By how much the challenger's CRPS is lower, at each held-out row."""
        assert self.holder.prediction and self.challenger.prediction
        values = self.held_out.values
        return crps(self.holder.prediction, values) - crps(self.challenger.prediction, values)

    @property
    def error(self) -> float:
        """The mean gain's standard error, with the rows taken as independent."""
        return float(self.gains.std() / np.sqrt(max(len(self.gains) - 1, 1)))

    @property
    def leader(self) -> Row:
        return self.challenger if self.gains.mean() > 0 else self.holder

    @property
    def clear(self) -> bool:
        return len(self.gains) >= FEWEST_FOR_A_VERDICT and abs(self.gains.mean()) > 2 * self.error

    @property
    def neighbours(self) -> int:
        return min(max(round(1.5 * np.sqrt(len(self.gains))), 5), 200, len(self.gains))

    def gain_near(self, sites: Array, axes: list[int]) -> Array:
        """The mean gain of the nearest held-out rows along `axes`: one row's is mostly luck."""
        known, extent = self.held_out.sites[:, axes], np.ptp(self.observations.sites[:, axes], axis=0)
        scale = extent if self.held_out.frame.has_time and sites.shape[1] - 1 in axes else 1.0
        rows = KDTree(known / scale).query(sites[:, axes] / scale, np.arange(self.neighbours) + 1)[1]
        return self.gains[rows].mean(axis=1)
