"""Probit stick-breaking on latent Gaussian processes: p_k = Φ(η_k) ∏_{j<k} (1 − Φ(η_j)). The last takes the rest."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.models.priors import Prior
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.waves import Lattice, Waves

MARGIN = 0.25  # of the extent, on each side
LEVEL_VARIANCE = 1.5**2  # of each stick's overall level
TIME_COST = 3.0  # a cycle in time counts as this many in space, since regions change character slowly


class Sticks:
    """Each η is a Functional GP on its lowest frequencies, with a `matern52` spectrum and its own variance and range.

    The paper's L_k is η_k plus unit noise.
    """

    def __init__(self, layout: Layout, timed: bool, size: int, variance: float = 1.5) -> None:
        """Each stick has about `size` coefficients, and a prior on its variance centred at `variance`."""
        self.layout, dimensions = layout, len(layout.extent)
        self.covariance = Covariance("matern52", dimensions, "none", "matern52" if timed else None)
        self.waves = _lowest_waves(layout, timed, size // 2)
        self.projection = project(self.waves, layout.sites, 1e-6)
        self._frequencies = list(self.waves.frequencies)
        lengths = [layout.extent[list(span)].max() for span in self.covariance.spans[1:]]
        centre = np.log([variance, *(0.07 * length for length in lengths)])
        if timed:
            centre[-1] = math.log(0.25 * lengths[-1])
        prior = Prior.normal(centre, [1.0] + [0.7] * len(lengths))
        self.prior = replace(prior, low=centre - 4, high=centre + 3)

    @cached_property
    def gram(self) -> Gram:
        return Gram(self.waves, self.layout.sites)

    def power(self, psi: Array) -> tuple[Array, Array]:
        """Each coefficient's prior variance, and the derivatives of its logarithm by `psi`."""
        stack = self.covariance.combine(psi, lambda part, own: part.density(own, self._frequencies, True))
        stack = stack * self.waves.multiplicity / self.waves.lattice.period.prod()
        stack[0, 0] += LEVEL_VARIANCE  # the waves are sorted, so the constant one is first
        stack = np.repeat(stack, 2, axis=1)
        return stack[0], stack[1:] / stack[0]

    def log_density(self, psi: Array, coefficients: Array) -> float:
        """Of one stick's coefficients given its `psi`, up to a constant."""
        power = self.power(psi)[0]
        return -float((coefficients**2 / power + np.log(power)).sum()) / 2

    def clamp(self, sites: Array) -> Array:
        """Beyond most of the sticks' margin the weights stay as they are there, and never wrap round."""
        low, extent = self.layout.low, self.layout.extent
        return np.clip(sites, low - 0.6 * MARGIN * extent, low + (1 + 0.6 * MARGIN) * extent)


def stick_weights(latent: Array) -> Array:
    """From η, (K − 1, ...), to the weights, (K, ...)."""
    weights = np.ones((len(latent) + 1, *latent.shape[1:]))
    for k, taken in enumerate(ndtr(latent)):
        weights[k + 1] = weights[k] * (1 - taken)
        weights[k] *= taken
    return weights


def _lowest_waves(layout: Layout, timed: bool, count: int) -> Waves:
    dimensions = len(layout.extent)
    in_time = timed & (np.arange(dimensions) == dimensions - 1)
    # On a grid the sticks share its cells, so that an FFT evaluates them.
    gridded = bool(layout.steps.all())
    steps = layout.steps if gridded else layout.extent / 1000
    shape = [fft.next_fast_len(math.ceil(cells), real=True) for cells in (1 + 2 * MARGIN) * layout.extent / steps + 1]
    origin = layout.low - np.floor(MARGIN * layout.extent / steps) * steps
    lattice = Lattice(tuple(origin.tolist()), tuple(steps.tolist()), tuple(shape), (gridded,) * dimensions)
    cost = np.where(in_time, TIME_COST, layout.extent[~in_time].max() / layout.extent)
    radius = 2.0
    while np.prod(2 * (radius // cost) + 1) < 5 * count and radius < 2 * count:
        radius *= 1.2
    candidates = Waves.within(lattice, tuple(int(limit) for limit in radius // cost))
    distances = np.round(((candidates.numbers * cost[:, None]) ** 2).sum(axis=0), 6)
    return candidates.select(np.argsort(distances, kind="stable")[:count])
