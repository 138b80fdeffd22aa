"""A kernel, a likelihood and a sampler that the package has never heard of, from its public names alone."""

import numpy as np
from scipy.special import kv, ndtr, ndtri

import fgp_explorer


@fgp_explorer.register
class RationalQuadratic(fgp_explorer.Kernel):
    """smooth, with a long tail"""

    name = "quadratic"

    def correlation(self, r2):
        return (1 + r2 / 4) ** -2

    def density(self, w2, dimensions):
        order, w = 2 - dimensions / 2, np.sqrt(w2 + 1e-30)
        return 8 * (2 * np.pi) ** (dimensions / 2) * (w / 2) ** order * kv(order, 2 * w)


@fgp_explorer.register
class Probit(fgp_explorer.Likelihood):
    """for shares between 0 and 1"""

    name = "probit"

    def transform(self, values):
        return ndtri(values)

    def inverse(self, latent):
        return ndtr(latent)


@fgp_explorer.register
class Slice(fgp_explorer.Sampler):
    """slice sampling along random directions"""

    name, warmup = "slice", 10

    def start(self, rng):
        theta = self.target.mode.draw(rng)
        return {"theta": theta, "height": self.target.log_density(theta)}

    def step(self, state, rng):
        direction = self.target.mode.draw(rng) - self.target.mode.theta
        level = state["height"] - rng.exponential()
        ends = 6 * (np.array([0, 1]) - rng.random())
        while True:
            length = rng.uniform(*ends)
            theta = state["theta"] + length * direction
            if (height := self.target.log_density(theta)) > level:
                return {"theta": theta, "height": height}, self.target.draw(theta, rng)
            ends[int(length > 0)] = length
