"""Keeping a blend's Newton steps within the reach of their quadratic picture (Levenberg, 1944).

Shortening a whole step would stall it for the sake of its vaguest direction, such as a weight that has saturated.
A ridge shortens only such directions.
"""

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.components import Components

REACH = 0.4  # in any logarithm, and in the root mean square of η


class Damping:
    """One ridge is for the logarithms and one for the sticks' coefficients. Each step starts from the last one's."""

    def __init__(self, model: Components) -> None:
        self._model, self._ridges = model, np.zeros(2)
        self._kinds = (np.arange(model.size) >= model.head_size).astype(int)

    @property
    def felt(self) -> bool:
        """Whether the latest step needed a ridge."""
        return bool(self._ridges.any())

    def step(self, precision: Array, gradient: Array, moving: int) -> Array:
        """Only the first `moving` parameters change."""
        model, change = self._model, np.zeros(self._model.size)
        self._ridges = np.where(self._ridges > 1, self._ridges / 4, 0.0)
        while True:
            damped = precision[:moving, :moving] + np.diag(self._ridges[self._kinds[:moving]])
            change[:moving] = linalg.cho_solve(linalg.cho_factor(damped, overwrite_a=True), gradient[:moving])
            latent = np.sqrt(np.mean(model.latent(change) ** 2)) if model.count > 1 else 0.0
            excess = np.array([np.abs(change[: model.head_size]).max(), latent]) / REACH
            if excess.max() < 1.5:
                return change / max(1.0, excess.max())
            self._ridges = np.where(excess < 1.5, self._ridges, np.maximum(4, self._ridges * np.clip(excess, 2, 16)))
