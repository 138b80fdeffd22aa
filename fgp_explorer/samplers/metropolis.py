"""Metropolis-Hastings on the exact likelihood of the paper's equation 2, for problems small enough to factor.

    accept θ′ with probability  min(1, p(θ′ | y) q(θ) / (p(θ | y) q(θ′)))

Most proposals come from a density q that was fitted to the posterior, so accepted draws are independent. The others are
a random walk, which reaches whatever q misses. It needs no gradient, and serves the method `hmc` on small problems.
The sampler is not in the paper. The position, θ with its noise reparameterised, is (p,).
"""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Conditioned
from fgp_explorer.models.pilot import invert_curvature
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.proposal import GOOD_ENOUGH, fit_proposal
from fgp_explorer.samplers.reparameterisation import reparameterise
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts


@dataclass(frozen=True, eq=False)
class CollapsedState:
    position: Array
    """θ, reparameterised."""
    conditioned: Conditioned | None
    log_density: float


class Metropolis(Sampler):
    name, algebra, warmup = "hmc", "factor", 25

    def __init__(self, target: Target) -> None:
        assert target.factor is not None
        likelihood, mode, rng = target.factor, target.mode, np.random.default_rng([target.seed, 2])
        self.likelihood, self.mode = likelihood, mode
        self._reparameterisation, likelihood_precision, prior_precision = reparameterise(likelihood.problem, mode)
        centre, covariance = (
            self._reparameterisation.position(mode.theta),
            invert_curvature(likelihood_precision + prior_precision),
        )
        self._proposal, efficiency = fit_proposal(
            lambda positions: np.array([self._evaluate(at).log_density for at in positions]), centre, covariance, rng
        )
        # A poor proposal needs more help from the walk, and more moves between draws.
        self._walk_share = 0.1 if efficiency > GOOD_ENOUGH else 0.3
        self._moves = 1 if efficiency > GOOD_ENOUGH else 2

    def start(self, rng: np.random.Generator) -> CollapsedState:
        state = self._evaluate(
            self._reparameterisation.position(scattered_start(self.mode, self.likelihood.problem.prior, rng))
        )
        return state if state.conditioned else self._evaluate(self._reparameterisation.position(self.mode.theta))

    def step(self, state: CollapsedState, rng: np.random.Generator) -> tuple[CollapsedState, Draw]:
        proposal = self._proposal
        for _ in range(self._moves):
            if rng.random() < self._walk_share:
                position, correction = proposal.walk(state.position, rng), 0.0
            else:
                position = proposal.draw(rng, 1)[0]
                correction = float(np.subtract(*proposal.log_density(np.array([state.position, position]))))
            candidate = self._evaluate(position)
            accepted, probability = accepts(candidate.log_density - state.log_density + correction, rng)
            state = candidate if accepted else state
        assert state.conditioned is not None
        return state, Draw(self._reparameterisation.theta(state.position), *state.conditioned.draw(rng), probability)

    def save(self, state: CollapsedState) -> dict[str, Array]:
        return {"position": state.position}

    def restore(self, saved: dict[str, Array]) -> CollapsedState:
        return self._evaluate(saved["position"])

    def _evaluate(self, position: Array) -> CollapsedState:
        prior, theta = self.likelihood.problem.prior, self._reparameterisation.theta(position)
        # Mirror images of the posterior say nothing new, and a chain would only get stuck in them.
        if not (prior.allows(theta) and self.likelihood.problem.covariance.same_order(theta, self.mode.theta)):
            return CollapsedState(position, None, -math.inf)
        try:
            conditioned = self.likelihood.condition(theta)
        except np.linalg.LinAlgError:
            return CollapsedState(position, None, -math.inf)
        log_prior = self._reparameterisation.pull_back(position, *prior.log_density(theta))[0]
        return CollapsedState(position, conditioned, conditioned.log_likelihood + log_prior)
