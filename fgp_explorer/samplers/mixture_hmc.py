"""The mixture's default sampler: a composition of moves that each keep the exact posterior (paper, section 3.3).

1. `ComponentMoves`: each component's parameters and the labels together, given the sticks.
2. `BorderMoves`: the labels, the sticks and Y together, given the components' parameters.
3. Spectral HMC: the components' parameters, (K × p,), given the labels, with Y and the trend integrated out.
4. An exact draw of Y and the trend given both.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.labelled import LabelledPosterior
from fgp_explorer.samplers.hmc import Hmc, HmcState
from fgp_explorer.samplers.mixture_joint import ComponentMoves, Configuration
from fgp_explorer.samplers.mixture_mode import MixtureMode, with_field
from fgp_explorer.samplers.sampler import Draw, Sampler, Target


@dataclass(frozen=True, eq=False)
class MixtureState:
    configuration: Configuration
    angle: float
    iteration: int = 0


class MixtureHmc(Sampler):
    name, models, algebra = "hmc", ("mixture",), "solves"

    def __init__(self, target: Target) -> None:
        self._mode: MixtureMode = target.mode
        self._labelled: LabelledPosterior = target.solves
        self._components = ComponentMoves(self._labelled.model)
        # Given z, the likelihood is twice as sharp and the prior is the same.
        self._root = np.linalg.cholesky(self._labelled.covariance(self._mode.own.theta, 2 * self._mode.information))

    def start(self, rng: np.random.Generator) -> MixtureState:
        return MixtureState(self._mode.scattered(self._labelled, rng), Hmc.first_angle)

    def step(self, state: MixtureState, rng: np.random.Generator) -> tuple[MixtureState, Draw]:
        moved = self._mode.borders.move(self._components.move(state.configuration, rng), self._mode.rounds, rng)
        own = moved.theta[: len(self._root)]
        posterior = self._labelled.relabelled(own, moved.labels)
        inner = HmcState(own, posterior.at(own), state.angle, state.iteration)
        inner, tried = _GivenLabels(posterior, self._root, self.warmup).step(inner, rng)
        configuration, draw = with_field(posterior, inner.point, moved.theta, rng)
        draw = replace(draw, acceptance=tried.acceptance, divergent=tried.divergent)
        return MixtureState(configuration, inner.angle, inner.iteration), draw


class _GivenLabels(Hmc):
    """One step's HMC. It is never saved, so its `LabelledPosterior` need not know how."""

    def __init__(self, posterior: Any, root: Array, warmup: int) -> None:
        self.posterior, self.root, self.warmup, self.reparameterisation = posterior, root, warmup, _Logarithms()


class _Logarithms:
    """The position is the parameters as they are."""

    def theta(self, position: Array) -> Array:
        return position

    def position(self, theta: Array) -> Array:
        return theta

    def pull_back(self, position: Array, log_density: float, gradient: Array) -> tuple[float, Array]:
        return log_density, gradient
