"""Spectral HMC for the stationary model: Hamiltonian moves of the parameters, with the waves solved for exactly.

Since the waves never lag behind the parameters, wide gaps, wide margins and faint noise do not slow the mixing.
"""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.marginal import Auxiliary, MarginalPosterior, Point
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.samplers.interface import Draw, accepts
from fgp_explorer.samplers.scatter import scattered_start

# z holds half the information on the parameters. Swinging nearly half a turn makes up for its drag.
TURN = 2.8
TARGET_ACCEPTANCE = 0.8
MOST_STEPS = 10


@dataclass(frozen=True, eq=False)
class HmcState:
    point: Point
    angle: float
    iteration: int = 0


class MarginalHmc:
    default_cap = 3000

    def __init__(self, posterior: MarginalPosterior, mode: Estimate) -> None:
        self.posterior, self.mode = posterior, mode
        self.warmup = 40 if mode.sd.max() > 0.1 else 16
        # Given z, the likelihood is twice as sharp and the prior is the same.
        sharpness = 2 * np.linalg.inv(mode.covariance) - np.diag(posterior.model.problem.prior.curvature(mode.theta))
        values, vectors = np.linalg.eigh(sharpness)
        self._root = vectors / np.sqrt(np.maximum(values, 0.2))

    def start(self, rng: np.random.Generator) -> HmcState:
        theta = scattered_start(self.mode, self.posterior.model.problem.prior, rng)
        return HmcState(self.posterior.at(theta), TURN / 2)

    def step(self, state: HmcState, rng: np.random.Generator) -> tuple[HmcState, Draw]:
        here = state.point
        auxiliary = self.posterior.draw_auxiliary(here, rng)
        waves = self.posterior.draw_waves(here, auxiliary, rng)
        # An occasional short step frees a chain from a corner where the usual one is always refused.
        jitter = rng.uniform(0.92, 1.02) if rng.random() < 0.92 else rng.uniform(0.3, 0.7)
        steps = max(2, round(TURN / state.angle))
        angle, steps = jitter * TURN / steps, min(steps, MOST_STEPS)
        there, log_ratio = self._trajectory(here, auxiliary, rng.standard_normal(len(here.theta)), angle, steps)
        accepted, probability = accepts(log_ratio, rng)
        angle = state.angle
        if state.iteration < self.warmup:
            angle *= math.exp((probability - TARGET_ACCEPTANCE) / (2 + state.iteration) ** 0.7)
        draw = Draw(here.theta, waves.trend_mean + waves.trend_deviation, waves, probability)
        return HmcState(there if accepted else here, min(angle, TURN / 2), state.iteration + 1), draw

    def _trajectory(
        self, point: Point, auxiliary: Auxiliary, momentum: Array, angle: float, steps: int
    ) -> tuple[Point, float]:
        """Leapfrog with drift sin(angle) and kick tan(angle/2), which is exact for a Gaussian of the mode's shape."""
        value, gradient = self.posterior.log_density(point, auxiliary)
        before = value - momentum @ momentum / 2
        for _ in range(steps):
            momentum = momentum + math.tan(angle / 2) * (gradient @ self._root)
            theta = point.theta + math.sin(angle) * (self._root @ momentum)
            if not self.posterior.model.problem.prior.allows(theta) or momentum @ momentum > 2000:
                return point, -math.inf
            try:
                point = self.posterior.at(theta, point)
            except np.linalg.LinAlgError:
                return point, -math.inf
            value, gradient = self.posterior.log_density(point, auxiliary)
            momentum = momentum + math.tan(angle / 2) * (gradient @ self._root)
        return point, value - momentum @ momentum / 2 - before
