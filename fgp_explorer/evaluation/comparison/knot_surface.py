"""Predictions of the predictive process, averaged over parameters that stand for the posterior."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.predictive_process import PredictiveProcess
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.covariance import Covariance


@dataclass(frozen=True, eq=False)
class KnotSurface:
    process: PredictiveProcess
    thetas: Array
    shares: Array
    draw_count: int = 1000

    @classmethod
    def of(cls, process: PredictiveProcess, draws: Array) -> "KnotSurface":
        """The draws are grouped as the dense GP's are."""
        groups = DenseSurface.of(process.problem, draws)
        return cls(process, groups.thetas, groups.shares)

    @property
    def covariance(self) -> Covariance:
        return self.process.problem.covariance

    @property
    def theta(self) -> Array:
        return self.shares @ self.thetas

    @property
    def trend_mean(self) -> Array:
        return self.shares @ np.array([self.process.factor(theta).trend for theta in self.thetas])

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        means, variances = np.stack([self.process.predict(theta, sites, design) for theta in self.thetas], axis=1)
        # The noise trades against what the knots miss, so each group keeps the noise that goes with its variance.
        mean, noise = self.shares @ means, self.shares @ np.exp(self.thetas[:, self.covariance.size])
        return Moments(mean, self.shares @ (variances + (means - mean) ** 2), np.full(len(sites), noise))

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        rng = np.random.default_rng(number)
        return self.process.draw(self.thetas[rng.choice(len(self.shares), p=self.shares)], sites, design, rng)
