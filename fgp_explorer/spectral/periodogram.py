"""The periodogram of values, (n,), at any sites, (n, d), averaged over directions; and its peaks. Not in the paper.

    power(ω) = |Σ taper × value × exp(−iω·s)|² / Σ taper² × the volume that a site has to itself

It averages the spectral density plus a floor. On a grid the floor is the noise times that volume. Uneven sites leak the
field's variance into it too. Each value is shared among the nearest cells of a fine grid, so one FFT gives every sum.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.stretch import quadratic_forms

CELLS_TO_A_GAP = 4  # between sites: the fine grid's own error is then under 1 % of a peak
MOST_CELLS = {1: 2**17, 2: 512, 3: 64}  # along an axis
FEWEST_CYCLES = 3.5  # in the record: anything slower cannot be told from a drift
WINDOW, LEAST_WINDOW = 0.5, 12  # either side of a frequency, for its background: a share of it, and in cycles
APART = 3  # cycles in the record: nearer peaks are one


@dataclass(frozen=True)
class Peak:
    frequency: float
    power: float
    height: float
    """The power over the background's. By chance it exceeds h at one frequency in e^h."""


@dataclass(frozen=True, eq=False)
class Periodogram:
    """At frequencies that are half a cycle in the record apart, up to the highest that the sites' spacing shows."""

    frequency: Array
    power: Array
    site_volume: float

    @classmethod
    def of(cls, sites: Array, values: Array, metric: Array | None = None) -> "Periodogram":
        """With a `metric` M, (d, d), the means are over the ellipses of equal ωᵀMω."""
        extent, (count, dimensions) = np.ptp(sites, axis=0), sites.shape
        volume = float(extent.prod() / count)
        gap = np.median(np.diff(np.unique(sites))) if dimensions == 1 else volume ** (1 / dimensions)
        step = max(gap / CELLS_TO_A_GAP, extent.max() / MOST_CELLS[dimensions])
        shape = [fft.next_fast_len(int(2 * extent.max() / step) + 4, real=True)] * dimensions
        weights, (fraction, cell) = taper(sites), np.modf((sites - sites.min(axis=0)) / step)
        grid = np.zeros(math.prod(shape))
        for corner in itertools.product((0, 1), repeat=dimensions):
            shares = np.where(corner, fraction, 1 - fraction).prod(axis=1)
            places = np.ravel_multi_index(tuple((cell + corner).astype(int).T), shape)
            grid += np.bincount(places, shares * weights * values, len(grid))
        cycles = np.ix_(*[fft.fftfreq(shape[0])] * (dimensions - 1), fft.rfftfreq(shape[0]))
        power = np.abs(fft.rfftn(grid.reshape(shape))) ** 2 / math.prod(np.sinc(own) ** 4 for own in cycles)
        (squares,) = quadratic_forms((np.eye(dimensions) if metric is None else metric)[None], cycles, False)
        ring = np.rint(shape[0] * np.sqrt(squares)).astype(int).ravel()
        kept = 1 + np.flatnonzero(np.bincount(ring)[1 : shape[0] // (2 * CELLS_TO_A_GAP) + 1])
        means = np.bincount(ring, power.ravel())[kept] / np.bincount(ring)[kept]
        return cls(2 * math.pi * kept / (shape[0] * step), means * volume / (weights @ weights), volume)

    def peaks(self) -> list[Peak]:
        """Every summit, the highest over its background first. A running median gives the background."""
        count = len(self.power)
        nodes = np.unique(np.geomspace(1, count, 40).astype(int)) - 1
        widths = np.maximum(WINDOW * nodes, 2 * LEAST_WINDOW).astype(int)
        medians = [np.median(self.power[max(at - by, 0) : at + by]) for at, by in zip(nodes, widths, strict=True)]
        heights = self.power / np.exp(np.interp(np.arange(count), nodes, np.log(np.add(medians, 1e-300)))) * math.log(2)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(self.power, 2 * APART), 4 * APART + 1).max(axis=1)
        summits = np.flatnonzero((self.power == around) & (np.arange(1, count + 1) >= 2 * FEWEST_CYCLES))
        return [Peak(self.frequency[at], self.power[at], heights[at]) for at in summits[np.argsort(-heights[summits])]]


def taper(sites: Array) -> Array:
    """Weights that fade over the outer fifth at each end, or the region's edges would leak power too."""
    pad = 0.5 / len(sites) ** (1 / sites.shape[1])
    place = ((sites - sites.min(axis=0)) / np.ptp(sites, axis=0) + pad) / (1 + 2 * pad)
    return np.prod(np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / 0.2, 1)) ** 2, axis=1)
