"""Truncation, in the paper's two steps (section 2.2): to the lattice's frequencies, then to those above the noise.

    keep ω  if  g(ω) ≥ threshold × noise        (the paper's threshold is 0.01)

The data can hardly tell a weaker wave from noise. The result is the paper's m of n frequencies. What is dropped is not
forgotten: `spectrum.py` returns it as the remainder. A lattice may have millions of cells, so `cycles_needed` first
bounds the box in which a wave can pass, and g is computed only there.

Shapes: `theta` is (p,); for several spectra, `thetas` is (K, p) and `floors` is (K,).
"""

import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves


def truncate(lattice: Lattice, covariance: Covariance, theta: Array, floor: float) -> Waves:
    """The waves with g ≥ `floor`, which is threshold × noise. The constant wave always stays."""
    return truncate_for_all(lattice, covariance, theta[None], np.array([floor]))


def truncate_for_all(lattice: Lattice, covariance: Covariance, thetas: Array, floors: Array) -> Waves:
    """The waves that any of several spectra keeps."""
    pairs = list(zip(thetas, floors, strict=True))
    limits = np.max([cycles_needed(lattice, covariance, theta, floor) for theta, floor in pairs], axis=0)
    candidates = Waves.within(lattice, tuple(limits.tolist()))
    spectrum, kept = Spectrum(covariance, candidates), np.asarray(~candidates.numbers.any(axis=0))
    for theta, floor in pairs:
        report_progress()
        kept |= spectrum.g(theta)[0] >= floor
    report_progress()
    return candidates.select(kept)


def cycles_needed(lattice: Lattice, covariance: Covariance, theta: Array, floor: float) -> tuple[int, ...]:
    """For each axis, a number of cycles beyond which g is below `floor`, found without visiting the whole lattice."""
    if covariance.interaction:  # it spreads power further than any simple bound
        return tuple(size // 2 for size in lattice.shape)
    limits = []
    for axis, size in enumerate(lattice.shape):
        cycles = np.arange(size // 2 + 1)
        peak = _density_bound(lattice, covariance, theta, axis, cycles) / lattice.cell_volume
        # Aliases add to g: twice at this axis's edge, and up to spacing/range along each axis that is too coarse.
        coarseness = np.array(lattice.spacing) / covariance.ranges(theta).min(axis=0)
        allowance = np.prod(np.where(lattice.aligned, 2 + coarseness, 1))
        limits.append(int(cycles[peak * allowance >= floor].max(initial=0)))
    return tuple(limits)


def _density_bound(lattice: Lattice, covariance: Covariance, theta: Array, axis: int, cycles: Array) -> Array:
    """A bound on the density over all frequencies with so many `cycles` along `axis`."""
    total, frequency = np.zeros(len(cycles)), 2 * math.pi * cycles / lattice.period[axis]
    for variance, parts in covariance.unpack(theta):
        term = variance
        for part, own in parts:
            volume = math.sqrt(np.linalg.det(part.metric(own)[0]))
            along = part.axes.index(axis) if axis in part.axes else None
            least = 0 * frequency if along is None else frequency**2 / part.metric(-own)[0, along, along]
            density = volume * part.kernel_at(own).ceiling(least, len(part.axes))
            # In time, one wave carries the whole variance at most.
            term = term * (np.minimum(density, lattice.period[-1]) if covariance.in_time(part) else density)
        total += term
    return total
