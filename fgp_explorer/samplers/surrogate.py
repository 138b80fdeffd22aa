"""The default sampler: the true likelihood is evaluated some dozens of times, and the chains run on a copy of it.

It has the posterior of the paper's equation 6, with the field integrated out. In rounds, `emulator.py` foretells the
likelihood at fresh draws from its own posterior, is shown the true values, and learns them. Its errors there are the
logarithms of importance weights. Once their sd is small, the copy is as good as the truth. If it never is, each step
is corrected by a Metropolis test (Christen and Fox, 2005), which is slower and exact:

    accept θ′ with probability  min(1, weight(θ′) / weight(θ)),    weight = likelihood / copy

On a lattice, `inference/stationary.py` turns to HMC instead. The sampler draws θ and the trend, and `with_maps.py` adds
any waves. A *position*, (p,), is θ before the emulator has multiplied its variances. That has a Jacobian of 1.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import FittedTrend
from fgp_explorer.progress import Step, report_progress
from fgp_explorer.samplers.emulator import FAR_DROP, Emulator
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.proposal import Proposal, fit_proposal
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts
from fgp_explorer.threads import side_by_side

TOLERANCE = 0.3  # the sd of the log weights: 91 % of the draws would then still count, if they were weighted
ROUND, MOST_ROUNDS = 3, 25  # evaluations in a round, for each parameter
USUAL_ROUNDS = 5  # for the time left
FLATTENING = 0.6  # the power of the posterior from which they are drawn, to try its tails too
EXPLORING_CAUTION = 0.4  # of the emulator's usual, so that they also go where it is vague
# A broad posterior often levels off into a tail that no draw would find, so rounds look so far along it, in turn.
TAIL_SDS, BROAD_SD = (2.5, 4.0), 0.2
MISSED_TAIL = 0.002  # of the top density: a tail so high, where the copy had under half of it, calls for another round
ALWAYS_EXACT_UP_TO = 240  # sites: the truth then costs little more than the copy
# With few sites the posterior is far from Gaussian and the truth is cheap, so the first rounds aim for a closer copy.
CLOSE_UP_TO, CLOSE_TOLERANCE, CLOSE_ROUNDS = 500, 0.05, 10
DEAR_WALK_EVERY = 4  # corrected steps to each random walk, where the truth is dear
TRIES = 32  # proposals that a step chooses among


@dataclass(frozen=True, eq=False)
class SurrogateState:
    position: Array
    iteration: int
    fitted: FittedTrend
    """The truth there if steps are corrected, and else at the nearest θ that was evaluated."""


class Surrogate(Sampler):
    name, algebra, few_evaluations, warmup, relative_cost = "surrogate", "factor", True, 10, 0.1

    def __init__(self, target: Target) -> None:
        assert target.factor is not None
        self.target, self._likelihood, self._emulator = target, target.factor, Emulator(target.factor, target.mode)
        self._trends: list[tuple[Array, FittedTrend]] = []
        self.evaluations, self.error = 0, math.inf
        rng, size = np.random.default_rng([target.seed, 2]), len(target.mode.theta)
        proposal = Proposal(np.ones(1), target.mode.theta[None], np.linalg.cholesky(target.mode.covariance)[None])
        small = target.sites <= ALWAYS_EXACT_UP_TO
        rounds = CLOSE_ROUNDS if small else MOST_ROUNDS
        for number in range(rounds):
            tolerance = CLOSE_TOLERANCE if target.sites <= CLOSE_UP_TO and number + 1 < CLOSE_ROUNDS else TOLERANCE
            report_progress(Step("learning the likelihood, round", number + 1, max(USUAL_ROUNDS - number, 2)))
            proposal = self._refit(proposal, self._explored, rng)
            positions = _resample(proposal, self._explored, ROUND * size, rng)
            last = number + 1 == rounds
            tails = _tails(proposal, TAIL_SDS[number % len(TAIL_SDS)])
            tails = tails[self._explored(tails) > self._explored(positions).max() - FLATTENING * FAR_DROP]
            checked, (error, missed_tail) = copy.copy(self._emulator), self._learn(positions, tails)
            if not last and (number < 1 + bool(len(tails)) or missed_tail or not error < tolerance):
                continue
            # The check was of the copy before it learned. It holds if that changed little, wherever chains will go.
            self._proposal = self._refit(proposal, self._log_densities, rng)
            positions = _resample(self._proposal, self._log_densities, 100, rng)
            self.error = max(error, float(np.std(self._emulator(positions)[1] - checked(positions)[1])))
            if self.error < tolerance:
                break
        self.trusted = self.error < TOLERANCE and not missed_tail
        self.exact, self._walk_every = small or not self.trusted, 1 if small else DEAR_WALK_EVERY
        self.outdone = small and not self.error < TOLERANCE
        """Whether `metropolis.py` would do better. So poor a copy has often missed one arm of a bent posterior."""

    @property
    def report(self) -> dict[str, object]:
        return {"surrogate": self.checks | {"corrected": self.exact}}

    @property
    def checks(self) -> dict[str, object]:
        return {"evaluations": self.evaluations, "error": self.error}

    def start(self, rng: np.random.Generator) -> SurrogateState:
        for position in scattered_start(self.target.mode, self._likelihood.problem.prior, rng), self.target.mode.theta:
            if fitted := self._fitted(self._emulator(position[None])[0][0]):
                return SurrogateState(position, 0, fitted)
        raise np.linalg.LinAlgError("the likelihood cannot be evaluated at its mode")

    def step(self, state: SurrogateState, rng: np.random.Generator) -> tuple[SurrogateState, Draw]:
        proposal = self._proposal
        positions = np.vstack([state.position, proposal.walk(state.position, rng), proposal.draw(rng, TRIES)])
        thetas, copies = self._emulator(positions)
        priors, place, fitted = self._log_prior(thetas), 0, state.fitted
        # A chain would stick where the copy is far too low. A random walk on the truth leads out again.
        walks = self.exact and state.iteration % self._walk_every == 0 and np.isfinite(priors[1])
        if walks and (tried := self._truth(thetas[1])):
            gain = tried.log_likelihood + priors[1] - fitted.log_likelihood - priors[0]
            place, fitted = (1, tried) if accepts(gain, rng)[0] else (0, fitted)
        # The chain's place competes with fresh proposals, which keeps the copy's posterior (Andrieu and others, 2010).
        logs = copies + priors - proposal.log_density(positions)
        logs[1 - place] = -np.inf
        chosen = int(np.argmax(logs + rng.gumbel(size=len(logs))))
        tried = self._fitted(thetas[chosen]) if chosen > 1 else None
        moves, probability = tried is not None, float(tried is not None)
        # Early on any move is taken: a start far out in a tail, which the copy makes too low, would be kept.
        if self.exact and tried and state.iteration >= self.warmup // 2:
            gain = tried.log_likelihood - fitted.log_likelihood
            moves, probability = accepts(gain - (copies[chosen] - copies[place]), rng)
        place, fitted = (chosen, tried) if tried and moves else (place, fitted)
        draw = Draw(thetas[place], *fitted.draw(rng), probability)
        return SurrogateState(positions[place], state.iteration + 1, fitted), draw

    def _learn(self, drawn: Array, tails: Array) -> tuple[float, bool]:
        """Returns the sd of the errors at the `drawn` positions, and whether the copy had missed one of the `tails`."""
        positions = np.vstack([drawn, tails])
        (thetas, copies), densities = (
            self._emulator(positions, EXPLORING_CAUTION),
            self._explored(positions) / FLATTENING,
        )
        results = list(side_by_side(self._truth, list(thetas)))
        possible, found = np.flatnonzero([own is not None for own in results]), [own for own in results if own]
        if (judged := possible < len(drawn)).sum() <= len(drawn) // 2:
            raise np.linalg.LinAlgError("the likelihood cannot be evaluated round its mode")
        self._emulator.learn(thetas[possible], found)
        self._trends += zip(thetas[possible], found, strict=True)
        self.evaluations += len(results)
        errors = np.array([own.log_likelihood for own in found]) - copies[possible]
        errors, densities = errors - np.median(errors[judged]), densities[possible] - densities[possible[judged]].max()
        missed = (errors > math.log(2)) & (densities + errors > math.log(MISSED_TAIL))
        logs = ((1 - FLATTENING) * densities + np.clip(errors, 0, 3))[judged]  # the higher posterior: copy or truth
        variance = np.cov(errors[judged], aweights=np.maximum(np.exp(logs - logs.max()), 1e-3))
        return math.sqrt(variance), bool(missed[~judged].any())

    def _fitted(self, theta: Array) -> FittedTrend | None:
        if self.exact:
            return self._truth(theta)
        near, fitted = self._trends[self._emulator.nearest(theta)]
        variance = self._likelihood.problem.covariance.variance
        return replace(fitted, trend_root=fitted.trend_root * np.sqrt(variance(theta) / variance(near)))

    def _truth(self, theta: Array) -> FittedTrend | None:
        """None where θ is impossible."""
        likelihood = self._likelihood
        try:
            return likelihood.condition(theta).fitted_trend() if likelihood.problem.prior.allows(theta) else None
        except np.linalg.LinAlgError:
            return None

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
