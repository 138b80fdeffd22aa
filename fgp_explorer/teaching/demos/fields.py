"""Fields of variance 1 over a region of side 100, with random numbers that stay put while the spectrum moves."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.priors import make_prior
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves

SIDE = 100.0


def torus(cells: int, period: float = SIDE, origin: float = 0.0, dimensions: int = 1, aligned: bool = True) -> Waves:
    """All the waves of a lattice. If it is `aligned`, the power that is finer than its cells folds back onto them."""
    along = origin, period / cells, cells, aligned
    return Waves.within(Lattice(*((value,) * dimensions for value in along)))  # type: ignore[arg-type]


def power_of(waves: Waves, kernel: str, range_: float, variance: float = 1.0) -> Array:
    """The variance that each wave carries."""
    spectrum = Spectrum(Covariance(kernel, waves.lattice.dimensions), waves)
    return spectrum.split(np.log([variance, range_]))[0][0]


def coefficients_of(power: Array, seed: int | list[int]) -> Array:
    """√power × Y, where Y depends on the seed alone."""
    return np.sqrt(np.repeat(power, 2)) * np.random.default_rng(seed).standard_normal(2 * len(power))


def covariance_of(waves: Waves, power: Array) -> Array:
    """Σ power × cos(ω·lag), at the lag of each cell from the first."""
    return GridTransform(waves).forward(power.astype(complex).view(float))


def bar_heights(waves: Waves, power: Array) -> Array:
    """Power over the width of its band, in cycles per 100 units. The constant wave's band is half as wide."""
    return power * 2 / waves.multiplicity * waves.lattice.period[0] / SIDE


def problem_of(kernel: str, sites: Array, values: Array) -> Problem:
    """With no trend, and the default priors of a field of variance 1. `sites` is (n,) or (n, d)."""
    sites = sites.reshape(len(values), -1)
    covariance, noise = Covariance(kernel, sites.shape[1]), Noise()
    prior = make_prior("scaled", covariance.roles + noise.roles, [SIDE] * 3, 1.0)
    return Problem(sites, values, np.empty((len(values), 0)), covariance, noise, prior)
