"""The truncation lab's pictures, of bounded size whatever the lattice.

They show one `plane`: one axis of 1-D data, or two axes. In 3-D the spectrum is cut where the third frequency is 0.

The data's periodogram is on the scale of g. With w observations to a cell, |Σ y exp(−iω·s)|²/n averages w·g + a floor,
so it is divided by w. On a full grid the floor is the noise. Scattered sites and gaps leak the whole variance into
every frequency, which lifts the floor to about (variance + noise)/w. Simulating the model at the same sites shows that
floor, whatever their pattern.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.periodogram import taper
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab.truncation_lab import LADDER, Cut, TruncationLab
from fgp_explorer.threads import steady_numerics

FIELD_PIXELS = {1: 700, 2: 128}
MOST_TORUS_PIXELS = {1: 16_384, 2: 640}
MOST_SPECTRUM_PIXELS = {1: 801, 2: 181}

SITES_TO_A_BOX = 6


@dataclass(frozen=True, eq=False)
class Profile:
    """Averages over rings of equal |ω|. `least` and `most` bound g on each ring."""

    frequency: Array
    g: Array
    least: Array
    most: Array
    data_frequency: Array
    periodogram: Array
    expected: Array


class LabPictures:
    """Building takes a fraction of a second or more. `fields` and `implied_covariance` then keep up with a slider."""

    @steady_numerics()
    def __init__(self, lab: TruncationLab, plane: tuple[int, ...] | None = None) -> None:
        self.lab, self._lattice = lab, lab.plan.lattice
        dimensions = self._lattice.dimensions
        self.plane = plane or tuple(range(min(dimensions, 2)))
        timed = lab.covariance.time_kernel is not None and dimensions - 1 in self.plane
        self.ring_axes = self.plane[-1:] if timed else self.plane
        """Distance and time have no common radius, so a plane with time is profiled along time."""
        self.frequency_axes, self.g = self._spectrum()
        self.profile = self._profile()
        self._prepare_covariance()
        self._prepare_field()

    def implied_covariance(self, cut: Cut) -> Array:
        """Of the kept waves, at `lags` along the first ring axis."""
        folded = np.bincount(self._lag_places[: cut.waves], self.lab.power[: cut.waves], self._lag_cells)
        return fft.rfft(folded).real[: len(self.lags)]

    def fields(self, cut: Cut) -> tuple[Array, Array]:
        """A random field with this spectrum on `field_axes`, and the same without the dropped waves."""
        return self.full_field, self._synthesise(cut.waves)

    def _spectrum(self) -> tuple[list[Array], Array]:
        """g on the plane: all of the lattice, unless what matters would then be a speck."""
        lab, lattice = self.lab, self._lattice
        matters = np.abs(lab.waves.numbers[:, : lab.cut(LADDER[1]).waves]).max(axis=1)
        numbers = [np.zeros(1, int) for _ in lattice.shape]
        for axis in self.plane:
            limit = min(lab.waves.limits[axis], max(4 * int(matters[axis]), 8))
            stride = math.ceil((2 * limit + 1) / MOST_SPECTRUM_PIXELS[len(self.plane)])
            numbers[axis] = stride * np.arange(-(limit // stride), limit // stride + 1)
        mesh = np.stack(np.meshgrid(*numbers, indexing="ij")).reshape(lattice.dimensions, -1)
        g = Spectrum(lab.covariance, Waves(lattice, mesh)).g(lab.theta)[0]
        axes = [2 * math.pi * numbers[axis] / lattice.period[axis] for axis in self.plane]
        return axes, g.reshape([len(axis) for axis in axes])

    def _profile(self) -> Profile:
        lab = self.lab
        moving = lab.waves.numbers != 0
        waves = lab.waves.select(moving.sum(axis=0) == moving[list(self.ring_axes)].sum(axis=0))
        radius = np.linalg.norm(waves.frequencies, axis=0)
        waves, radius = waves.select(radius > 0), radius[radius > 0]
        if not len(waves):
            return Profile(*[np.empty(0)] * 7)
        log_g = np.log(Spectrum(lab.covariance, waves).g(lab.theta)[0])
        fine = _Rings(radius, 120)
        # Waves longer than the data's extent are mostly taken out with the trend, so the data say little of them.
        seen = radius >= min(2 * math.pi / lab.plan.layout.extent[list(self.ring_axes)].max(), radius.max())
        coarse = _Rings(radius[seen], 26 if len(self.ring_axes) > 1 else 48)
        observed, expected = (coarse.mean(values) for values in periodograms(lab, waves.select(seen)))
        least, most = (np.exp(fine.reduce(extreme, log_g)) for extreme in (np.minimum, np.maximum))
        return Profile(fine.radius, np.exp(fine.mean(log_g)), least, most, coarse.radius, observed, expected)

    def _prepare_covariance(self) -> None:
        lab, lattice, axis = self.lab, self._lattice, self.ring_axes[0]
        period = lattice.period[axis]
        reach = lab.covariance.ranges(lab.theta, in_reaches=True).max(axis=0)[axis]
        longest = min(max(2 * reach, 6 * lattice.spacing[axis]), period / 2)
        # A grid's spectrum holds its aliases, and so implies a covariance at whole steps only.
        cells = min(math.ceil(150 * period / longest), 2**16)
        self._lag_cells = min(lattice.shape[axis], cells) if lattice.aligned[axis] else cells
        self._lag_places = lab.waves.numbers[axis] % self._lag_cells
        self.lags = np.arange(int(longest / period * self._lag_cells) + 1) * period / self._lag_cells
        along = [self.lags * (other == axis) for other in range(lattice.dimensions)]
        self.exact_covariance = lab.covariance.at(lab.theta, along)

    def _prepare_field(self) -> None:
        """Waves are folded onto a small torus, which gives the field's exact values at fewer places."""
        lab, lattice, layout = self.lab, self._lattice, self.lab.plan.layout
        self._torus, self.field_axes = [], []
        for axis in self.plane:
            period, extent = lattice.period[axis], layout.extent[axis]
            cells = min(math.ceil(FIELD_PIXELS[len(self.plane)] * period / extent), MOST_TORUS_PIXELS[len(self.plane)])
            cells = fft.next_fast_len(cells)
            cells = min(cells, lattice.shape[axis]) if lattice.aligned[axis] else cells
            count = min(max(round(extent / period * cells) + 1, 2), cells)
            self._torus.append(cells)
            self.field_axes.append(layout.low[axis] + np.arange(count) * period / cells)
        numbers = tuple(lab.waves.numbers[list(self.plane)])
        self._field_places = np.ravel_multi_index(numbers, self._torus, mode="wrap")
        self._coefficients = np.sqrt(lab.power) * np.random.default_rng(1).standard_normal((2, len(lab.power)))
        self.full_field = self._synthesise(len(lab.power))

    def _synthesise(self, count: int) -> Array:
        places, cells = self._field_places[:count], math.prod(self._torus)
        real, imaginary = (np.bincount(places, part[:count], cells) for part in self._coefficients)
        field = fft.ifftn((real + 1j * imaginary).reshape(self._torus), norm="forward").real
        return field[tuple(slice(len(axis)) for axis in self.field_axes)]


