"""Several likelihoods in one, each for some rows, as when every fold of a cross-validation chooses its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.likelihood import Likelihood


class ByRow(Likelihood):
    def __init__(self, parts: Sequence[Likelihood], places: Array) -> None:
        """Row i has `parts[places[i]]`."""
        self._parts = [(part, places == place) for place, part in enumerate(parts)]
        self.limits = tuple(np.array([part.limits for part in parts])[places].T)

    def transform(self, values: Array) -> Array:
        return self._each("transform", values)

    def inverse(self, latent: Array) -> Array:
        return self._each("inverse", latent)

    def mean(self, centre: Array, scale: Array) -> Array:
        return self._each("mean", centre, scale)

    def sd(self, centre: Array, scale: Array) -> Array:
        return self._each("sd", centre, scale)

    def crps(self, observed: Array, centre: Array, scale: Array) -> Array:
        return self._each("crps", observed, centre, scale)

    def _each(self, method: str, *arrays: Any) -> Array:
        found = np.empty(len(self._parts[0][1]))
        for part, rows in self._parts:
            found[rows] = getattr(part, method)(*(np.broadcast_to(array, found.shape)[rows] for array in arrays))
        return found
