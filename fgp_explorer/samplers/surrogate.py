"""The default sampler: the true likelihood is evaluated some dozens of times, and the chains run on a copy of it.

It has the posterior of the paper's equation 6, with the field integrated out. In rounds, `emulator.py` foretells the
likelihood at fresh draws from its own posterior, is shown the true values, and learns them. Its errors there are the
logarithms of importance weights. Once their sd is small, the copy is as good as the truth. If it never is, each step
is corrected by a Metropolis test (Christen and Fox, 2005), which is slower and exact:

    accept θ′ with probability  min(1, weight(θ′) / weight(θ)),    weight = likelihood / copy

A *position*, (p,), is θ before the emulator has multiplied its variances. That has a Jacobian of 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Conditioned
from fgp_explorer.models.dense import FittedTrend
from fgp_explorer.progress import Step, report_progress
from fgp_explorer.samplers.emulator import Emulator
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.proposal import Proposal, fit_proposal
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts
from fgp_explorer.threads import side_by_side

TOLERANCE = 0.3  # the sd of the log weights before the last round is learned, which about halves it
ROUND, MOST_ROUNDS = 3, 25  # evaluations in a round, for each parameter
USUAL_ROUNDS = 4  # for the time left
FLATTENING = 0.7  # the power of the posterior from which they are drawn, to try its tails too
ALWAYS_EXACT_UP_TO = 240  # sites: the truth then costs little more than the copy
TRIES = 32  # proposals that a step chooses among
STEPS_TO_A_FACTOR = 40  # among the waves, where a factor costs as much as that many maps, and θ is well known


@dataclass(frozen=True, eq=False)
class SurrogateState:
    position: Array
    factored_at: Array
    """The position of `conditioned`, from which the trend and the field are drawn."""
    iteration: int
    conditioned: Conditioned | None = None


class Surrogate(Sampler):
    name, algebra, few_evaluations, warmup, relative_cost = "surrogate", "factor", True, 10, 0.1

    def __init__(self, target: Target) -> None:
        assert target.factor is not None
        self.target, self._likelihood, self._emulator = target, target.factor, Emulator(target.factor, target.mode)
        self._trends: list[FittedTrend] = []
        self.evaluations, self.error = 0, math.inf
        rng, size = np.random.default_rng([target.seed, 2]), len(target.mode.theta)
        proposal = Proposal(np.ones(1), target.mode.theta[None], np.linalg.cholesky(target.mode.covariance)[None])
        for number in range(MOST_ROUNDS):
            report_progress(Step("learning the likelihood, round", number + 1, max(USUAL_ROUNDS - number, 2)))
            proposal = self._refit(proposal, FLATTENING, rng)
            positions = proposal.draw(rng, 10 * ROUND * size)
            logs = FLATTENING * self._log_densities(positions) - proposal.log_density(positions)
            # Without replacement, by Gumbel's trick.
            error = self._learn(positions[np.argsort(-logs - rng.gumbel(size=len(logs)))[: ROUND * size]])
            self.error = error if number else math.inf
            if self.error < TOLERANCE or (number > 2 and target.sites <= ALWAYS_EXACT_UP_TO):
                break
        self.exact = not self.error < TOLERANCE or target.sites <= ALWAYS_EXACT_UP_TO
        self._proposal = self._refit(proposal, 1.0, rng)

    @property
    def report(self) -> dict[str, object]:
        return {"surrogate": {"evaluations": self.evaluations, "error": self.error, "corrected": self.exact}}

    def start(self, rng: np.random.Generator) -> SurrogateState:
        position = scattered_start(self.target.mode, self._likelihood.problem.prior, rng)
        state = self._factored(position, position, 0)
        return state if state.conditioned else self._factored(self.target.mode.theta, self.target.mode.theta, 0)

    def step(self, state: SurrogateState, rng: np.random.Generator) -> tuple[SurrogateState, Draw]:
        # The chain's place competes with fresh proposals, which keeps the copy's posterior (Andrieu and others, 2010).
        positions = np.vstack([state.position, self._proposal.draw(rng, TRIES)])
        thetas, copies = self._emulator(positions)
        logs = copies + self._log_prior(thetas) - self._proposal.log_density(positions)
        chosen, iteration = int(np.argmax(logs + rng.gumbel(size=len(logs)))), state.iteration + 1
        probability = float(chosen > 0)
        if self.exact and chosen:
            trial = self._factored(positions[chosen], positions[chosen], iteration)
            true = [own.conditioned.log_likelihood if own.conditioned else -math.inf for own in (trial, state)]
            # In the warm-up any move is taken: a start far out in a tail, which the copy makes too low, would be kept.
            ratio = true[0] - copies[chosen] - (true[1] - copies[0])
            accepted, probability = accepts(0.0 if iteration < self.warmup / 2 and trial.conditioned else ratio, rng)
            state, chosen = (trial, chosen) if accepted else (state, 0)
        elif not self._trends and iteration % STEPS_TO_A_FACTOR == self.warmup:
            trial = self._factored(positions[chosen], positions[chosen], iteration)
            state = trial if trial.conditioned else state
        state = SurrogateState(positions[chosen], state.factored_at, iteration, state.conditioned)
        drawn = (
            state.conditioned
            if self.exact or not self._trends
            else self._trends[self._emulator.nearest(thetas[chosen])]
        )
        assert drawn is not None
        return state, Draw(thetas[chosen], *drawn.draw(rng), probability)

    def save(self, state: SurrogateState) -> tuple[Array, Array, int]:
        return state.position, state.factored_at, state.iteration

    def restore(self, saved: tuple[Array, Array, int]) -> SurrogateState:
        return self._factored(*saved)

    def _learn(self, positions: Array) -> float:
        """Returns the sd of the errors, weighted by whichever posterior is the higher, the copy or the truth."""
        (thetas, copies), densities = self._emulator(positions), self._log_densities(positions)
        results = list(side_by_side(self._summary, list(thetas)))
        possible, found = [own is not None for own in results], [own for own in results if own is not None]
        if len(found) <= len(results) // 2:
            raise np.linalg.LinAlgError("the likelihood cannot be evaluated round its mode")
        self._emulator.learn(thetas[possible], found)
        self._trends += [own for own in found if own.trend_root.ndim]
        self.evaluations += len(results)
        errors = np.array([own.log_likelihood for own in found]) - copies[possible]
        errors -= np.median(errors)
        logs = (1 - FLATTENING) * densities[possible] + np.clip(errors, 0, 3)
        return math.sqrt(np.cov(errors, aweights=np.maximum(np.exp(logs - logs.max()), 1e-3)))

    def _summary(self, theta: Array) -> FittedTrend | None:
        """A factor among the waves is too large to keep."""
        found = self._condition(theta)
        if found is None or isinstance(found, FittedTrend):
            return found
        return FittedTrend(found.log_likelihood, found.misfit, np.zeros(()), np.zeros(()))

    def _condition(self, theta: Array) -> Conditioned | None:
        try:
            return self._likelihood.condition(theta) if self._likelihood.problem.prior.allows(theta) else None
        except np.linalg.LinAlgError:
            return None

    def _factored(self, position: Array, factored_at: Array, iteration: int) -> SurrogateState:
        if self._trends and not self.exact:
            return SurrogateState(position, factored_at, iteration, self._trends[0])
        return SurrogateState(
            position, factored_at, iteration, self._condition(self._emulator(factored_at[None])[0][0])
        )

    def _log_prior(self, thetas: Array) -> Array:
        """Mirror images of the posterior say nothing new, and a chain would only get stuck in them."""
        problem = self._likelihood.problem
        ordered = problem.covariance.same_order(thetas, self.target.mode.theta)
        return np.where(ordered, problem.prior.log_densities(thetas), -np.inf)

    def _log_densities(self, positions: Array) -> Array:
        thetas, copies = self._emulator(positions)
        return copies + self._log_prior(thetas)

    def _refit(self, proposal: Proposal, power: float, rng: np.random.Generator) -> Proposal:
        centre, root = proposal.centres[0], proposal.roots[0]
        return fit_proposal(lambda positions: power * self._log_densities(positions), centre, root @ root.T, rng)[0]
