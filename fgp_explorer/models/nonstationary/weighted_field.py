"""The map from Y to the sites for fixed weights: B Y = Σ_k weight_k × Q (amplitude_k × Y)."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.projection import Projection


@dataclass(frozen=True, eq=False)
class WeightedField:
    """Components are transformed one at a time, which needs a fraction of the memory."""

    projection: Projection
    weights: Array
    amplitude: Array

    def components(self, white: Array) -> Array:
        """Each μ_k at the sites."""
        fields = np.empty(self.weights.shape)
        for field, amplitude in zip(fields, self.amplitude, strict=True):
            field[:] = self.projection.forward(amplitude * white)
        return fields

    def pulls(self, values: Array) -> Array:
        """Each component's part of Bᵀ values."""
        pulls = self.amplitude.copy()
        for pull, weights in zip(pulls, self.weights, strict=True):
            pull *= self.projection.adjoint(weights * values)
        return pulls

    def forward(self, white: Array) -> Array:
        return np.einsum("kn,kn->n", self.weights, self.components(white))

    def adjoint(self, values: Array) -> Array:
        return self.pulls(values).sum(axis=0)
