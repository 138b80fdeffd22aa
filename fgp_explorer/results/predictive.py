"""The predictive distribution at some sites, in the values' own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.by_row import ByRow
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.registry import LIKELIHOODS


@dataclass(frozen=True, eq=False)
class Predictive:
    """`centre` and `scale`, (n,), are the mean and sd on the scale that the likelihood models."""

    centre: Array
    scale: Array
    likelihood: Likelihood = LIKELIHOODS["none"]

    @classmethod
    def joined(cls, parts: Sequence[Any], places: Array) -> "Predictive":
        """The rows at which `places` is k come from `parts[k]`, in their order."""
        arrays = cls._scattered(parts, places, "centre", "scale")
        return cls(likelihood=ByRow([part.likelihood for part in parts], places), **arrays)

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

    def covers(self, values: Array) -> Array:
        """Whether each lies in the 95 % interval."""
        return (values >= self.quantile(0.025)) & (values <= self.quantile(0.975))

    def crps(self, values: Array) -> Array:
        return self.likelihood.crps(values, self.centre, self.scale)

    def other_scores(self, values: Array) -> dict[str, float]:
        """Those that only its kind has."""
        return {}

    @staticmethod
    def _scattered(parts: Sequence[Any], places: Array, *names: str) -> dict[str, Array]:
        order = np.argsort(np.argsort(places, kind="stable"))
        return {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in names}
