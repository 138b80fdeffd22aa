"""Probit stick-breaking on latent Gaussian processes: p_k = Φ(η_k) ∏_{j<k} (1 − Φ(η_j)). The last takes the rest.

The paper (section 3.2) centres each η on 0. For the Pitman-Yor weights that it proposes in closing, with discount d,

    V_k ~ Beta(1 − d, 1 + k d),    E[η_k] = Φ⁻¹(V_k) √(1 + Var η_k)

Then Φ(η_k) averages V_k, so the expected weights are V_k ∏_{j<k} (1 − V_j), and the labels still cluster in space.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import betainc, betaincinv, ndtr, ndtri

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
CONCENTRATION = 1.0  # of Pitman-Yor sticks: with no discount, each then takes a uniform share
MOST_SHARPENING = 1.5  # of the log variance, over its prior's centre: still sharper borders hardly move
FURTHEST_SCORE = 5.0  # of V_k: its quantiles keep their digits that far


class Sticks:
    """Each η is a Functional GP on its lowest frequencies, with a `matern52` spectrum and its own variance and range.

    The paper's L_k is η_k plus unit noise. A stick's `psi` holds the logarithms of its variance and ranges; and with a
    `discount`, lastly the normal score of V_k.
    """

    def __init__(
        self, layout: Layout, timed: bool, size: int, variance: float = 1.5, discount: float | None = None
    ) -> None:
        """Each stick has about `size` coefficients, and a prior on its variance centred at `variance`."""
        self.layout, self.discount, dimensions = layout, discount, len(layout.extent)
        self.covariance = Covariance("matern52", dimensions, "none", "matern52" if timed else None)
        self.waves = _lowest_waves(layout, timed, size // 2)
        self.projection = project(self.waves, layout.sites, 1e-6)
        self._frequencies = list(self.waves.frequencies)
        lengths = [layout.extent[list(span)].max() for span in self.covariance.spans[1:]]
        centre = np.log([variance, *(0.07 * length for length in lengths)])
        if timed:
            centre[-1] = math.log(0.25 * lengths[-1])
        prior = Prior.normal(centre, [1.0] + [0.7] * len(lengths))
        self.prior = replace(prior, low=centre - 4, high=centre + np.append(MOST_SHARPENING, [3] * len(lengths)))
        if discount is not None:
            reach = np.array([FURTHEST_SCORE])
            self.prior = Prior.joined([self.prior, replace(Prior.normal([0.0], [1.0]), low=-reach, high=reach)])

    @cached_property
    def gram(self) -> Gram:
        return Gram(self.waves, self.layout.sites)

    def power(self, psi: Array) -> tuple[Array, Array]:
        """Each coefficient's prior variance, and the derivatives of its logarithm by `psi`."""
        stack = self.covariance.combine(
            psi[: self.covariance.size], lambda part, own: part.density(own, self._frequencies, True)
        )
        stack = stack * self.waves.multiplicity / self.waves.lattice.period.prod()
        if self.discount is None:
            stack[0, 0] += LEVEL_VARIANCE  # the waves are sorted, so the constant one is first
        else:
            stack = np.vstack([stack, 0 * stack[0]])
        stack = np.repeat(stack, 2, axis=1)
        return stack[0], stack[1:] / stack[0]

    def centre(self, stick: int, psi: Array, power: Array) -> Array:
        """Each coefficient's prior mean, given the stick's `psi` and the `power` that follows from it."""
        centre = np.zeros(len(power))
        if self.discount is not None:
            share = betaincinv(*pitman_yor_shapes(self.discount, stick), ndtr(psi[-1]))
            centre[0] = ndtri(share) * _spread(power)
        return centre

    def level_with(self, psis: Array, coefficients: Array) -> None:
        """For a start: sets each V_k in `psis` to the one on which these coefficients are centred."""
        if self.discount is not None:
            shares = ndtr(coefficients[:, 0] / [_spread(self.power(psi)[0]) for psi in psis])
            scores = ndtri(betainc(*pitman_yor_shapes(self.discount, np.arange(len(psis))), shares))
            psis[:, -1] = np.clip(scores, -FURTHEST_SCORE, FURTHEST_SCORE)

    @property
    def curvature(self) -> Array:
        """Of `psi`'s prior, with what the coefficients' mean says of V_k. It sizes the steps."""
        curvature, power = np.diag(self.prior.precision), self.power(self.prior.centre)[0]
        curvature[-1, -1] += (self.discount is not None) * _spread(power) ** 2 / power[0]
        return curvature

    def log_density(self, stick: int, psi: Array, coefficients: Array) -> float:
        """Of one stick's coefficients given its `psi`, up to a constant."""
        power = self.power(psi)[0]
        return -float(((coefficients - self.centre(stick, psi, power)) ** 2 / power + np.log(power)).sum()) / 2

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


def pitman_yor_shapes(discount: float, stick: Array | int) -> tuple[float, Array | float]:
    """Of the beta distribution of V, with sticks counted from 0."""
    return 1 - discount, CONCENTRATION + (stick + 1) * discount


def _spread(power: Array) -> float:
    """The sd of L. A wave's cosine and sine share its power."""
    return math.sqrt(1 + power[::2].sum())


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
