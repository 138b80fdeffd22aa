"""The default sampler: the true likelihood is evaluated some dozens of times, and the chains run on a copy of it.

It has the posterior of the paper's equation 6, with the field integrated out. In rounds, `emulator.py` foretells the
likelihood at fresh draws from its own posterior, is shown the true values, and learns them. Its errors there are the
logarithms of importance weights. Once their sd is small, the copy is as good as the truth. If it never is, each step
is corrected by a Metropolis test (Christen and Fox, 2005), which is slower and exact:

    accept θ′ with probability  min(1, weight(θ′) / weight(θ)),    weight = likelihood / copy

A *position*, (p,), is θ before the emulator has multiplied its variances. That has a Jacobian of 1.
"""

import copy
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Conditioned
from fgp_explorer.models.dense import FittedTrend
from fgp_explorer.progress import Step, report_progress
from fgp_explorer.samplers.emulator import FAR_DROP, Emulator
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.proposal import Proposal, fit_proposal
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts
from fgp_explorer.threads import side_by_side

TOLERANCE = 0.3  # the sd of the log weights before the last round is learned, which about halves it
ROUND, MOST_ROUNDS = 3, 25  # evaluations in a round, for each parameter
USUAL_ROUNDS = 5  # for the time left
FLATTENING = 0.6  # the power of the posterior from which they are drawn, to try its tails too
EXPLORING_CAUTION = 0.4  # of the emulator's usual, so that they also go where it is vague
# A broad posterior often levels off into a tail that no draw would find, so rounds look so far along it, in turn.
TAIL_SDS, BROAD_SD = (2.5, 4.0), 0.2
MISSED_TAIL = 0.002  # of the top density: a tail so high, where the copy had under half of it, calls for another round
ALWAYS_EXACT_UP_TO, SMALL_ROUNDS = 240, 6  # sites: the truth then costs little more than the copy
TRIES = 32  # proposals that a step chooses among
ONE_FACTOR_FROM = 1000  # sites: θ's spread then adds next to nothing to a map, and a factor is too large for a state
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
        self._trends: list[tuple[Array, FittedTrend]] = []
        self.evaluations, self.error = 0, math.inf
        rng, size = np.random.default_rng([target.seed, 2]), len(target.mode.theta)
        proposal = Proposal(np.ones(1), target.mode.theta[None], np.linalg.cholesky(target.mode.covariance)[None])
        for number in itertools.count():
            report_progress(Step("learning the likelihood, round", number + 1, max(USUAL_ROUNDS - number, 2)))
            proposal = self._refit(proposal, self._explored, rng)
            positions = _resample(proposal, self._explored, ROUND * size, rng)
            last = number + 1 == (MOST_ROUNDS if target.sites > ALWAYS_EXACT_UP_TO else SMALL_ROUNDS)
            tails = _tails(proposal, TAIL_SDS[number % len(TAIL_SDS)])
            tails = tails[self._explored(tails) > self._explored(positions).max() - FLATTENING * FAR_DROP]
            checked, error = copy.copy(self._emulator), self._learn(positions, tails)
            if number < 1 + bool(len(tails)) or not (error < TOLERANCE or last):
                continue
            # The check was of the copy before it learned. It holds if that changed little, wherever chains will go.
            self._proposal = self._refit(proposal, self._log_densities, rng)
            positions = _resample(self._proposal, self._log_densities, 100, rng)
            self.error = max(error, float(np.std(self._emulator(positions)[1] - checked(positions)[1])))
            if self.error < TOLERANCE or last:
                break
        self.exact = not self.error < TOLERANCE or target.sites <= ALWAYS_EXACT_UP_TO
        self._shared: Conditioned | None = None
        if not (self.exact or self._trends) and target.sites > ONE_FACTOR_FROM:
            thetas = self._emulator(_resample(self._proposal, self._log_densities, 200, rng))[0]
            self._shared = self._likelihood.condition(self._likelihood.problem.typical(thetas))

    @property
    def report(self) -> dict[str, object]:
        return {"surrogate": {"evaluations": self.evaluations, "error": self.error, "corrected": self.exact}}

    def start(self, rng: np.random.Generator) -> SurrogateState:
        position = scattered_start(self.target.mode, self._likelihood.problem.prior, rng)
        state = self._factored(position, position, 0)
        mode = self.target.mode.theta
        return state if state.conditioned or self._shared else self._factored(mode, mode, 0)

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
        drawn = state.conditioned if self.exact or not self._trends else self._trend_at(thetas[chosen])
        drawn = drawn or self._shared
        assert drawn is not None
        return state, Draw(thetas[chosen], *drawn.draw(rng), probability)

    def save(self, state: SurrogateState) -> tuple[Array, Array, int]:
        return state.position, state.factored_at, state.iteration

    def restore(self, saved: tuple[Array, Array, int]) -> SurrogateState:
        return self._factored(*saved)

    def _learn(self, drawn: Array, tails: Array) -> float:
        """Returns the sd of the errors at the `drawn` positions, weighted by the higher posterior: copy or truth."""
        positions = np.vstack([drawn, tails])
        (thetas, copies), densities = (
            self._emulator(positions, EXPLORING_CAUTION),
            self._explored(positions) / FLATTENING,
        )
        results = list(side_by_side(self._summary, list(thetas)))
        possible, found = np.flatnonzero([own is not None for own in results]), [own for own in results if own]
        if (judged := possible < len(drawn)).sum() <= len(drawn) // 2:
            raise np.linalg.LinAlgError("the likelihood cannot be evaluated round its mode")
        self._emulator.learn(thetas[possible], found)
        self._trends += [
            (theta, own) for theta, own in zip(thetas[possible], found, strict=True) if own.trend_root.ndim
        ]
        self.evaluations += len(results)
        errors = np.array([own.log_likelihood for own in found]) - copies[possible]
        errors, densities = errors - np.median(errors[judged]), densities[possible] - densities[possible[judged]].max()
        if ((errors > math.log(2)) & (densities + errors > math.log(MISSED_TAIL)))[~judged].any():
            return 1.0
        logs = ((1 - FLATTENING) * densities + np.clip(errors, 0, 3))[judged]
        return math.sqrt(np.cov(errors[judged], aweights=np.maximum(np.exp(logs - logs.max()), 1e-3)))

    def _trend_at(self, theta: Array) -> FittedTrend:
        """That of the nearest θ that was evaluated, with its spread scaled to this one's variance."""
        (near, fitted), variance = (
            self._trends[self._emulator.nearest(theta)],
            self._likelihood.problem.covariance.variance,
        )
        return replace(fitted, trend_root=fitted.trend_root * np.sqrt(variance(theta) / variance(near)))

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
        if self._shared:
            return SurrogateState(position, factored_at, iteration)
        if self._trends and not self.exact:
            return SurrogateState(position, factored_at, iteration, self._trends[0][1])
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

    def _explored(self, positions: Array) -> Array:
        """Flatter, and less cautious, so that the truth is also tried where the copy may have a tail too short."""
        thetas, copies = self._emulator(positions, EXPLORING_CAUTION)
        return FLATTENING * (copies + self._log_prior(thetas))

    def _refit(self, proposal: Proposal, log_densities: Callable[[Array], Array], rng: np.random.Generator) -> Proposal:
        return fit_proposal(log_densities, proposal.centres[0], proposal.roots[0] @ proposal.roots[0].T, rng)[0]


def _resample(
    proposal: Proposal, log_densities: Callable[[Array], Array], count: int, rng: np.random.Generator
) -> Array:
    """Nearly draws from a density: the proposal's, chosen by their weights without replacement, by Gumbel's trick."""
    positions = proposal.draw(rng, 10 * count)
    logs = log_densities(positions) - proposal.log_density(positions) + rng.gumbel(size=len(positions))
    return positions[np.argsort(-logs)[:count]]


def _tails(proposal: Proposal, distance: float) -> Array:
    """Positions so many sds out, both ways along each of the posterior's broad directions."""
    directions, sds, _ = np.linalg.svd(proposal.roots[0])
    axes = (directions * sds).T[sds > BROAD_SD]
    return proposal.centres[0] + distance * np.vstack([axes, -axes])
