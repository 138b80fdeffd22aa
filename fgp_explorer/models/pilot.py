"""A first estimate of the parameters, in a time that does not grow with the data. It is not in the paper.

    θ̂ maximises  log p(θ) + Σ_blocks log p(the block's values | θ)

This composite likelihood treats a few small blocks of sites as independent. They run from tight clusters to a thin
sample of the whole region. It needs no lattice, so the lattice can be chosen from it. θ is (p,), and a block is an
array of row numbers.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.problem import Problem

BLOCK_SIZE = 110  # sites: enough to show a range, and still a very cheap factor
ONE_BLOCK_UP_TO = 300  # sites, whose exact likelihood costs about as much as the blocks'
WIDE_BLOCKS = 3  # the first blocks are thinned, to see long ranges
MOST_SD = 2.5  # in a logarithm: that of the vaguest default prior


@dataclass(frozen=True, eq=False)
class Estimate:
    """The top of a posterior, and the covariance that its curvature implies."""

    theta: Array
    covariance: Array
    log_density: float = np.nan
    converged: bool = True
    """False if the search ran out of steps."""

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.theta + np.linalg.cholesky(self.covariance) @ rng.standard_normal(len(self.theta))


def choose_blocks(sites: Array, scales: Array, count: int = 8) -> list[Array]:
    """The rows of each block. Nearness counts in units of `scales`."""
    if len(sites) <= ONE_BLOCK_UP_TO:
        return [np.arange(len(sites))]
    rng = np.random.default_rng(0)
    points = (sites - sites[0]) / scales
    blocks, used = [], np.zeros(len(sites), bool)
    shares = np.geomspace(BLOCK_SIZE / len(sites), 1, WIDE_BLOCKS + 1)
    for share in [*shares[:-1], *[1.0] * (count - WIDE_BLOCKS)]:
        pool = np.flatnonzero(~used)
        if share < 1:
            pool = rng.choice(pool, min(len(pool), max(BLOCK_SIZE, int(share * len(sites)))), replace=False)
        if len(pool) < BLOCK_SIZE // 2:
            break
        # The tiny random term breaks a grid's ties the same way in any units.
        distances = ((points[pool] - points[rng.choice(pool)] + 1e-3 * rng.random(len(scales))) ** 2).sum(axis=1)
        rows = np.sort(pool[np.argpartition(distances, min(BLOCK_SIZE, len(pool)) - 1)[:BLOCK_SIZE]])
        used[rows] = True
        blocks.append(rows)
    return blocks


class BlockPosterior:
    """With one block that holds every row, this is the exact posterior."""

    def __init__(self, problem: Problem, blocks: list[Array]) -> None:
        self.problem, self._rows = problem, blocks
        self._blocks = [DenseGP(problem if len(blocks) == 1 else _block(problem, rows)) for rows in blocks]

    def __call__(self, theta: Array) -> tuple[float, Array]:
        value, gradient = self.problem.prior.log_density(theta)
        for block in self._blocks:
            try:
                own_value, own_gradient = block.score(theta)
            except np.linalg.LinAlgError:
                return -1e12, np.zeros_like(theta)
            value, gradient = value + own_value, gradient + own_gradient
        return value, gradient

    def value(self, theta: Array) -> float:
        try:
            return self.problem.prior.log_density(theta)[0] + sum(b.log_likelihood(theta) for b in self._blocks)
        except np.linalg.LinAlgError:
            return -np.inf

    def maximise(self, start: Array) -> Estimate:
        """The covariance is left as the identity: `with_curvature` finds it."""
        prior = self.problem.prior
        start = np.clip(start, prior.low, prior.high)
        base = self.value(start)  # measured from here, the search is the same in any units

        def cost(step: Array) -> tuple[float, Array]:
            value, gradient = self(start + step)
            return base - value, -gradient

        bounds = list(zip(prior.low - 0.5 - start, prior.high + 0.5 - start, strict=True))
        options = {"maxiter": 80, "gtol": 0.05, "ftol": 1e-6}
        found = optimize.minimize(cost, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return Estimate(start + found.x, np.eye(len(start)), base - found.fun)

    def best_by_block(self, start: Array) -> float:
        """The sum of the clusters' own maxima: how well this kernel fits if it may change from place to place."""
        clusters = self._rows[WIDE_BLOCKS:] or self._rows
        if len(self._rows) == 1:
            return self.value(start)
        return sum(BlockPosterior(_block(self.problem, rows), [rows]).maximise(start).log_density for rows in clusters)

    def with_curvature(self, estimate: Estimate) -> Estimate:
        gradient = self(estimate.theta)[1]
        hessian = np.array([gradient - self(estimate.theta + step)[1] for step in 1e-3 * np.eye(len(gradient))]) / 1e-3
        return replace(estimate, covariance=invert_curvature(hessian))

    def starts(self, shortest: Array) -> list[Array]:
        """The likeliest of some ranges between `shortest`, by axis, and the extent; for a sum, a few pairings."""
        problem, covariance = self.problem, self.problem.covariance
        extent, total = np.ptp(problem.sites, axis=0), np.mean(problem.values**2)
        roles, terms = np.array(problem.roles), np.cumsum(np.array(problem.roles) == "variance") - 1

        def guess(levels: Array, noise_share: float) -> Array:
            """A term's level runs from 0 at the shortest range to 1 at half the extent, on a logarithmic scale."""
            theta = problem.prior.centre.copy()
            theta[roles == "variance"] = np.log(total * (1 - noise_share) / len(levels))
            theta[roles == "noise"] = np.log(total * noise_share)
            for place, span in enumerate(covariance.spans):
                if roles[place] == "range":
                    level, axes = levels[terms[place]], list(span)
                    theta[place] = (1 - level) * np.log(shortest[axes].max()) + level * np.log(extent[axes].max() / 2)
            return theta

        count = len(covariance.terms)
        if count > 1:
            return [guess(np.linspace(*ends, count), 0.02) for ends in ((0.1, 0.7), (0.7, 0.1))]
        guesses = [guess(np.array([level]), share) for level in (0.05, 0.3, 0.55, 0.8) for share in (0.02, 0.3)]
        return [max(guesses, key=self.value)]


def invert_curvature(hessian: Array) -> Array:
    """A covariance, with flat or upturned directions held to a standard deviation of `MOST_SD`."""
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return (vectors / np.maximum(values, MOST_SD**-2)) @ vectors.T


def _block(problem: Problem, rows: Array) -> Problem:
    # A block is too small to fit the whole trend again, but it needs its own mean.
    design = np.ones((len(rows), min(1, problem.design.shape[1])))
    noise = problem.noise.subset(rows)
    return replace(problem, sites=problem.sites[rows], values=problem.values[rows], design=design, noise=noise)
