"""The predictive distribution at some sites, in the values' own units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.registry import LIKELIHOODS


@dataclass(frozen=True, eq=False)
class Predictive:
    """`centre` and `scale`, (n,), are the mean and sd on the scale that the likelihood models."""

    centre: Array
    scale: Array
    likelihood: Likelihood = LIKELIHOODS["none"]

    @property
    def mean(self) -> Array:
        return np.clip(self.likelihood.mean(self.centre, self.scale), *self.likelihood.limits)

    @property
    def sd(self) -> Array:
        return self.likelihood.sd(self.centre, self.scale)

    def quantile(self, probability: float) -> Array:
        return self.likelihood.inverse(self.centre + ndtri(probability) * self.scale)

    def exceedance(self, level: float) -> Array:
        """The probability of a value above `level`."""
        z = self.likelihood.standardise(np.asarray(level), self.centre, self.scale)
        return ndtr(-z) * (level < self.likelihood.limits[1])

    def standardise(self, values: Array) -> Array:
        """Standard normal, if the prediction is calibrated. A value on a limit gets a random place beyond it."""
        z, sides = self.likelihood.standardise(values, self.centre, self.scale), self.likelihood.sides(values)
        beyond = ndtr(-sides * z) * np.random.default_rng(0).random(z.shape)
        return np.where(sides != 0, -sides * ndtri(np.maximum(beyond, 1e-300)), z)
