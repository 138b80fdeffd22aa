"""The data's periodogram on the scale of g, and what the model expects of it at the same sites.

With w observations to a cell, |Σ y exp(−iω·s)|²/n averages w·g + a floor, so it is divided by w. On a full grid the
floor is the noise. Scattered sites and gaps leak the whole variance into every frequency, which lifts the floor to
about (variance + noise)/w. Simulating the model at the same sites shows that floor, whatever their pattern.
"""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab.truncation_lab import TruncationLab

SITES_TO_A_BOX = 6


def periodograms(lab: TruncationLab, waves: Waves) -> tuple[Array, Array]:
    """At each of `waves`: the data's periodogram, and the mean of those simulated from the first estimate."""
    problem, rng = lab.plan.problem, np.random.default_rng(0)
    taper, to_waves = _taper(problem.sites), project(waves, problem.sites)
    scale = (taper @ taper) * _sites_per_cell(lab)
    trend = np.linalg.qr(problem.design)[0]

    def periodogram(values: Array) -> Array:
        sums = to_waves.adjoint(taper * (values - trend @ (values @ trend)))
        return (sums[0::2] ** 2 + sums[1::2] ** 2) / scale

    to_sites, amplitude = project(lab.waves, problem.sites), np.sqrt(np.repeat(lab.power, 2))
    white = np.sqrt(problem.noise_variances(lab.theta)[0] + lab.beyond_variance + lab.unheld_variance)
    repeats = int(np.clip(400_000 // (len(taper) + len(lab.waves)), 1, 24))
    expected = np.zeros(len(waves))
    for _ in range(repeats):
        field = to_sites.forward(amplitude * rng.standard_normal(len(amplitude)))
        expected += periodogram(field + white * rng.standard_normal(len(field))) / repeats
    return periodogram(problem.values), expected


def _taper(sites: Array) -> Array:
    """Weights that fade over the outer fifth at each end, or the region's edges would leak power too."""
    pad = 0.5 / len(sites) ** (1 / sites.shape[1])
    place = ((sites - sites.min(axis=0)) / np.ptp(sites, axis=0) + pad) / (1 + 2 * pad)
    return np.prod(np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / 0.2, 1)) ** 2, axis=1)


def _sites_per_cell(lab: TruncationLab) -> float:
    """Over the part of the bounding box that has data, which for a river bank is far less than all of it."""
    layout, lattice = lab.plan.layout, lab.plan.lattice
    count, sides = len(layout.sites), layout.extent + layout.steps
    cells = sides / lattice.spacing
    boxes = np.maximum(np.floor(cells * (count / SITES_TO_A_BOX / cells.prod()) ** (1 / len(cells))), 1).astype(int)
    places = np.minimum((layout.sites - layout.low + layout.steps / 2) / sides * boxes, boxes - 1).astype(int)
    occupied = len(np.unique(np.ravel_multi_index(tuple(places.T), tuple(boxes)))) / boxes.prod()
    return float(count / (occupied * cells.prod()))
