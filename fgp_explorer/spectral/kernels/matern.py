"""The Matérn kernels of smoothness κ = 1/2, 3/2 and 5/2 (paper, section 4.1). As there, r carries no factor √(2κ).

    correlation = e^−r × (1, or 1 + r, or 1 + r + r²/3)
    density = (4π)^(d/2) Γ(κ + d/2) / Γ(κ) × (1 + ‖ω‖²)^(−κ − d/2)

Real fields are rough more often than smooth, so the penalties make `auto` leave 3/2 only on some evidence.
"""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Kernel, decay


class Matern(Kernel):
    def correlation(self, r2: Array) -> Array:
        r = np.sqrt(r2)
        if self.smoothness == 0.5:
            return decay(r)
        return decay(r) * (1 + r if self.smoothness == 1.5 else 1 + r + r2 / 3)

    def density(self, w2: Array, dimensions: int) -> Array:
        power = self.smoothness + dimensions / 2
        peak = (4 * math.pi) ** (dimensions / 2) * math.gamma(power) / math.gamma(self.smoothness)
        return peak * np.exp(-power * np.log(1 + w2))

    def correlation_derivative(self, r2: Array) -> Array:
        r = np.sqrt(r2)
        if self.smoothness == 0.5:
            return -0.5 * decay(r) / np.maximum(r, 1e-20)
        return decay(r) * (-0.5 if self.smoothness == 1.5 else -(1 + r) / 6)

    def log_density_derivative(self, w2: Array, dimensions: int) -> Array:
        return -(self.smoothness + dimensions / 2) / (1 + w2)

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        return rng.standard_normal((count, dimensions)) / np.sqrt(rng.chisquare(2 * self.smoothness, (count, 1)))

    def scale_mixture(self) -> tuple[Array, Array]:
        """It is the mean of exp(−r²/2ℓ²) over ℓ² ~ χ²(2κ). The trapezoid rule in log ℓ converges exponentially."""
        lengths = np.exp(np.arange(1.8, -16, -0.4))
        shares = lengths ** (2 * self.smoothness) * np.exp(-(lengths**2) / 2)
        return shares / shares.sum(), lengths


class Matern12(Matern):
    name, smoothness, reach, penalty, markov = "matern12", 0.5, 3.2, 1.0, True


class Matern32(Matern):
    name, smoothness, reach, penalty = "matern32", 1.5, 5.0, 0.0


class Matern52(Matern):
    name, smoothness, reach, penalty = "matern52", 2.5, 6.2, 1.5
