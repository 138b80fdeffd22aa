"""A cycle whose level, size and shape drift slowly. It is not in the paper.

    correlation ∝ exp(−r²/2) × (level + Σ_k q^(k − 1) cos(2πk r / period)),    k = 1 … 5

So the range is the distance over which the cycle changes. q, the `harmonics`, is each one's variance over that of the
one before: near 0 the cycle is a sine, and near 1 a train of spikes. The `level` is the variance of what the cycle
swings round, over that of its first harmonic. `peaks.py` gives the density.
"""

import math

from fgp_explorer.spectral.kernels.kernel import Parameter
from fgp_explorer.spectral.kernels.peaks import Peaks

HARMONICS = 5  # each costs a cosine for every pair of sites


class Periodic(Peaks):
    name, smoothness, reach = "periodic", math.inf, 3.2
    parameters = (
        Parameter("period", 0.5, 2.0, 1e-7, 1e2, length=True),
        Parameter("harmonics", 0.1, 1.5, 1e-4, 3.0),
        Parameter("level", 1.0, 3.0, 1e-4, 1e6),
    )

    def peaks(self) -> list[tuple[float, float, float]]:
        period, ratio, level = self.values
        weights = [level, *(ratio**k for k in range(HARMONICS))]
        return [(weight / sum(weights), 2 * math.pi * k / period, 1.0) for k, weight in enumerate(weights)]
