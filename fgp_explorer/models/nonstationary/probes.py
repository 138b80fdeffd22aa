"""A few fixed places at which every draw of a non-stationary model predicts, so that its maps are judged too.

Each lies halfway between two neighbouring sites. They run from where the range is short to where it is long. A
prediction is a draw of trend + field, on the modelled scale. Places are (P, d). The paper has none of this.
"""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import GIVEN
from fgp_explorer.models.nonstationary.local_likelihood import LocalModel

QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the local range


@dataclass(frozen=True, eq=False)
class Probes:
    places: Array
    design: Array
    offset: Array
    """The least-squares trend there, which was set aside before the fit."""
    near: Array
    """(P, k): the rows of each one's nearest sites."""

    @classmethod
    def of(cls, model: LocalModel, position: Array, scales: Array, offset: Array) -> "Probes":
        """Nearness is counted in `scales`. `offset` holds the least-squares coefficients."""
        sites, design = model.problem.sites, model.problem.design
        log_range = model.problem.covariance.log_range(model.theta(position).T)[model.region.place_of]
        order, pairs, near = np.argsort(log_range, kind="stable"), [], []
        for row in order[(np.array(QUANTILES) * len(order)).astype(int)]:
            distances = np.linalg.norm((sites - sites[row]) / scales, axis=1)
            # Rounded, so that a grid's ties fall the same way in any units.
            distances = np.round(distances / distances[distances > 0].min(), 3)
            pairs.append([row, np.argmin(np.where(distances > 0, distances, np.inf))])
            close = np.flatnonzero(distances <= np.quantile(distances, min(1, 2 * GIVEN / len(sites))))
            near.append(close[np.argsort(distances[close], kind="stable")[:GIVEN]])
        halfway = design[pairs].mean(axis=1)
        return cls(sites[pairs].mean(axis=1), halfway, halfway @ offset, np.array(near))

    def with_trend(self, field: Array, trend: Array) -> Array:
        return field + self.design @ trend + self.offset
