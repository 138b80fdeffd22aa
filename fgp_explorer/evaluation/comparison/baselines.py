"""The fits that use no lattice: dense maximum likelihood, the dense full-Bayes GP, and the predictive process.

Their likelihood has a form that lets any search or sampler be cut short and taken up again.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.chains import advance_chain, new_chains
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.warnings import range_warnings
from fgp_explorer.models.dense import DenseGP, FittedTrend
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.predictive_process import PredictiveProcess, choose_knots
from fgp_explorer.models.problem import Problem
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.samplers.metropolis import Metropolis
from fgp_explorer.samplers.mode_search import exact_mode
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.threads import steady_numerics

CHUNK_SECONDS = 1.0
TOP_WITHIN = 0.01  # in sds: a table prints the estimate to three figures
MOST_SEARCHES = 5
FLAT_FROM = 1.5  # the sd of a logarithm
CURVATURE_DRAWS = 20_000


class _OutOfTime(Exception):
    """The chunk is over. The same calls, made again, get this far at almost no cost."""


@dataclass(frozen=True)
class Evaluation:
    """A likelihood without its factor. Predictions need only the parameters, so no trend is drawn."""

    log_likelihood: float

    def fitted_trend(self) -> FittedTrend:
        return FittedTrend(self.log_likelihood, math.nan, np.empty(0), np.empty((0, 0)))

    def draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        return np.empty(0), None


class ResumableLikelihood:
    """Of the dense GP, or with `knots` of the predictive process. It answers only within a `chunk`.

    It remembers its answers until told to `forget`. The trend is integrated out, or if `profiled` set to its
    likeliest value, as maximum likelihood has it.
    """

    def __init__(self, problem: Problem, knots: Array | None, profiled: bool, clock: Callable[[], float]) -> None:
        self.problem, self.knots, self._profiled, self._clock = problem, knots, profiled, clock
        self.sites, self.evaluations, self.spent = len(problem.values), 0, 0.0
        self._known: dict[bytes, float] = {}
        self._allowed, self._since = math.inf, math.inf
        self._model: DenseGP | PredictiveProcess

    @contextmanager
    def chunk(self, seconds: float) -> Iterator[None]:
        """Leaves the block when the time is up. The clock starts at the first new evaluation: catching up is free."""
        self._allowed, self._since = seconds, math.inf
        self._model = DenseGP(self.problem) if self.knots is None else PredictiveProcess(self.problem, self.knots)
        with suppress(_OutOfTime):
            yield
        self.spent = max(self._clock() - self._since, 0.0)
        del self._model  # the dense GP's n² lags are quicker to make again than to send to another process

    def forget(self) -> None:
        self._known.clear()

    def condition(self, theta: Array) -> Evaluation:
        if (key := theta.tobytes()) not in self._known:
            if self._clock() - self._since > self._allowed:
                raise _OutOfTime
            self._known[key] = self._evaluate(theta)
            self.evaluations += 1
        if math.isnan(self._known[key]):
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        return Evaluation(self._known[key])

    def _evaluate(self, theta: Array) -> float:
        model = self._model
        self._since = min(self._since, self._clock())
        try:
            if self._profiled and isinstance(model, DenseGP):
                factored = model.factor(theta)
                return float(-np.log(np.diag(factored.lower)).sum() - factored.residual @ factored.residual / 2)
            return model.log_likelihood(theta)
        except np.linalg.LinAlgError:
            return math.nan


@dataclass(frozen=True, eq=False)
class KnotSurface:
    """Predictions of the predictive process, averaged over parameters that stand for the posterior."""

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


def expected_evaluations(plan: Plan) -> int:
    """Of the likelihood: to find the mode and its curvature, to fit the proposal, and for each step of each chain."""
    size = len(plan.estimate.theta)
    search = 7 * (size + 1) + size * (size + 1)
    if plan.settings.holds_mode:
        return search
    return search + 50 * size + _steps(plan)


def _steps(plan: Plan) -> int:
    assert plan.settings.draws
    return plan.settings.chains * (Metropolis.warmup + plan.settings.draws)


class Baseline:
    """A fit that the caller takes on a short chunk at a time, here or in another process, with the same draws.

    The method `mode` stands for maximum likelihood. With `knots` it is the predictive process.
    """

    def __init__(self, plan: Plan, knots: int | None = None, clock: Callable[[], float] = time.thread_time) -> None:
        started, problem = clock(), plan.problem
        self.plan, self._sampled = plan, not plan.settings.holds_mode
        if not self._sampled:
            flat = dict.fromkeys(("precision", "tilt", "rate", "growth"), 0 * problem.prior.centre)
            problem = replace(problem, prior=replace(problem.prior, **flat))
        scales = problem.covariance.ranges(plan.estimate.theta).max(axis=0)
        places = None if knots is None else choose_knots(problem.sites, knots, scales / scales[0])
        self._likelihood = ResumableLikelihood(problem, places, not self._sampled, clock)
        self._mode: Estimate | None = None
        self._sampler: Metropolis | None = None
        self._chains = new_chains(plan.settings.seed, plan.settings.chains)
        self._draws = np.empty((0, len(problem.roles)))
        self.done = False
        self.seconds = clock() - started

    @property
    def fraction(self) -> float:
        if self._sampler is None:
            return min(self._likelihood.evaluations / expected_evaluations(self.plan), self._set_up_share)
        return self._set_up_share + (1 - self._set_up_share) * len(self._draws) / _steps(self.plan)

    @steady_numerics()
    def advanced(self) -> "Baseline":
        """One chunk further on. This one is left as it was, so a chunk that is lost can be run again."""
        later = copy.deepcopy(self, {id(fixed): fixed for fixed in (self.plan, self._likelihood.problem)})
        with later._likelihood.chunk(CHUNK_SECONDS):
            later._mode = later._mode or later._search()
            if later._sampled:
                later._sample(later._mode)
            later.done = True
        later.seconds += later._likelihood.spent
        return later

    @steady_numerics()
    def result(self) -> Run:
        assert self.done and self._mode
        plan, knots, top = self.plan, self._likelihood.knots, None
        problem, names = plan.problem, plan.regression.axis_names
        if self._sampled:
            steps = self._draws.reshape(-1, len(self._chains), len(problem.roles))
            draws = steps[Metropolis.warmup :].swapaxes(0, 1)
            typical = draws.reshape(-1, draws.shape[-1])
        else:
            typical, rng = self._mode.theta[None], np.random.default_rng(0)
            draws = rng.multivariate_normal(typical[0], self._mode.covariance, (1, CURVATURE_DRAWS))
            top = {name: float(value) for name, value in problem.describe(typical[0], names).items()}
        surface = (
            DenseSurface.of(problem, typical)
            if knots is None
            else KnotSurface.of(PredictiveProcess(problem, knots), typical)
        )
        report = {"kernel": problem.covariance.kernel, "seconds": round(self.seconds, 2), "lattice": None}
        report |= {} if knots is None else {"knots": len(knots)}
        field, messages = PosteriorField(plan.regression, surface), (*range_warnings(plan, typical), *self._flatness())
        unrecorded = np.full(draws.shape[:2], np.nan)
        return Run(plan.settings, field, problem.describe(draws, names), {}, unrecorded, messages, report, top)

    @property
    def _set_up_share(self) -> float:
        return 1 - _steps(self.plan) / expected_evaluations(self.plan) if self._sampled else 0.95

    def _flatness(self) -> list[RunWarning]:
        assert self._mode
        flat = np.array(self.plan.problem.roles)[self._mode.sd > FLAT_FROM]
        if self._sampled or not len(flat):
            return []
        text = f"The likelihood is nearly flat in the {flat[0]}, so its estimate and sd mean little: see full Bayes."
        return [RunWarning(text, "flat-likelihood")]

    def _search(self) -> Estimate:
        """A search measures its steps by its start's uncertainty, so one that ends far away is run again."""
        found = self.plan.estimate
        if self._likelihood.knots is not None:  # a few knots favour a longer range than the first estimate's
            longer = np.log([1, 2, 4, 8])[:, None] * (np.array(self.plan.problem.roles) == "range")
            found = replace(found, theta=max(found.theta + longer, key=self._log_posterior))
        for _ in range(MOST_SEARCHES):
            start, found = found, exact_mode(self._likelihood, found, TOP_WITHIN)
            if (np.abs(found.theta - start.theta) < 3 * start.sd).all():
                break
        return found

    def _log_posterior(self, theta: Array) -> float:
        try:
            return self._likelihood.condition(theta).log_likelihood + self.plan.problem.prior.log_density(theta)[0]
        except np.linalg.LinAlgError:
            return -np.inf

    def _sample(self, mode: Estimate) -> None:
        self._sampler = self._sampler or Metropolis(Target(mode, self._likelihood, seed=self.plan.settings.seed))
        while len(self._draws) < _steps(self.plan):
            turn = len(self._draws) % len(self._chains)
            self._chains[turn], (draw,) = advance_chain(self._sampler, self._chains[turn], 1)
            self._draws = np.vstack([self._draws, draw.parameters])
            self._likelihood.forget()
