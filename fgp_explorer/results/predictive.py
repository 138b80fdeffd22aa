"""The predictive distribution at some sites, in the values' own units: a normal, or a log-normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fgp_explorer.arrays import Array


@dataclass(frozen=True, eq=False)
class Predictive:
    """`centre` and `scale` are the mean and sd of the value, or of its logarithm."""

    centre: Array
    scale: Array
    logarithmic: bool = False

    @property
    def mean(self) -> Array:
        return np.exp(self.centre + self.scale**2 / 2) if self.logarithmic else self.centre

    @property
    def sd(self) -> Array:
        return self.mean * np.sqrt(np.expm1(self.scale**2)) if self.logarithmic else self.scale

    def quantile(self, probability: float) -> Array:
        value = self.centre + ndtri(probability) * self.scale
        return np.exp(value) if self.logarithmic else value

    def exceedance(self, level: float) -> Array:
        """The probability of a value above `level`."""
        return ndtr(-self.standardise(np.asarray(level)))

    def standardise(self, values: Array) -> Array:
        """Standard normal, if the prediction is calibrated."""
        modelled = np.log(np.maximum(values, 1e-300)) if self.logarithmic else values
        return (modelled - self.centre) / np.maximum(self.scale, 1e-300)
