"""A spectrum drawn as bars: `values[k]` is the height of the density at the frequency k. It is not in the paper.

Each bar is a Gaussian peak of `peaks.py`, so any drawing is a valid covariance. It is simulated from, and never fitted.
"""

import numpy as np

from fgp_explorer.spectral.kernels.peaks import Peaks

WIDTH = 0.5  # a peak's sd, in bars: a row of equal ones is then flat to 2 %


class Drawn(Peaks):
    name = "drawn"

    def peaks(self) -> list[tuple[float, float, float]]:
        """On a plane a higher bar's ring holds more waves, and so more variance."""
        edges = np.maximum(np.arange(len(self.values) + 1) - 0.5, 0)
        variances = self.values * np.diff(edges**self.dimensions)
        return [(own / variances.sum(), k, 1 / WIDTH) for k, own in enumerate(variances) if own]
