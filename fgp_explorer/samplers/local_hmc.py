"""A blend's samplers: Hamiltonian moves of its fields under the local likelihood, and maps from the exact solve.

The posterior is nearly the Gaussian at its mode, whatever the number of coefficients, so a quarter turn of it
gives a nearly independent draw. The fields' amplitudes stay as they were learned.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.ladder_field import Solved
from fgp_explorer.models.nonstationary.local_likelihood import MANY_SITES
from fgp_explorer.samplers.leapfrog import Evaluated, trajectory
from fgp_explorer.samplers.mode import AtMode
from fgp_explorer.samplers.sampler import Draw, Sampler, Target, accepts

TURN = 1.9  # a little over a quarter, which makes up for refused steps
TARGET_ACCEPTANCE = 0.8
FEW_SITES = 1000
FIRST_ANGLE, MOST_STEPS = 0.65, 30
FURTHEST = 12.0  # from the mode, in any local logarithm: beyond, the density is nil and the algebra may overflow


@dataclass(frozen=True, eq=False)
class LocalState:
    position: Array
    log_density: float
    gradient: Array
    angle: float
    iteration: int


class LocalHmc(Sampler):
    """The target's `mode` is a `LocalMode`, and its `solves` a `LadderField` or just `LadderMaps`."""

    name, models, algebra = "hmc", ("blend",), "solves"

    def __init__(self, target: Target) -> None:
        self.target, self.model = target, target.mode.model
        # Few sites leave a posterior that needs more tuning and more draws, and they make both cheap.
        few, many = target.sites <= FEW_SITES, target.sites > MANY_SITES
        self.warmup, self.default_cap, self._mapped = (
            (40, 1000, 20.0) if few else (8, 200, 0.5) if many else (6, 400, 4.0)
        )
        # Many sites leave the fields so little play that one solve of the data serves every map.
        self._at_mode = target.solves.at(target.mode.theta) if many and target.solves.solves else None

    def start(self, rng: np.random.Generator) -> LocalState:
        """At a draw of the Gaussian: with hundreds of coefficients, a wider one lies far out in the tail."""
        mode = self.target.mode
        offset = mode.draw(rng) - mode.theta
        trials = (self._try(mode.theta + share * offset) for share in (1.0, 0.5, 0.0))
        found = next(trial for trial in trials if trial is not None)
        return LocalState(found.position, found.log_density, found.gradient, FIRST_ANGLE, 0)

    def step(self, state: LocalState, rng: np.random.Generator) -> tuple[LocalState, Draw]:
        here, steps = Evaluated(state.position, state.log_density, state.gradient), math.ceil(TURN / state.angle)
        # An occasional short step frees a chain from a corner where the usual one is always refused.
        jitter = rng.uniform(0.85, 1.05) if rng.random() < 0.92 else rng.uniform(0.3, 0.7)
        momentum, root = rng.standard_normal(len(here.position)), self.target.mode.root
        there, log_ratio = trajectory(self._try, here, root, momentum, jitter * TURN / steps, min(steps, MOST_STEPS))
        accepted, probability = accepts(log_ratio, rng)
        here, angle, number = there if accepted else here, state.angle, state.iteration - self.warmup
        if number < 0:
            angle = min(TURN / 2, angle * math.exp((probability - TARGET_ACCEPTANCE) / (2 + state.iteration) ** 0.5))
        solves, field = self.target.solves, None
        if self._is_mapped(number):
            field = solves.draw(self._at_mode or solves.at(here.position), rng, here.position)
        draw = Draw(here.position, here.position[self.model.slices[1]], field, probability, log_ratio == -math.inf)
        return LocalState(here.position, here.log_density, here.gradient, angle, state.iteration + 1), draw

    def restore(self, saved: dict[str, Any]) -> LocalState:
        return LocalState(**saved)

    def _is_mapped(self, number: int) -> bool:
        """A map costs more than a step, and fewer maps will do: of a chain's first N draws, √(mapped × N) get one."""
        if not self.target.solves.solves and self.target.sites > FEW_SITES:  # with no solve, it is cheap beside a step
            return number >= 0
        return number >= 0 and math.ceil(math.sqrt(self._mapped * (number + 1))) > math.ceil(
            math.sqrt(self._mapped * number)
        )

    def _try(self, position: Array, nearby: Evaluated | None = None) -> Evaluated | None:
        if np.abs(self.model.theta(position - self.target.mode.theta)).max() > FURTHEST:
            return None
        try:
            value, gradient = self.model.log_likelihood(position)
        except np.linalg.LinAlgError:
            return None
        prior, prior_gradient, _ = self.model.log_prior(position)
        return Evaluated(position, value + prior, gradient + prior_gradient)


class LocalAtMode(AtMode):
    """The field is drawn at the mode. The local parameters' maps, and so their bands, come from the Gaussian."""

    models = ("blend",)

    def step(self, state: Solved, rng: np.random.Generator) -> tuple[Solved, Draw]:
        position = self.target.mode.draw(rng)
        field = self.target.solves.draw(state, rng, position)
        return state, Draw(position, field.trend_mean + field.trend_deviation, field)
