"""Spectra made of Gaussian peaks (Wilson and Adams, 2013). They are not in the paper.

A peak at the frequency μ is a cycle that keeps its phase for a distance ℓ. On a plane it is a ring of waves that run in
every direction, and in a volume a shell. With Λ the mean of exp(i x cos(angle)) over the directions, which is cos,
J₀ or sinc,

    correlation = Σ share × exp(−r²/2ℓ²) Λ(μr),    density = Σ share × (2πℓ²)^(d/2) exp(−ℓ²(ω² + μ²)/2) Λ(iℓ²μω)
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import i0e

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import MEAN_WAVES, Kernel, decay


class Peaks(Kernel):
    @abstractmethod
    def peaks(self) -> list[tuple[float, float, float]]:
        """Each one's share of the variance, μ and ℓ, in units of the range."""

    def correlation(self, r2: Array) -> Array:
        r, wave = np.sqrt(r2), MEAN_WAVES[self.dimensions]
        fading = {length: decay(r2 / (2 * length**2)) for length in {length for *_, length in self.peaks()}}
        return np.asarray(sum(share * fading[length] * wave(mu * r) for share, mu, length in self.peaks()))

    def density(self, w2: Array, dimensions: int) -> Array:
        w, total = np.sqrt(w2), np.zeros(np.shape(w2))
        for share, mu, length in self.peaks():
            x = np.maximum(length**2 * mu * w, 1e-30)  # Λ(ix) e^−x, which cannot overflow
            ring = (
                (1 + decay(2 * x)) / 2 if dimensions == 1 else i0e(x) if dimensions == 2 else -np.expm1(-2 * x) / 2 / x
            )
            total += share * _gaussian(w - mu, length, dimensions) * ring
        return total

    def ceiling(self, w2: Array, dimensions: int) -> Array:
        beyond = (share * _gaussian(np.maximum(w2**0.5 - mu, 0), own, dimensions) for share, mu, own in self.peaks())
        return np.asarray(sum(beyond))

    @cached_property
    def _radii(self) -> Array:
        """A long cycle's peak would fall between the usual ones."""
        near = np.concatenate([mu + np.linspace(-8, 8, 401) / length for _, mu, length in self.peaks()])
        return np.union1d(super()._radii, near[near > 0])


def _gaussian(offset: Array, length: float, dimensions: int) -> Array:
    return (2 * math.pi * length**2) ** (dimensions / 2) * decay((length * offset) ** 2 / 2)
