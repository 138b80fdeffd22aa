"""Maps by the exact spectral solve (paper, section 2.4), for a sampler whose likelihood has no waves.

The data are solved once, at a typical θ: with so many sites, its spread adds next to nothing to a map. Each map then
costs one more solve, as in `models/marginal.py`, which is far more than a step, so only some draws get one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.wave_model import WaveDraw
from fgp_explorer.samplers.sampler import Draw, Sampler

# Up to so many sites, the steps to a map. A usual run then has 240, 120 or 44, and an sd good to 5, 6 or 11 %.
STEPS_TO_A_MAP = {20_000: 2, 100_000: 4, np.inf: 12}
FIRST_MAPS = 2  # in each chain, so that a short run has some


class WithMaps(Sampler):
    """Its state is the other's, with the number of steps."""

    def __init__(self, sampler: Sampler, posterior: MarginalPosterior, theta: Array) -> None:
        self.sampler, self.warmup, self.default_cap = sampler, sampler.warmup, sampler.default_cap
        self.name, self._posterior, self._point = sampler.name, posterior, posterior.at(theta)  # type: ignore[misc]
        sites = len(posterior.model.problem.values)
        self._period = 1 if sampler.holds_mode else next(n for most, n in STEPS_TO_A_MAP.items() if sites <= most)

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
        return self._posterior.model.render(waves or self._waves(np.random.default_rng(0)))

    def save(self, state: tuple[Any, int]) -> tuple[Any, int]:
        return self.sampler.save(state[0]), state[1]

    def restore(self, saved: tuple[Any, int]) -> tuple[Any, int]:
        return self.sampler.restore(saved[0]), saved[1]

    def _waves(self, rng: np.random.Generator) -> WaveDraw:
        return self._posterior.draw_waves(self._point, self._posterior.draw_auxiliary(self._point, rng), rng)
