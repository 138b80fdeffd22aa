"""A non-stationary field's covariance from one place to others, given its weights and parameters.

Between two places it is Σ_k Σ_l p_k(s) p_l(s′) C_kl(s − s′), where C_kl is the transform of √(g_k g_l). A mixture's
site has one label, so its covariance with itself is Σ_k p_k φ_k.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra

REACHES = 4.0  # beyond which a covariance counts as 0
CELLS_PER_RANGE = 24
MOST_CYCLES = {1: 4096, 2: 200, 3: 40}
NEGLIGIBLE_WEIGHT = 1e-5
ELLIPSE_POINTS = 33


def covariance_from(spectra: ComponentSpectra, lags: Sequence[Array], here: Array, there: Array) -> Array:
    """To the nodes of a grid, flat, given by their `lags` along each axis. Weights are (K,) and (K, nodes)."""
    total = np.zeros(there.shape[1])
    for one, other in itertools.combinations_with_replacement(range(len(here)), 2):
        weight = here[one] * there[other] + (one != other) * here[other] * there[one]
        if weight.max() > NEGLIGIBLE_WEIGHT:
            total += weight * cross_covariance(spectra.covariance, spectra.thetas[[one, other]], lags).ravel()
    if spectra.mixture:
        total[sum(np.abs(lag) for lag in np.ix_(*lags)).ravel() == 0] = here @ spectra.variances  # type: ignore[union-attr]
    return total


def variance_at(spectra: ComponentSpectra, weights: Array) -> Array:
    """`weights` is (K, ...)."""
    if spectra.mixture:
        return np.tensordot(spectra.variances, weights, 1)
    no_lag, total = [np.zeros(1)] * spectra.covariance.dimensions, np.zeros(weights.shape[1:])
    for one, other in itertools.combinations_with_replacement(range(len(weights)), 2):
        overlap = cross_covariance(spectra.covariance, spectra.thetas[[one, other]], no_lag).item()
        total += (1 + (one != other)) * overlap * weights[one] * weights[other]
    return total


def range_ellipses(covariance: Covariance, thetas: Array) -> Array:
    """The lags, (m, points, 2), along the first two axes, that are one range of the first term away."""
    _, [(space, own), *_] = next(covariance.unpack(thetas))
    turns = np.linspace(0, 2 * math.pi, ELLIPSE_POINTS)
    roots = np.linalg.cholesky([space.metric(theta)[0, :2, :2] for theta in own])
    return (roots @ np.array([np.cos(turns), np.sin(turns)])).swapaxes(1, 2)


def cross_covariance(covariance: Covariance, pair: Array, lags: Sequence[Array]) -> Array:
    """C_kl on the grid of `lags`. It is summed on a torus of its own, so wide that nothing wraps round."""
    if np.array_equal(*pair) and not covariance.interaction:
        return covariance.at(pair[0], np.ix_(*lags))
    dimensions = covariance.dimensions
    reach = REACHES * np.max([covariance.ranges(theta, in_reaches=True) for theta in pair], axis=(0, 1))
    period = reach + np.minimum(reach, [np.abs(lag).max() for lag in lags])
    shortest = np.min([covariance.ranges(theta) for theta in pair], axis=(0, 1))
    limits = np.minimum(np.ceil(CELLS_PER_RANGE * period / shortest / 2), MOST_CYCLES[dimensions]).astype(int)
    shape = 2 * limits + 1
    lattice = Lattice((0.0,) * dimensions, tuple(period / shape), tuple(shape.tolist()), (False,) * dimensions)
    cycles = [np.arange(-limit, limit + 1) for limit in limits[:-1]] + [np.arange(limits[-1] + 1)]
    numbers = np.stack(np.meshgrid(*cycles, indexing="ij"))
    spectrum = Spectrum(covariance, Waves(lattice, numbers.reshape(dimensions, -1)))
    power = np.sqrt(spectrum.g(pair[0])[0] * spectrum.g(pair[1])[0]).reshape(numbers.shape[1:]) / lattice.cells
    power[..., 1:] *= 2  # each stands for ω and −ω
    for along, lag, length, far in zip(cycles, lags, period, reach, strict=True):
        waves = np.exp(2j * math.pi * np.outer(along, lag) / length) * (np.abs(lag) <= far)
        power = np.tensordot(power, waves, (0, 0))
    return power.real
