"""The predictive distribution of new counts: the family's, averaged over η ~ N(centre, scale²)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.counts import Counts
from fgp_explorer.models.likelihoods.families import Family
from fgp_explorer.results.predictive import Predictive

DRAWS_IN_ALL, DRAWS = 8_000_000, (100, 4000)  # for quantiles and the CRPS: in all, and the fewest and most for a row
_LEVELS = ndtri((np.arange(100) + 0.5) / 100)[:, None]
OWN_SEED = 19_960_905  # a common one would repeat the very numbers from which someone simulated the sites


@dataclass(frozen=True, eq=False, kw_only=True)
class CountPredictive(Predictive):
    """Its `likelihood` is the family's link. `sizes` and `noise` are (n,)."""

    family: Family
    sizes: Array
    noise: Array

    @classmethod
    def joined(cls, parts: Sequence[Any], places: Array) -> "CountPredictive":
        arrays = cls._scattered(parts, places, "centre", "scale", "sizes", "noise")
        return cls(likelihood=parts[0].likelihood, family=parts[0].family, **arrays)

    @property
    def mean(self) -> Array:
        return self.sizes * super().mean

    @property
    def sd(self) -> Array:
        mean, spread = self.mean, (self.sizes * super().sd) ** 2
        return np.sqrt(np.maximum(self.family.variance(self.sizes, mean, mean**2 + spread, self.noise), 0) + spread)

    def quantile(self, probability: float) -> Array:
        return self._draws[min(int(probability * len(self._draws)), len(self._draws) - 1)]

    def exceedance(self, level: float) -> Array:
        return 1 - self._at_most(np.full(len(self.centre), np.floor(level)))

    def standardise(self, values: Array) -> Array:
        """Randomised quantile residuals (Dunn and Smyth, 1996): each count gets a random place within its own step."""
        step = np.exp(self.log_scores(values))
        share = self._at_most(values - 1) + np.random.default_rng(OWN_SEED).random(len(values)) * step
        return ndtri(np.clip(share, 1e-12, 1 - 1e-12))

    def covers(self, values: Array) -> Array:
        """By the residuals, since an interval between two counts holds more than it claims."""
        return np.abs(self.standardise(values)) <= ndtri(0.975)

    def crps(self, values: Array) -> Array:
        """E|X − value| − ½ E|X − X′|."""
        count = len(self._draws)
        return np.abs(self._draws - values).mean(axis=0) - (2 * np.arange(count) - count + 1) @ self._draws / count**2

    def log_scores(self, values: Array) -> Array:
        counts = Counts(self.family, values, self.sizes, self.centre)
        return counts.tilted(0 * self.centre, np.maximum(self.scale**2, 1e-12), self.noise)[0]

    def other_scores(self, values: Array) -> dict[str, float]:
        return {"log_score": float(self.log_scores(values).mean())}

    def _at_most(self, counts: Array) -> Array:
        each = self.family.at_most(np.maximum(counts, 0), self.sizes, self.centre + _LEVELS * self.scale, self.noise)
        return np.where(counts < 0, 0, each.mean(axis=0))

    @cached_property
    def _draws(self) -> Array:
        """Sorted, (draws, n), from evenly spread η."""
        count = int(np.clip(DRAWS_IN_ALL // max(len(self.centre), 1), *DRAWS))
        eta = self.centre + ndtri((np.arange(count) + 0.5) / count)[:, None] * self.scale
        return np.sort(self.family.draw(self.sizes, eta, self.noise, np.random.default_rng(OWN_SEED)), axis=0).astype(
            float
        )
