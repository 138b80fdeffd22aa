"""The squared exponential (paper, section 4.1): correlation exp(−r²/2), and density (2π)^(d/2) exp(−‖ω‖²/2)."""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Kernel, decay


class SquaredExponential(Kernel):
    name, smoothness, separable = "se", math.inf, True
    reach, penalty = 3.2, 2.0

    def correlation(self, r2: Array) -> Array:
        return decay(0.5 * r2)

    def density(self, w2: Array, dimensions: int) -> Array:
        return (2 * math.pi) ** (dimensions / 2) * decay(0.5 * w2)

    def correlation_derivative(self, r2: Array) -> Array:
        return -0.5 * decay(0.5 * r2)

    def log_density_derivative(self, w2: Array, dimensions: int) -> float:
        return -0.5

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        return rng.standard_normal((count, dimensions))

    def scale_mixture(self) -> tuple[Array, Array]:
        return np.ones(1), np.ones(1)
