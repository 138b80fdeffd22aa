"""Tuning spectral HMC to a blend, whose parameters include the sticks' coefficients."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended, BlendPosterior
from fgp_explorer.models.nonstationary.information import SiteSample, blend_information, inverse_root, prior_precision
from fgp_explorer.samplers.blend_mode import MANY_SITES
from fgp_explorer.samplers.hmc import Hmc
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.samplers.stick_reparameterisation import StickReparameterisation


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Gaussian that approximates a blend's posterior round its `mode`."""

    theta: Array
    reparameterisation: StickReparameterisation
    information: Array
    prior: Array
    root: Array
    walls: tuple[Array, Array]

    @classmethod
    def of(cls, posterior: BlendPosterior, mode: Array) -> "Curvature":
        model, sample = posterior.model, SiteSample(posterior.model)
        information = blend_information(Blended(model, mode, posterior.labels), sample)
        reparameterisation = StickReparameterisation(model, mode, information)
        prior = np.diag(prior_precision(model, mode)) + reparameterisation.psi_precision()
        walls = model.prior.low, model.prior.high
        first = cls(mode, reparameterisation, information, prior, inverse_root(information + prior), walls)
        # Where a weight saturates at the mode it may not do so in a draw, so the information is averaged over draws.
        rng = np.random.default_rng(0)
        others = [blend_information(Blended(model, first.draw(rng), posterior.labels), sample) for _ in range(3)]
        information = np.mean([information, *others], axis=0)
        return cls(mode, reparameterisation, information, prior, inverse_root(information + prior), walls)

    def draw(self, rng: np.random.Generator) -> Array:
        """A draw, with the logarithms held near the mode, since the approximation is local."""
        offset, head = self.root @ rng.standard_normal(len(self.theta)), slice(len(self.walls[0]))
        theta = self.theta + offset / max(1.0, np.abs(offset[head]).max() / 1.5) ** 0.5
        theta[head] = np.clip(theta[head], *self.walls)
        return self.reparameterisation.theta(theta)


class BlendHmc(Hmc):
    models, first_angle = ("blend",), 0.2

    def __init__(self, target: Target) -> None:
        self.posterior, curvature = target.solves, target.mode
        self.reparameterisation, self.scatter = curvature.reparameterisation, curvature.draw
        self.root = inverse_root(2 * curvature.information + curvature.prior)
        self.most_steps = 12 if target.sites < MANY_SITES else 4