class _Rings:
    """Groups of frequencies whose radii are close on a logarithmic scale."""

    def __init__(self, radius: Array, count: int) -> None:
        logs = np.log(radius)
        self._order = np.argsort(logs)
        ring = np.floor((logs[self._order] - logs.min()) / (np.ptp(logs) + 1e-9) * count)
        _, self._starts, self._sizes = np.unique(ring, return_index=True, return_counts=True)
        self.radius = np.sqrt(self.mean(radius**2))

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        return operation.reduceat(values[self._order], self._starts)

    def mean(self, values: Array) -> Array:
        return self.reduce(np.add, values) / self._sizes


def periodograms(lab: TruncationLab, waves: Waves) -> tuple[Array, Array]:
    """At each of `waves`: the data's periodogram, and the mean of those simulated from the first estimate."""
    problem, rng = lab.plan.problem, np.random.default_rng(0)
    weights, to_waves = taper(problem.sites), project(waves, problem.sites)
    scale = (weights @ weights) * _sites_per_cell(lab)
    trend = np.linalg.qr(problem.design)[0]

    def periodogram(values: Array) -> Array:
        sums = to_waves.adjoint(weights * (values - trend @ (values @ trend)))
        return (sums[0::2] ** 2 + sums[1::2] ** 2) / scale

    to_sites, amplitude = project(lab.waves, problem.sites), np.sqrt(np.repeat(lab.power, 2))
    white = np.sqrt(problem.noise_variances(lab.theta)[0] + lab.beyond_variance + lab.unheld_variance)
    repeats = int(np.clip(400_000 // (len(weights) + len(lab.waves)), 1, 24))
    expected = np.zeros(len(waves))
    for _ in range(repeats):
        report_progress()
        field = to_sites.forward(amplitude * rng.standard_normal(len(amplitude)))
        expected += periodogram(field + white * rng.standard_normal(len(field))) / repeats
    return periodogram(problem.values), expected


def _sites_per_cell(lab: TruncationLab) -> float:
    """Over the part of the bounding box that has data, which for a river bank is far less than all of it."""
    layout, lattice = lab.plan.layout, lab.plan.lattice
    count, sides = len(layout.sites), layout.extent + layout.steps
    cells = sides / lattice.spacing
    boxes = np.maximum(np.floor(cells * (count / SITES_TO_A_BOX / cells.prod()) ** (1 / len(cells))), 1).astype(int)
    places = np.minimum((layout.sites - layout.low + layout.steps / 2) / sides * boxes, boxes - 1).astype(int)
    occupied = len(np.unique(np.ravel_multi_index(tuple(places.T), tuple(boxes)))) / boxes.prod()
    return float(count / (occupied * cells.prod()))
