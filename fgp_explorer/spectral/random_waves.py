"""A prior draw that can be evaluated anywhere: a sum of waves at random frequencies, with no lattice."""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance

WAVES_PER_TERM = 1500


def random_field(covariance: Covariance, theta: Array, sites: Array, rng: np.random.Generator) -> Array:
    """Its covariance is exact, and it is nearly Gaussian. A site's value does not depend on the other sites."""
    field = np.zeros(len(sites))
    for variance, parts in covariance.unpack(theta):
        frequencies = np.hstack(
            [
                part.kernel.draw_frequencies(rng, WAVES_PER_TERM, len(part.axes))
                @ np.linalg.cholesky(part.metric(-own)[0]).T
                for part, own in parts
            ]
        )
        phases = rng.random(WAVES_PER_TERM)
        for start in range(0, len(sites), 128):
            turns = sites[start : start + 128] @ (frequencies.T / (2 * math.pi)) + phases
            angles = (2 * math.pi * (turns - np.rint(turns))).astype(np.float32)
            field[start : start + 128] += math.sqrt(2 * variance / WAVES_PER_TERM) * np.cos(angles).sum(axis=1)
    return field
