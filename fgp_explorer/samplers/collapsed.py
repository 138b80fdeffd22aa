"""Metropolis on an exact likelihood, for problems small enough to factor. It needs no gradient.

Most proposals come from one Student t fitted to the posterior, so accepted draws are independent.
The others are a random walk, which reaches whatever the t misses.
"""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Collapsed, Conditioned
from fgp_explorer.models.pilot import Estimate, invert_curvature
from fgp_explorer.samplers.charts import chart_for
from fgp_explorer.samplers.interface import Draw, accepts
from fgp_explorer.samplers.scatter import scattered_start

FREEDOM = 5.0


@dataclass(frozen=True, eq=False)
class CollapsedState:
    position: Array
    """In the chart's coordinates."""
    conditioned: Conditioned | None
    log_density: float


@dataclass(frozen=True, eq=False)
class _StudentT:
    centre: Array
    root: Array

    def draw(self, rng: np.random.Generator) -> Array:
        return self.centre + self.root @ rng.standard_normal(len(self.centre)) / math.sqrt(
            rng.chisquare(FREEDOM) / FREEDOM
        )

    def log_density(self, position: Array) -> Array:
        distance = (np.linalg.solve(self.root, (position - self.centre).T) ** 2).sum(axis=0)
        return -(FREEDOM + len(self.centre)) / 2 * np.log1p(distance / FREEDOM) - np.log(np.diag(self.root)).sum()


class CollapsedMetropolis:
    warmup = 25
    default_cap = 5000

    def __init__(self, likelihood: Collapsed, mode: Estimate, rng: np.random.Generator) -> None:
        self.likelihood, self.mode = likelihood, mode
        self._chart, likelihood_precision, prior_precision = chart_for(likelihood.problem, mode)
        self._proposal, efficiency = self._fit_proposal(invert_curvature(likelihood_precision + prior_precision), rng)
        self._walk_share = 0.1 if efficiency > 0.3 else 0.5
        self._moves = 1 if efficiency > 0.3 else len(mode.theta) // 2 + 1

    def start(self, rng: np.random.Generator) -> CollapsedState:
        state = self._evaluate(self._chart.position(scattered_start(self.mode, self.likelihood.problem.prior, rng)))
        return state if state.conditioned else self._evaluate(self._chart.position(self.mode.theta))

    def step(self, state: CollapsedState, rng: np.random.Generator) -> tuple[CollapsedState, Draw]:
        proposal, size = self._proposal, len(state.position)
        for _ in range(self._moves):
            if rng.random() < self._walk_share:
                stride = rng.uniform(0.8, 2.6) / math.sqrt(size)
                position, correction = state.position + stride * proposal.root @ rng.standard_normal(size), 0.0
            else:
                position = proposal.draw(rng)
                correction = float(proposal.log_density(state.position) - proposal.log_density(position))
            candidate = self._evaluate(position)
            accepted, probability = accepts(candidate.log_density - state.log_density + correction, rng)
            state = candidate if accepted else state
        assert state.conditioned is not None
        return state, Draw(self._chart.theta(state.position), *state.conditioned.draw(rng), probability)

    def _evaluate(self, position: Array) -> CollapsedState:
        prior, theta = self.likelihood.problem.prior, self._chart.theta(position)
        if not prior.allows(theta):
            return CollapsedState(position, None, -math.inf)
        try:
            conditioned = self.likelihood.condition(theta)
        except np.linalg.LinAlgError:
            return CollapsedState(position, None, -math.inf)
        log_prior = self._chart.pull_back(position, *prior.log_density(theta))[0]
        return CollapsedState(position, conditioned, conditioned.log_likelihood + log_prior)

    def _fit_proposal(self, covariance: Array, rng: np.random.Generator) -> tuple[_StudentT, float]:
        """Match the posterior's mean and covariance by rounds of importance sampling, and say how well it fits."""
        size = len(self.mode.theta)
        proposals = [_StudentT(self._chart.position(self.mode.theta), np.linalg.cholesky(covariance))]
        points, densities = np.empty((0, size)), np.empty(0)
        for _ in range(8):
            latest = proposals[-1]
            fresh = np.array([latest.draw(rng) for _ in range(20 * size)])
            points = np.vstack([points, fresh])
            densities = np.append(densities, [self._evaluate(point).log_density for point in fresh])
            logs = densities - np.logaddexp.reduce([proposal.log_density(points) for proposal in proposals])
            weights = np.exp(logs - logs.max())
            weights = np.minimum(weights, weights.mean() * math.sqrt(len(weights)))  # one outlier must not take over
            weights /= weights.sum()
            effective = 1 / (weights @ weights)
            trust = effective / (effective + 2 * size)
            mean = weights @ points
            spread = trust * ((points - mean).T * weights) @ (points - mean) + (1 - trust) * latest.root @ latest.root.T
            proposals.append(_StudentT(trust * mean + (1 - trust) * latest.centre, np.linalg.cholesky(spread)))
            if effective > 30 * size:
                break
        return proposals[-1], effective / len(weights)
