"""The map from Y to the sites for fixed weights: B Y = Σ_k weight_k × Q (amplitude_k × Y)."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.projection import Projection


@dataclass(frozen=True, eq=False)
class WeightedField:
    projection: Projection
    weights: Array
    amplitude: Array

    def components(self, white: Array) -> Array:
        """Each μ_k at the sites."""
        return self.projection.forward(self.amplitude * white)

    def pulls(self, values: Array) -> Array:
        """Each component's part of Bᵀ values."""
        return self.amplitude * self.projection.adjoint(self.weights * values)

    def forward(self, white: Array) -> Array:
        return np.einsum("kn,kn->n", self.weights, self.components(white))

    def adjoint(self, values: Array) -> Array:
        return self.pulls(values).sum(axis=0)
