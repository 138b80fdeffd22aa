"""What a blend reports of each draw: a few numbers that the data identify, in place of every coefficient."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps

OVERALL = ("variance", "range", "noise", "range_low", "range_high", "sd_low", "sd_high")
PROBES = 1500  # sites: more would not move a mean or a decile
IN_USE = 0.02  # a rung's share of the weight
DECILES = (0.1, 0.9)


class LocalReport:
    """A report lists the `OVERALL` values, and then for each rung its share of the weight and its θ."""

    def __init__(self, field: LadderMaps, anisotropy: str) -> None:
        """Rungs are described as the setting `anisotropy` has them, whatever ellipses were learned."""
        self._field, region = field, field.model.region
        self._splines = region.splines[np.random.default_rng(0).permutation(region.place_of)[:PROBES]]
        self._described = replace(field.covariance, anisotropy=anisotropy)
        self._kept = [role != "shear" or anisotropy == "rotated" for role in field.covariance.roles]

    def __call__(self, position: Array) -> Array:
        model = self._field.model
        theta, covariance = model.theta(position, self._splines), model.problem.covariance
        variance, log_range = covariance.variance(theta.T), covariance.log_range(theta.T)
        overall = [variance.mean(), np.exp(log_range.mean()), np.exp(theta[-1]).mean()]
        overall += [*np.exp(np.quantile(log_range, DECILES)), *np.sqrt(np.quantile(variance, DECILES))]
        shares = self._field.weights(position, theta)[0].mean(axis=1)
        return np.append(overall, np.column_stack([shares, self._field.rungs(position)]))

    def describe(self, reports: Array) -> dict[str, Array]:
        # One rung has one range and one sd, so their deciles say nothing new.
        return {
            name: reports[..., i]
            for i, name in enumerate(OVERALL[: 3 if len(self._field.ladder.offsets) == 1 else None])
        }

    def describe_components(self, reports: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        each = self.rungs(reports)
        named = self._described.describe(each[..., 1:-1][..., self._kept], axis_names)
        return {"share": each[..., 0], **named, "noise": np.exp(each[..., -1])}

    def rungs(self, reports: Array) -> Array:
        """(..., K, 1 + p): each rung's share and θ."""
        return reports[..., len(OVERALL) :].reshape(*reports.shape[:-1], len(self._field.ladder.offsets), -1)
