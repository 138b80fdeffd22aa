"""For shares that near both their limits and reach neither. It is not in the paper.

log((value − low) / (high − value)) = trend + field + Gaussian noise
"""

import math

import numpy as np
from scipy.special import expit

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.models.likelihoods.likelihood import Likelihood


class Logit(Likelihood):
    name, scale, limits, penalty = "logit", "logit", (0.0, 1.0), 0.005

    def allows(self, low: float, high: float) -> bool:
        return math.isfinite(high - low)

    def transform(self, values: Array) -> Array:
        return np.log((values - self.limits[0]) / (self.limits[1] - values))

    def inverse(self, latent: Array) -> Array:
        return self.limits[0] + np.ptp(self.limits) * expit(latent)

    def check(self, values: Array, name: str) -> None:
        if (bad := self.sides(values) != 0).any():
            raise InputError(
                f"The logit transform needs values strictly between {self.limits[0]:g} and {self.limits[1]:g}, but "
                f"{bad.sum():,} of {name!r} are not, such as {values[bad][0]:g}. Set limits, or set transform to auto."
            )
