"""Maps from the waves (paper, section 2.4), for a sampler that draws only θ, (p,), and the trend.

The data are solved at a few typical θ, and beyond about 1,400 sites at one: its spread then adds next to nothing to a
map. A Cholesky factor gives every draw a map. By iterative solves, as in `models/marginal.py`, a map costs far more
than a step, so only some draws get one.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Collapsed, Conditioned
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.marginal import MarginalPosterior, Point
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.wave_model import WaveDraw, WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.sampler import Draw, Sampler

# Up to so many sites, the steps to a solved map. A usual run then has 240, 120 or 44, and an sd good to 5, 6 or 11 %.
STEPS_TO_A_MAP = {20_000: 2, 100_000: 4, np.inf: 12}
FIRST_MAPS = 2  # in each chain, so that a short run has some
FEW_DRAWS = 60  # from which the typical θ are found: their mean is good to an eighth of an sd
MOST_FACTOR_ENTRIES = 4_000_000  # at all the typical θ together


def typical_thetas(sampler: Sampler, problem: Problem, seed: int, several: bool = False) -> list[Array]:
    """The mean of a short chain; or those of `several` equal groups of its draws, sorted by the range."""
    rng, draws = np.random.default_rng([seed, 3]), []
    state = sampler.start(rng)
    for _ in range(sampler.warmup + FEW_DRAWS):
        report_progress()
        state, draw = sampler.step(state, rng)
        draws.append(draw.parameters)
    thetas = np.array(draws[-FEW_DRAWS:])
    groups = np.clip(several * MOST_FACTOR_ENTRIES // len(problem.values) ** 2, 1, FEW_DRAWS)
    return [*map(problem.typical, np.array_split(thetas[np.argsort(problem.covariance.log_range(thetas))], groups))]


class WithMaps(Sampler):
    """Its state is the other's, with the number of steps."""

    def __init__(
        self, sampler: Sampler, model: WaveModel, waves: Callable[[np.random.Generator], Any], period: int = 1
    ) -> None:
        self.sampler, self.warmup, self.default_cap = sampler, sampler.warmup, sampler.default_cap
        self.name, self._model, self._waves, self._period = sampler.name, model, waves, period  # type: ignore[misc]

    @classmethod
    def by_factors(cls, sampler: Sampler, model: WaveModel, likelihood: Collapsed, thetas: list[Array]) -> "WithMaps":
        return cls(sampler, model, partial(_from_factors, [likelihood.condition(theta) for theta in thetas]))

    @classmethod
    def by_solves(cls, sampler: Sampler, posterior: MarginalPosterior, theta: Array) -> "WithMaps":
        sites = len(posterior.model.problem.values)
        period = 1 if sampler.holds_mode else next(n for most, n in STEPS_TO_A_MAP.items() if sites <= most)
        return cls(sampler, posterior.model, partial(_from_solves, posterior, posterior.at(theta)), period)

    @property
    def report(self) -> dict[str, object]:
        return self.sampler.report

    def start(self, rng: np.random.Generator) -> tuple[Any, int]:
        return self.sampler.start(rng), 0

    def step(self, state: tuple[Any, int], rng: np.random.Generator) -> tuple[tuple[Any, int], Draw]:
        (own, draw), number = self.sampler.step(state[0], rng), state[1] - self.warmup
        if number >= 0 and (number < FIRST_MAPS or number % self._period == 0):
            draw = replace(draw, field=self._waves(rng))
        return (own, state[1] + 1), draw

    def render(self, waves: WaveDraw | None) -> FieldSample:
        """Until there is a map, one stands in."""
        return self._model.render(waves or self._waves(np.random.default_rng(0)))

    def save(self, state: tuple[Any, int]) -> tuple[Any, int]:
        return self.sampler.save(state[0]), state[1]

    def restore(self, saved: tuple[Any, int]) -> tuple[Any, int]:
        return self.sampler.restore(saved[0]), saved[1]


def _from_factors(factors: list[Conditioned], rng: np.random.Generator) -> WaveDraw | None:
    return factors[rng.integers(len(factors))].draw(rng)[1]


def _from_solves(posterior: MarginalPosterior, point: Point, rng: np.random.Generator) -> WaveDraw:
    return posterior.draw_waves(point, posterior.draw_auxiliary(point, rng), rng)
