"""What a non-stationary model reports of each draw: a few numbers that the data identify.

A report lists the `OVERALL` values; then for each component its share of the weight and its θ; and lastly, if the
chains are judged, a prediction at each of the `Probes`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance

OVERALL = ("variance", "range", "noise", "range_low", "range_high", "sd_low", "sd_high")
SUMMARISED_SITES = 1500  # more would not move a mean or a decile
IN_USE = 0.02  # a component's share of the weight
DECILES = (0.1, 0.9)


def overall(variance: Array, log_range: Array, noise: Array) -> list[float]:
    """From the local values at some sites."""
    deciles = *np.exp(np.quantile(log_range, DECILES)), *np.quantile(np.sqrt(variance), DECILES)
    return [variance.mean(), np.exp(log_range.mean()), noise.mean(), *deciles]


@dataclass(frozen=True)
class ReportReader:
    """For `count` components of this `covariance`. Reports lie along the last axis."""

    covariance: Covariance
    count: int
    anisotropy: str
    """Components are described as this setting has them, whatever ellipses were learned."""

    def describe(self, reports: Array) -> dict[str, Array]:
        """The values on which convergence is judged."""
        names = OVERALL[: 3 if self.count == 1 else None]  # the deciles of one range and one sd say nothing new
        predictions = np.moveaxis(reports[..., self._components.stop :], -1, 0)
        named = {name: reports[..., place] for place, name in enumerate(names)}
        return named | {f"prediction_{number}": draws for number, draws in enumerate(predictions, 1)}

    def describe_components(self, reports: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        each = reports[..., self._components].reshape(*reports.shape[:-1], self.count, -1)
        kept = [role != "shear" or self.anisotropy == "rotated" for role in self.covariance.roles]
        described, thetas = replace(self.covariance, anisotropy=self.anisotropy), each[..., 1:-1][..., kept]
        named = [described.describe(thetas[..., k, :], axis_names) for k in range(self.count)]
        stacked = {name: np.stack([own[name] for own in named], axis=-1) for name in named[0]}
        return {"share": each[..., 0], **stacked, "noise": np.exp(each[..., -1])}

    def in_use(self, reports: Array) -> Array:
        """The median θ of each component that has some weight, from pooled reports."""
        each = np.median(reports[:, self._components], axis=0).reshape(self.count, -1)
        return each[each[:, 0] >= min(IN_USE, each[:, 0].max()), 1:]

    @property
    def _components(self) -> slice:
        return slice(len(OVERALL), len(OVERALL) + self.count * (self.covariance.size + 2))
