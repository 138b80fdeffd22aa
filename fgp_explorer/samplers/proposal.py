"""A mixture of Student t densities, fitted to a posterior for the samplers to draw from. It is not in the paper.

Each round draws from the latest mixture, and refits it to all the points so far, with

    weight = posterior / the sum of all rounds' proposals

This is adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012). For K components, shares are
(K,), centres (K, p), and the roots of their scale matrices (K, p, p).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array

FREEDOM = 5.0  # tails heavier than the posterior's, or a chain would stick in them
GOOD_ENOUGH = 0.3  # effective draws for each evaluation
CLUSTERS = 6  # enough to follow a curved ridge
WALK_SCALES = 0.8, 2.6  # times 1/√p: up to about the 2.4 that suits a Gaussian
SINGLE_ROUNDS, MOST_ROUNDS = 4, 14  # one t fits within a few rounds if it ever will


@dataclass(frozen=True, eq=False)
class Proposal:
    """The first component spans the whole posterior. Any others follow its bends and modes."""

    shares: Array
    centres: Array
    roots: Array

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        k = np.minimum(np.searchsorted(self.shares.cumsum(), rng.random(count)), len(self.shares) - 1)
        offsets = (self.roots[k] @ rng.standard_normal((count, self.centres.shape[1], 1)))[..., 0]
        return self.centres[k] + offsets / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)

    def walk(self, position: Array, rng: np.random.Generator) -> Array:
        """A symmetric step, in the shape of one of the components."""
        scale, root = rng.uniform(*WALK_SCALES) / math.sqrt(len(position)), self.roots[rng.integers(len(self.roots))]
        return position + scale * root @ rng.standard_normal(len(position))

    def log_density(self, points: Array) -> Array:
        """Of each row, up to a constant."""
        distances = (np.linalg.solve(self.roots, points.T - self.centres[..., None]) ** 2).sum(axis=1)
        heights = np.log(self.shares) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.logaddexp.reduce(heights[:, None] - (FREEDOM + points.shape[1]) / 2 * np.log1p(distances / FREEDOM))


def fit_proposal(
    log_densities: Callable[[Array], Array], centre: Array, covariance: Array, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """The proposal, and its effective draws for each evaluation. One t serves unless the posterior is awkward."""
    size = len(centre)
    proposals, counts = [Proposal(np.ones(1), centre[None], np.linalg.cholesky(covariance)[None])], list[int]()
    points, densities = np.empty((0, size)), np.empty(0)
    for rounds in range(1, MOST_ROUNDS + 1):
        awkward = rounds > SINGLE_ROUNDS
        counts.append((50 if awkward else 20) * size)
        fresh = proposals[-1].draw(rng, counts[-1])
        points, densities = np.vstack([points, fresh]), np.append(densities, log_densities(fresh))
        drawn = [math.log(count) + old.log_density(points) for count, old in zip(counts, proposals, strict=True)]
        logs = densities - np.logaddexp.reduce(drawn)
        weights = np.exp(logs - logs.max())
        weights = np.minimum(weights, weights.mean() * math.sqrt(len(weights)))  # one outlier must not take over
        weights /= weights.sum()
        proposals.append(_refit(proposals[-1], points, weights, CLUSTERS * awkward, rng))
        effective = 1 / (weights @ weights)
        if effective > 30 * size and effective > GOOD_ENOUGH * len(weights):
            break
    return proposals[-1], effective / len(weights)


def _refit(last: Proposal, points: Array, weights: Array, clusters: int, rng: np.random.Generator) -> Proposal:
    centre, root = _moments(points, weights, last.centres[0], last.roots[0])
    parts = [(0.25, centre, root)]
    if clusters:
        scaled = np.linalg.solve(root, (points - centre).T).T
        means = scaled[rng.choice(len(points), clusters, p=weights)]
        for _ in range(10):  # weighted k-means
            members = np.eye(clusters)[((scaled[:, None] - means) ** 2).sum(axis=2).argmin(axis=1)].T * weights
            means = members @ scaled / (members.sum(axis=1, keepdims=True) + 1e-300)
        for own, mean in zip(members, means, strict=True):
            if own.sum() > 1e-3:
                parts.append((0.75 * own.sum(), *_moments(points, own / own.sum(), centre + root @ mean, 0.6 * root)))
    shares, centres, roots = map(np.array, zip(*parts, strict=True))
    return Proposal(shares / shares.sum(), centres, roots)


def _moments(points: Array, weights: Array, centre: Array, root: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance's root, drawn towards the given ones while the effective draws are few."""
    share, mean = 1 / (1 + 2 * len(centre) * (weights @ weights)), weights @ points
    covariance = share * ((points - mean).T * weights) @ (points - mean) + (1 - share) * root @ root.T
    return share * mean + (1 - share) * centre, np.linalg.cholesky(covariance)
