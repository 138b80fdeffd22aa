"""The kernels, each a correlation beside its spectral density, for unit variance and unit range.

With r = distance / range, the two are a Fourier pair: correlation(r) = (2π)^−d ∫ density(‖ω‖²) exp(i ω·r) dω.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fgp_explorer.arrays import Array


class Kernel(Protocol):
    @property
    def reach(self) -> float:
        """The distance, in ranges, beyond which an observation says next to nothing."""

    def correlation(self, r2: Array) -> Array:
        """At squared distance `r2`."""

    def correlation_derivative(self, r2: Array) -> Array:
        """d correlation / d r2."""

    def density(self, w2: Array, dimensions: int) -> Array:
        """At squared angular frequency `w2`."""

    def log_density_derivative(self, w2: Array, dimensions: int) -> Array | float:
        """d log density / d w2."""

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        """Random frequencies, (count, dimensions), in proportion to the density."""


@dataclass(frozen=True)
class SquaredExponential:
    """exp(−r²/2), with density (2π)^(d/2) exp(−ω²/2)."""

    reach: float = 3.2

    def correlation(self, r2: Array) -> Array:
        return _decay(0.5 * r2)

    def correlation_derivative(self, r2: Array) -> Array:
        return -0.5 * _decay(0.5 * r2)

    def density(self, w2: Array, dimensions: int) -> Array:
        return (2 * math.pi) ** (dimensions / 2) * _decay(0.5 * w2)

    def log_density_derivative(self, w2: Array, dimensions: int) -> float:
        return -0.5

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        return rng.standard_normal((count, dimensions))


@dataclass(frozen=True)
class Matern:
    """e^−r times 1, 1 + r or 1 + r + r²/3, with density (4π)^(d/2) Γ(κ + d/2)/Γ(κ) (1 + ω²)^(−κ − d/2).

    As in the paper, r carries no factor √(2κ).
    """

    smoothness: float
    reach: float

    def correlation(self, r2: Array) -> Array:
        r = np.sqrt(r2)
        if self.smoothness == 0.5:
            return _decay(r)
        return _decay(r) * (1 + r if self.smoothness == 1.5 else 1 + r + r2 / 3)

    def correlation_derivative(self, r2: Array) -> Array:
        r = np.sqrt(r2)
        if self.smoothness == 0.5:
            # Infinite at r = 0, where every use multiplies it by r².
            return -0.5 * _decay(r) / np.maximum(r, 1e-100)
        return _decay(r) * (-0.5 if self.smoothness == 1.5 else -(1 + r) / 6)

    def density(self, w2: Array, dimensions: int) -> Array:
        decay = self.smoothness + dimensions / 2
        peak = (4 * math.pi) ** (dimensions / 2) * math.gamma(decay) / math.gamma(self.smoothness)
        return peak * np.exp(-decay * np.log(1 + w2))

    def log_density_derivative(self, w2: Array, dimensions: int) -> Array:
        return -(self.smoothness + dimensions / 2) / (1 + w2)

    def draw_frequencies(self, rng: np.random.Generator, count: int, dimensions: int) -> Array:
        return rng.standard_normal((count, dimensions)) / np.sqrt(rng.chisquare(2 * self.smoothness, (count, 1)))


def _decay(x: Array) -> Array:
    """exp(−x), held above the subnormal numbers, which slow all later arithmetic tenfold."""
    return np.exp(-np.minimum(x, 100.0))


KERNELS: dict[str, Kernel] = {
    "se": SquaredExponential(),
    "matern12": Matern(0.5, reach=3.2),
    "matern32": Matern(1.5, reach=5.0),
    "matern52": Matern(2.5, reach=6.2),
}
