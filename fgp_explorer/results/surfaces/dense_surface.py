"""Predictions of the dense GP: exact kriging, averaged over parameters that stand for the posterior.

    mean = Σ_j share_j mean_j,    variance = Σ_j share_j (variance_j + (mean_j − mean)²)

Each term is the first formula of the paper's section 2.4, with the exact covariance for Q G Q* and with a trend.
Shapes: `thetas` is (groups, p), sites are (n, d), and each result is (n,).
"""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.dense_counts import DenseCounts
from fgp_explorer.models.problem import Problem
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.random_waves import random_field


def grouped(draws: Array, most: int) -> tuple[Array, Array]:
    """The means of up to `most` clusters of draws, and their shares."""
    groups, labels = min(len(np.unique(draws, axis=0)), most), np.zeros(len(draws), int)
    if groups > 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty group does no harm
            standard = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-12)
            starts = standard[:: len(draws) // groups][:groups]
            labels = scipy.cluster.vq.kmeans2(standard, starts, minit="matrix")[1]
    found, counts = np.unique(labels, return_counts=True)
    return np.array([draws[labels == label].mean(axis=0) for label in found]), counts / len(draws)


@dataclass(frozen=True, eq=False)
class DenseSurface:
    problem: Problem
    thetas: Array
    shares: Array
    noise: float
    draw_count: int = 1000

    @classmethod
    def of(cls, problem: Problem, draws: Array) -> "DenseSurface":
        """Kriging costs n² a site for each parameter vector, so the draws are grouped and each group's mean is used."""
        noise = float(np.exp(draws[:, problem.covariance.size]).mean())
        return cls(problem, *grouped(draws, int(np.clip(3000 // len(problem.values), 4, 16))), noise)

    @property
    def covariance(self) -> Covariance:
        return self.problem.covariance

    @property
    def theta(self) -> Array:
        return self.shares @ self.thetas

    @cached_property
    def trend_mean(self) -> Array:
        return self.shares @ np.array([gp.factor(theta).trend for gp, theta in self._groups])

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        means, variances = np.stack([gp.predict(theta, sites, design) for gp, theta in self._groups], axis=1)
        mean = self.shares @ means
        return Moments(mean, self.shares @ (variances + (means - mean) ** 2), np.full(len(sites), self.noise))

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        """A prior draw, moved by kriging what it misses of the data."""
        rng = np.random.default_rng(number)
        gp, theta = self._groups[rng.choice(len(self.shares), p=self.shares)]
        problem, count = gp.problem, len(gp.problem.values)
        noise = np.sqrt(problem.noise_variances(theta)[0]) * rng.standard_normal(count)
        prior = random_field(self.covariance, theta, np.vstack([problem.sites, sites]) - problem.sites[0], rng, True)
        return prior[count:] + self._kriged(gp, theta, problem.values - prior[:count] - noise, sites, design)

    @property
    def site_operations(self) -> int:
        """In predicting one site. A kernel's value costs as much as some hundreds."""
        count = len(self.problem.values)
        return len(self.thetas) * count * (count + 400)

    def _kriged(self, gp: DenseGP, theta: Array, values: Array, sites: Array, design: Array) -> Array:
        (trend, alpha), known = gp.factor(theta).weights(values), self.problem.sites
        pieces = np.array_split(sites, 1 + len(sites) * len(known) // 100_000)
        return (
            np.concatenate([self.covariance.between(theta, piece, known) @ alpha for piece in pieces]) + design @ trend
        )

    @cached_property
    def _groups(self) -> list[tuple[DenseGP, Array]]:
        """Stand-ins for counts depend on θ, so each group then has its own."""
        counts = self.problem.noise.counts and DenseCounts(self.problem)
        return [(counts.at(theta) if counts else self._dense, theta) for theta in self.thetas]

    @cached_property
    def _dense(self) -> DenseGP:
        return DenseGP(self.problem)
