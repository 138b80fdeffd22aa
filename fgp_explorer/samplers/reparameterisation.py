"""Coordinates in which a posterior is nearer a Gaussian. They change how fast a sampler mixes, never its answer.

    log p(position) = log p(θ(position)) + log |∂θ / ∂position|

Both vectors are (p,). This is not in the paper.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Problem


class Reparameterisation(Protocol):
    def theta(self, position: Array) -> Array: ...

    def position(self, theta: Array) -> Array: ...

    def pull_back(self, position: Array, log_density: float, gradient: Array) -> tuple[float, Array]:
        """A log density of theta and its gradient, as those of the position, Jacobian included."""


@dataclass(frozen=True)
class NoiseReparameterisation:
    """noise = scale × softplus(u). The likelihood is nearly Gaussian in the noise itself, but only a logarithm can
    follow it towards zero, which is where real data often put it.
    """

    place: int
    scale: float

    def theta(self, position: Array) -> Array:
        theta = position.copy()
        theta[self.place] = math.log(self.scale * _softplus(position[self.place]))
        return theta

    def position(self, theta: Array) -> Array:
        position, level = theta.copy(), math.exp(theta[self.place]) / self.scale
        position[self.place] = level + math.log(-math.expm1(-level))
        return position

    def pull_back(self, position: Array, log_density: float, gradient: Array) -> tuple[float, Array]:
        level = _softplus(position[self.place])
        jacobian, gradient = -math.expm1(-level) / level, gradient.copy()
        gradient[self.place] = (gradient[self.place] - 1) * jacobian + math.exp(-level)
        return log_density + math.log(jacobian), gradient


def reparameterise(problem: Problem, mode: Estimate) -> tuple[NoiseReparameterisation, Array, Array]:
    """The reparameterisation of a stationary model, and in it the curvatures of the likelihood and of the prior."""
    place, prior = problem.covariance.size, problem.prior.curvature(mode.theta)
    values, vectors = np.linalg.eigh(np.linalg.inv(mode.covariance) - np.diag(prior))
    information = (vectors * np.maximum(values, 0)) @ vectors.T
    others = np.where(np.arange(len(prior)) == place, 1e-2, prior)
    sd = math.sqrt(np.linalg.inv(information + np.diag(others))[place, place])  # in the noise, as a share of it
    stretch = np.where(np.arange(len(prior)) == place, sd, 1.0)
    prior[place] = (prior[place] + 0.2) * min(sd, 1.0) ** 2  # the Jacobian bends it too
    reparameterisation = NoiseReparameterisation(place, sd * math.exp(mode.theta[place]))
    return reparameterisation, information * np.outer(stretch, stretch), np.diag(prior)


def _softplus(u: float) -> float:
    return float(np.logaddexp(0, max(u, -200)))
