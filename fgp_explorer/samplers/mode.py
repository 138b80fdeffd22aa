"""The method `mode`: hold the parameters at the posterior mode, and draw the field for its predictive sd.

The parameters that are reported are draws from `approximation`, the Gaussian with the mode's curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import Collapsed, Conditioned
from fgp_explorer.samplers.hmc import AuxiliaryPosterior
from fgp_explorer.samplers.interface import Draw


@dataclass(frozen=True, eq=False)
class SolvedAtMode:
    """Each draw of the field costs one iterative solve."""

    posterior: AuxiliaryPosterior
    mode: Array
    approximation: Callable[[np.random.Generator], Array]
    default_cap: int
    warmup: int = 0

    def start(self, rng: np.random.Generator) -> Any:
        return self.posterior.at(self.mode)

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]:
        _, trend, field = self.posterior.draw(state, self.posterior.draw_auxiliary(state, rng), rng)
        return state, Draw(self.approximation(rng), trend, field, 1.0)


@dataclass(frozen=True, eq=False)
class FactoredAtMode:
    """All draws share one Cholesky factor."""

    likelihood: Collapsed
    mode: Array
    approximation: Callable[[np.random.Generator], Array]
    default_cap: int
    warmup: int = 0

    def start(self, rng: np.random.Generator) -> Conditioned:
        return self.likelihood.condition(self.mode)

    def step(self, state: Conditioned, rng: np.random.Generator) -> tuple[Conditioned, Draw]:
        return state, Draw(self.approximation(rng), *state.draw(rng), 1.0)
