"""The baselines' likelihoods, in a form that lets any search or sampler be cut short and taken up again."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.predictive_process import PredictiveProcess
from fgp_explorer.models.problem import Problem


class _OutOfTime(Exception):
    """The chunk is over. The same calls, made again, get this far at almost no cost."""


@dataclass(frozen=True)
class Height:
    """A likelihood without its factor. Predictions need only the parameters, so no trend is drawn."""

    log_likelihood: float

    def draw(self, rng: np.random.Generator) -> tuple[Array, None]:
        return np.empty(0), None


class ResumableLikelihood:
    """Of the dense GP, or with `knots` of the predictive process. It answers only within a `chunk`.

    It remembers its answers until told to `forget`. The trend is integrated out, or if `profiled` set to its
    likeliest value, as maximum likelihood has it.
    """

    def __init__(self, problem: Problem, knots: Array | None, profiled: bool, clock: Callable[[], float]) -> None:
        self.problem, self.knots, self._profiled, self._clock = problem, knots, profiled, clock
        self.evaluations, self.spent = 0, 0.0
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

    def condition(self, theta: Array) -> Height:
        if (key := theta.tobytes()) not in self._known:
            if self._clock() - self._since > self._allowed:
                raise _OutOfTime
            self._known[key] = self._evaluate(theta)
            self.evaluations += 1
        if math.isnan(self._known[key]):
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        return Height(self._known[key])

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
