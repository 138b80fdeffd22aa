"""For values that cannot be negative, and may be exactly zero, as rain is (Bárdossy and Plate, 1992). Not in the paper.

    value = max(z, 0)^k,    z = trend + field + Gaussian noise

So the chance of a zero is Φ(−μ/σ), for z ~ N(μ, σ²). The moments M_j = E[max(z, 0)^j] follow from one another:

    M_0 = Φ(μ/σ),    M_1 = μ M_0 + σ φ(μ/σ),    M_j = μ M_{j−1} + (j − 1) σ² M_{j−2}

Another lower limit shifts the value, and an upper one cuts it off in the same way.
"""

import math
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.models.likelihoods.likelihood import Likelihood


class Root(Likelihood):
    degree: ClassVar[int]
    limits = (0.0, math.inf)

    def allows(self, low: float, high: float) -> bool:
        return math.isfinite(low)

    def transform(self, values: Array) -> Array:
        return (self._possible(values) - self.limits[0]) ** (1 / self.degree)

    def inverse(self, latent: Array) -> Array:
        return np.minimum(self.limits[0] + np.maximum(latent, 0) ** self.degree, self.limits[1])

    def check(self, values: Array, name: str) -> None:
        if (bad := np.isnan(self._possible(values))).any():
            raise InputError(
                f"{bad.sum():,} of the values of {name!r}, such as {values[bad][0]:g}, lie outside the limits "
                f"{self.limits[0]:g} to {self.limits[1]:g}. Mend them, or set other limits."
            )

    def transform_errors(self, values: Array, errors: Array) -> Array:
        return super().transform_errors(values, np.minimum(errors, np.ptp(self.limits) / 2))

    def mean(self, centre: Array, scale: Array) -> Array:
        if math.isfinite(self.limits[1]):
            return super().mean(centre, scale)
        return self.limits[0] + self._moments(centre, scale)[self.degree]

    def sd(self, centre: Array, scale: Array) -> Array:
        if math.isfinite(self.limits[1]):
            return super().sd(centre, scale)
        moments = self._moments(centre, scale)
        return np.sqrt(np.maximum(moments[-1] - moments[self.degree] ** 2, 0))

    def _possible(self, values: Array) -> Array:
        return np.where((values >= self.limits[0]) & (values <= self.limits[1]), values, np.nan)

    def _moments(self, centre: Array, scale: Array) -> list[Array]:
        """M_0 to M_2k."""
        centre = centre - self.transform(np.asarray(self.limits[0]))
        z = np.clip(centre / np.maximum(scale, 1e-200), -40, 40)
        moments = [ndtr(z), centre * ndtr(z) + scale * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)]
        for j in range(2, 2 * self.degree + 1):
            moments.append(np.maximum(centre * moments[-1] + (j - 1) * scale**2 * moments[-2], 0))
        return moments


class Clipped(Root):
    """Tobin's (1958) model. It is not shifted, so that the trend stays in the values' own units."""

    name, scale, degree, penalty = "clipped", "", 1, 0.0

    def allows(self, low: float, high: float) -> bool:
        return True

    def transform(self, values: Array) -> Array:
        return self._possible(values)

    def inverse(self, latent: Array) -> Array:
        return np.clip(latent, *self.limits)


class SquareRoot(Root):
    name, scale, degree, penalty = "sqrt", "square root", 2, 0.005


class CubeRoot(Root):
    name, scale, degree, penalty = "cbrt", "cube root", 3, 0.0075
