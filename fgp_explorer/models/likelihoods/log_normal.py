"""For positive, skewed values: log value = trend + field + Gaussian noise. The paper has no transform.

The mean is exp(centre + scale²/2). The CRPS is in closed form (Baran and Lerch, 2015).
"""

import math

import numpy as np
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.models.likelihoods.likelihood import Likelihood


class LogNormal(Likelihood):
    name, scale, logarithmic, limits, penalty = "log", "logarithm", True, (0.0, math.inf), 0.01

    def transform(self, values: Array) -> Array:
        return np.log(values)

    def inverse(self, latent: Array) -> Array:
        return np.exp(latent)

    def check(self, values: Array, name: str) -> None:
        if (values <= 0).any():
            raise InputError(
                f"The log transform needs positive values, but {(values <= 0).sum():,} of {name!r} are zero "
                f"or negative (the least is {values.min():g}). Use no transform, or add a constant first."
            )

    def transform_errors(self, values: Array, errors: Array) -> Array:
        return errors / values

    def mean(self, centre: Array, scale: Array) -> Array:
        return np.exp(centre + scale**2 / 2)

    def sd(self, centre: Array, scale: Array) -> Array:
        return self.mean(centre, scale) * np.sqrt(np.expm1(scale**2))

    def crps(self, observed: Array, centre: Array, scale: Array) -> Array:
        z, mean = self.standardise(observed, centre, scale), self.mean(centre, scale)
        return observed * (2 * ndtr(z) - 1) - 2 * mean * (ndtr(z - scale) + ndtr(scale / math.sqrt(2)) - 1)
