"""Hamiltonian Monte Carlo on θ, with the waves solved for exactly at every step.

It takes the place of the paper's Gibbs sampler (equation 6, in `gibbs.py`), and has the same posterior. A step samples
the joint density p(θ, z | y) of `marginal.py` in two parts:

1. Draw z given θ, exactly. That also gives the waves that the step reports.
2. Move θ given z: draw a momentum, follow the gradient by leapfrog steps, and accept or refuse the end (Neal, 2011).

Since the waves never lag behind the parameters, wide gaps, wide margins and faint noise do not slow the mixing.

The mass is the curvature at the mode. If the posterior were Gaussian, a trajectory would then be an ellipse with period
2π, so its length and its step size are angles. Only the step size is tuned, during the warm-up.

Shapes: θ, the momentum and the *position*, which is θ with its noise reparameterised, are (p,). `root` is (p, p).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.samplers.leapfrog import Evaluated, trajectory
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.reparameterisation import Reparameterisation, reparameterise
from fgp_explorer.samplers.sampler import AuxiliaryPosterior, Draw, Sampler, Target, accepts

# Given z, θ is pulled towards its last value. A trajectory of nearly π ends on the far side, which undoes that.
TRAJECTORY = 2.8
TARGET_ACCEPTANCE = 0.78  # a little above the usual 0.65, since a refusal wastes several solves
# Steps vary a little, against resonance. An occasional short one frees a chain from where the usual one is refused.
USUAL_JITTER, SHORT_JITTER, USUAL_SHARE = (0.92, 1.02), (0.3, 0.7), 0.92
NARROW_SD = 0.05  # a posterior as narrow as this is nearly Gaussian, and needs less warm-up
LEAST_MASS = 0.2  # of the prior's curvature, so that a flat direction takes no boundless step


@dataclass(frozen=True, eq=False)
class HmcState:
    position: Array
    point: Any
    """The data's solution there."""
    angle: float
    """The step size."""
    iteration: int = 0


class Hmc(Sampler):
    name, algebra, default_cap = "hmc", "solves", 3000
    first_angle, most_steps = TRAJECTORY / 2, 10

    def __init__(self, target: Target) -> None:
        self.posterior: AuxiliaryPosterior = target.solves
        self.reparameterisation: Reparameterisation
        problem, mode = target.solves.model.problem, target.mode
        self.reparameterisation, likelihood, prior = reparameterise(problem, mode)
        # Given z, the likelihood is twice as sharp and the prior is the same.
        values, vectors = np.linalg.eigh(2 * likelihood + prior)
        self.root = vectors / np.sqrt(np.maximum(values, LEAST_MASS * min(1.0, prior.diagonal().min())))
        """Times its transpose, the position's covariance given z: the inverse of the mass."""
        self.scatter: Callable[[np.random.Generator], Array] = partial(scattered_start, mode, problem.prior)
        self.warmup = 25 if mode.sd.max() > NARROW_SD else 10

    def start(self, rng: np.random.Generator) -> HmcState:
        theta = self.scatter(rng)
        return HmcState(self.reparameterisation.position(theta), self.posterior.at(theta), self.first_angle)

    def step(self, state: HmcState, rng: np.random.Generator) -> tuple[HmcState, Draw]:
        auxiliary = self.posterior.draw_auxiliary(state.point, rng)
        drawn = self.posterior.draw(state.point, auxiliary, rng)
        jitter = rng.uniform(*USUAL_JITTER) if rng.random() < USUAL_SHARE else rng.uniform(*SHORT_JITTER)
        steps = max(2, round(TRAJECTORY / state.angle))
        momentum = rng.standard_normal(len(state.position))
        here, size = self._evaluated(auxiliary, state.position, state.point), jitter * TRAJECTORY / steps
        there, log_ratio = trajectory(
            partial(self._try, auxiliary), here, self.root, momentum, size, min(steps, self.most_steps)
        )
        accepted, probability = accepts(log_ratio, rng)
        here, angle = there if accepted else here, state.angle
        if state.iteration < self.warmup:
            angle *= math.exp((probability - TARGET_ACCEPTANCE) / (2 + state.iteration) ** 0.5)
        draw = Draw(*drawn, probability, divergent=log_ratio == -math.inf)
        return HmcState(here.position, here.detail, min(angle, TRAJECTORY / 2), state.iteration + 1), draw

    def save(self, state: HmcState) -> dict[str, Any]:
        tuning = {"angle": state.angle, "iteration": state.iteration}
        return {"position": state.position, **tuning, **self.posterior.save(state.point)}

    def restore(self, saved: dict[str, Any]) -> HmcState:
        position, theta = saved["position"], saved["theta"]
        # The coordinates follow the mode, which another processor or release finds a little elsewhere.
        if not np.allclose(self.reparameterisation.theta(position), theta, rtol=0, atol=1e-9):
            position = self.reparameterisation.position(theta)
        return HmcState(position, self.posterior.restore(saved), saved["angle"], saved["iteration"])

    def _try(self, auxiliary: Any, position: Array, nearby: Evaluated) -> Evaluated | None:
        theta = self.reparameterisation.theta(position)
        if not self.posterior.allows(theta):
            return None
        return self._evaluated(auxiliary, position, self.posterior.at(theta, nearby.detail))

    def _evaluated(self, auxiliary: Any, position: Array, point: Any) -> Evaluated:
        density = self.reparameterisation.pull_back(position, *self.posterior.log_density(point, auxiliary))
        return Evaluated(position, *density, point)
