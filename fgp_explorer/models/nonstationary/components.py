"""The mixture's parts (paper, section 3.1): K spectra on one set of waves, K noises, and the sticks that weight them.

Component k's field is μ_k = Q (amplitude_k × Y), for one standard normal Y.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.sticks import Sticks, stick_weights
from fgp_explorer.models.priors import Prior
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.solvers.function_space import transform_dtype, transform_tolerance
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves

VARIANCE_SHAPE = 2.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """The components at some parameters. The stacks hold a value and then any derivatives, on their second axis."""

    wave_stack: Array
    remainder_stack: Array
    noise: Array

    @cached_property
    def amplitude(self) -> Array:
        """(K, coefficients)."""
        return np.repeat(np.sqrt(self.wave_stack[:, 0]), 2, axis=1)

    @property
    def remainder(self) -> Array:
        return self.remainder_stack[:, 0]

    def replaced(self, k: int, one: "Spectra") -> "Spectra":
        """With that `one` as component k."""
        pairs = (self.wave_stack, one.wave_stack), (self.remainder_stack, one.remainder_stack), (self.noise, one.noise)
        return Spectra(*(np.concatenate([old[:k], new, old[k + 1 :]]) for old, new in pairs))

    def pull_back(self, by_log_amplitude: Array, by_remainder: Array, by_log_noise: Array) -> Array:
        """The gradient by each component's parameters, (K, p)."""
        by_power = (by_log_amplitude[:, 0::2] + by_log_amplitude[:, 1::2]) / (2 * self.wave_stack[:, 0])
        by_field = np.einsum("kpw,kw->kp", self.wave_stack[:, 1:], by_power)
        return np.column_stack([by_field + by_remainder[:, None] * self.remainder_stack[:, 1:], by_log_noise])


class Components:
    """`theta` lists each component's covariance and log noise, each stick's log variance and range (psi), and then
    each stick's coefficients.
    """

    def __init__(
        self,
        problem: Problem,
        waves: Waves,
        sticks: Sticks,
        count: int,
        prior: Prior,
        noise_factor: Array | float = 1.0,
    ) -> None:
        """`prior` is one component's. `noise_factor` multiplies the noise at each site, as in the misaligned model."""
        self.problem, self.waves, self.sticks, self.count = problem, waves, sticks, count
        self.spectrum = Spectrum(problem.covariance, waves)
        tolerance = transform_tolerance(np.mean(problem.values**2), np.exp(prior.centre[-1]) / 10)
        self.projection = project(waves, problem.sites, tolerance)
        self.dtype = transform_dtype(self.projection, problem.values, np.exp(prior.centre[-1]) / 4)
        self.component_prior = prior
        self.prior = Prior.joined([prior] * count + [sticks.prior] * (count - 1))
        self.noise_factor, self.known = noise_factor, 0.0 if problem.noise.known is None else problem.noise.known
        self.own_size, self.head_size = count * len(prior.centre), len(self.prior.centre)
        self.size = self.head_size + (count - 1) * sticks.waves.size

    def split(self, theta: Array) -> tuple[Array, Array, Array]:
        """Views of the components' parameters, (K, p); the sticks' psi; and the sticks' coefficients."""
        return (
            theta[: self.own_size].reshape(self.count, -1),
            theta[self.own_size : self.head_size].reshape(self.count - 1, len(self.sticks.prior.centre)),
            theta[self.head_size : self.size].reshape(self.count - 1, self.sticks.waves.size),
        )

    def spectra(self, own: Array, gradient: bool = False) -> Spectra:
        depth = own.shape[1] if gradient else 1
        powers, remainders = np.empty((len(own), depth, len(self.waves))), np.empty((len(own), depth))
        for k, theta in enumerate(own):
            powers[k], remainders[k] = self.spectrum.split(theta[:-1], gradient)
        return Spectra(powers, remainders, np.exp(own[:, -1]))

    def latent(self, theta: Array) -> Array:
        """η at the sites, (K − 1, n)."""
        if self.count == 1:
            return np.empty((0, len(self.problem.values)))
        return self.sticks.projection.forward(self.split(theta)[2])

    def weights(self, theta: Array) -> Array:
        return stick_weights(self.latent(theta))

    def nuggets(self, spectra: Spectra) -> Array:
        """Each component's white variance, (K, 1) or (K, n)."""
        return spectra.noise[:, None] * self.noise_factor + spectra.remainder[:, None] + self.known


def component_prior(problem: Problem, stationary: Array, count: int, kind: str) -> Prior:
    """The scaled prior gathers the components round the stationary fit, so that unused ones stay harmless."""
    own = slice(0, problem.covariance.size + 1)
    prior = problem.prior.select(own)
    if count == 1 or kind == "paper":
        return prior
    roles = np.array(problem.roles[own])
    precision = np.array([{"range": 0.8, "shear": 0.4, "variance": np.inf}.get(role, 2.0) for role in roles]) ** -2
    # A gamma prior lets a region be nearly flat, and forbids a vast variance under a tiny weight.
    variances = np.where(roles == "variance", np.exp(stationary[own]), np.inf)
    variances *= max(1.0, np.mean(problem.values**2) / problem.covariance.variance(stationary))
    shape = VARIANCE_SHAPE * (roles == "variance")
    return replace(prior, centre=stationary[own], precision=precision, tilt=shape, growth=shape / variances)
