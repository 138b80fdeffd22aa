"""A prior draw that can be evaluated anywhere: a sum of waves at random frequencies, with no lattice.

    f(s) = √(2φ/M) Σ_m cos(ω_m·s + phase_m),    with each ω_m drawn in proportion to the spectral density

The paper fixes the frequencies and draws the amplitudes. This does the reverse, as random Fourier features do (Rahimi
and Recht, 2007). It takes sites (n, d) to values (n,).
"""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.covariance import Covariance

WAVES_PER_TERM = 1500  # one draw's own correlation is then right to about 0.02
SITES_AT_ONCE = 128  # their angles stay in the cache


def random_field(
    covariance: Covariance, theta: Array, sites: Array, rng: np.random.Generator, detailed: bool = False
) -> Array:
    """Its covariance is exact, and it is nearly Gaussian. A site's value does not depend on the other sites.

    Kriging takes the strong waves away, so a draw that is to be conditioned must be `detailed`, with many weak ones.
    """
    field = np.zeros(len(sites))
    for variance, parts in covariance.unpack(theta):
        pieces, weights = [], np.full(WAVES_PER_TERM, 2 * variance / WAVES_PER_TERM)
        for part, own in parts:
            kernel, asked = part.kernel_at(own), (rng, WAVES_PER_TERM, len(part.axes))
            unit, weight = kernel.spread_frequencies(*asked) if detailed else (kernel.draw_frequencies(*asked), 1)
            pieces.append(unit @ np.linalg.cholesky(part.metric(-own)[0]).T)
            weights *= weight
        field += sum_of_waves(np.hstack(pieces), np.sqrt(weights), sites, rng)
    return field


def sum_of_waves(frequencies: Array, amplitudes: Array, sites: Array, rng: np.random.Generator) -> Array:
    """With random phases. The frequencies are (M, d)."""
    field, phases = np.empty(len(sites)), rng.random(len(frequencies))
    for start in range(0, len(sites), SITES_AT_ONCE):
        report_progress()
        piece = slice(start, start + SITES_AT_ONCE)
        turns = sites[piece] @ (frequencies.T / (2 * math.pi)) + phases
        field[piece] = np.cos((2 * math.pi * (turns - np.rint(turns))).astype(np.float32)) @ amplitudes
    return field
