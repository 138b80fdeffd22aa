"""Two peaks at periods of their own, on a rough background. It is not in the paper.

    correlation ∝ Matérn 3/2 + Σ strength × exp(−½ (r / (cycles × period))²) cos(2π r / period)

A peak's `strength` is its variance over the background's, and it keeps its phase for so many `cycles`. Wilson and Adams
(2013) make the background a Gaussian too, which is smoother than most data. `peaks.py` gives the density.
"""

import math

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.kernels.kernel import Parameter
from fgp_explorer.spectral.kernels.matern import Matern32
from fgp_explorer.spectral.kernels.peaks import Peaks

BACKGROUND = Matern32()


class SpectralMixture(Peaks):
    name = "spectral-mixture"
    parameters = tuple(
        parameter
        for peak, period in (("", 2.0), ("second_", 0.7))
        for parameter in (
            Parameter(f"{peak}period", period, 2.0, 1e-7, 1e2, length=True),
            Parameter(f"{peak}cycles", 3.0, 1.5, 0.2, 1e4),
            Parameter(f"{peak}strength", 1.0, 2.5, 1e-6, 1e6),
        )
    )

    def peaks(self) -> list[tuple[float, float, float]]:
        each = self.values[:3], self.values[3:]
        return [(strength * self._rest, 2 * math.pi / period, cycles * period) for period, cycles, strength in each]

    def correlation(self, r2: Array) -> Array:
        return super().correlation(r2) + self._rest * BACKGROUND.correlation(r2)

    def density(self, w2: Array, dimensions: int) -> Array:
        return super().density(w2, dimensions) + self._rest * BACKGROUND.density(w2, dimensions)

    def ceiling(self, w2: Array, dimensions: int) -> Array:
        return super().ceiling(w2, dimensions) + self._rest * BACKGROUND.density(w2, dimensions)

    @property
    def _rest(self) -> float:
        """The background's share of the variance."""
        return 1 / (1 + sum(self.values[2::3]))
