"""The paper's likelihood (equation 4): value = trend + field + Gaussian noise.

With z the standardised value, CRPS = scale × (z (2Φ(z) − 1) + 2φ(z) − 1/√π) (Gneiting and Raftery, 2007).
"""

import math

import numpy as np
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.likelihood import Likelihood


class Gaussian(Likelihood):
    name, scale = "none", ""

    def transform(self, values: Array) -> Array:
        return values

    def inverse(self, latent: Array) -> Array:
        return latent

    def check(self, values: Array, name: str) -> None:
        """Every value is possible."""

    def transform_errors(self, values: Array, errors: Array) -> Array:
        return errors

    def mean(self, centre: Array, scale: Array) -> Array:
        return centre

    def sd(self, centre: Array, scale: Array) -> Array:
        return scale

    def crps(self, observed: Array, centre: Array, scale: Array) -> Array:
        z = self.standardise(observed, centre, scale)
        return scale * (z * (2 * ndtr(z) - 1) + np.exp(-z * z / 2) * math.sqrt(2 / math.pi) - 1 / math.sqrt(math.pi))
