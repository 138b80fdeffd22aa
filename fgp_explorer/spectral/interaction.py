"""The paper's space-time interaction (section 4.2, after Cressie and Huang, 1999).

    C(Δs, Δt) × exp(−Σ_i Δs_i² Δt² / c_i)

Its spectrum has no closed form, so it comes from an FFT of the covariance. The product is not a valid covariance:
some of that spectrum is negative. Negative power is raised to a small share of the plain kernel's, which gives a valid
model with a little more variance. `repaired_share` says how much more. Stacks are (1 or 1 + p, waves).
"""

import functools
import math

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Waves

LEAST_SHARE = 1e-3  # of the plain kernel's power: next to none, but solvers divide by it


class Interaction:
    def __init__(self, covariance: Covariance, waves: Waves) -> None:
        self._covariance, self._waves = covariance, waves

    def change(self, theta: Array, gradient: bool = False) -> Array:
        """What the interaction adds to g at each wave, as a stack with any derivatives."""
        covariance, lattice, lags = self._covariance, self._waves.lattice, self._lags
        plain = covariance.combine(theta, lambda part, own: part.correlation(own, lags, gradient))
        scales = np.exp(theta[covariance.size - len(lags) + 1 : covariance.size])
        exponents = [(lag * lags[-1]) ** 2 / scale for lag, scale in zip(lags[:-1], scales, strict=True)]
        loss = np.expm1(-np.minimum(sum(exponents), 100))
        rows = [row * loss for row in plain[: len(plain) - gradient * len(scales)]]
        if gradient:
            rows += [plain[0] * (1 + loss) * exponent for exponent in exponents]
        half = (*lattice.shape[:-1], lattice.shape[-1] // 2 + 1)
        places = np.ravel_multi_index(tuple(self._waves.numbers), half, mode="wrap")
        return np.array([fft.rfftn(row).real.take(places) for row in rows])

    def apply(self, plain: Array, theta: Array) -> Array:
        """From the stack of g without the interaction to the repaired one with it."""
        whole = plain + self.change(theta, len(plain) > 1)
        return np.where(whole[0] > LEAST_SHARE * plain[0], whole, LEAST_SHARE * plain)

    def repaired_share(self, plain: Array, theta: Array) -> float:
        """The negative power among these waves, as a share of the variance. `plain` is g without the interaction."""
        negative = np.maximum(-(plain + self.change(theta)[0]), 0) @ self._waves.multiplicity
        return float(negative / self._waves.lattice.cells / self._covariance.variance(theta))

    @functools.cached_property
    def _lags(self) -> tuple[Array, ...]:
        lattice = self._waves.lattice
        return np.ix_(*(fft.fftfreq(size) * period for size, period in zip(lattice.shape, lattice.period, strict=True)))


def weak_interaction(covariance: Covariance, theta: Array) -> Array:
    """The log c at which the covariance, one range away in space and in time, is lowered by 2 %."""
    ranges = covariance.ranges(theta).min(axis=0)
    return math.log(50) + 2 * np.log(ranges[:-1] * ranges[-1])
