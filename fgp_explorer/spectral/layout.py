"""How the sites, (n, d), lie: their bounding box, and the axes along which they form a grid.

An axis is a grid if every coordinate is low + a whole number × step. That step is the paper's greatest common divisor
(section 2.3), found to within rounding. `low`, `extent` and `steps` are (d,).
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array

GRID_TOLERANCE = 0.02  # of a step: coordinates are often rounded, or stored as float32
MOST_CELLS_PER_SITE = 16  # on an emptier grid, the non-uniform FFT is the quicker
CLUSTERED_BELOW = 0.6  # of the even step: the nearest neighbours of uniformly random sites lie further apart


@dataclass(frozen=True, eq=False)
class Layout:
    """`steps` holds the grid's step along each axis, or 0 where the sites are scattered."""

    sites: Array
    low: Array
    extent: Array
    steps: Array

    @classmethod
    def of(cls, sites: Array) -> "Layout":
        low, extent = sites.min(axis=0), np.ptp(sites, axis=0)
        steps, levels = np.array([_grid_step(column) for column in sites.T]).T
        cells = np.rint(extent / np.where(steps > 0, steps, np.inf)) + 1
        if not (steps.all() and np.prod(cells) <= MOST_CELLS_PER_SITE * len(sites)):
            # One axis may still be regular, like the days of scattered stations: few levels, nearly all in use.
            regular = (cells <= 1.5 * levels) & (levels <= len(sites) / 4) & (steps > 0)
            steps = np.where(regular & ~regular.all(), steps, 0.0)
        return cls(sites, low, extent, steps)

    def spacing(self, scales: Array) -> Array:
        """A lattice step for each axis: the grid's, or else half the mean distance between sites, less in clusters.

        Distances count in units of `scales`, so the steps of scattered axes are in proportion to them.
        """
        scattered = self.steps == 0
        if not scattered.any():
            return self.steps
        points = (self.sites[:, scattered] - self.low[scattered]) / scales[scattered]
        if not scattered.all() or len(points) <= 100_000:
            points = np.unique(points, axis=0)
        sides = np.sort(np.ptp(points, axis=0))[::-1]
        # The largest over 1, 2 and 3 dimensions, so that a thin strip counts as a line.
        step = 0.5 * max((np.prod(sides[:d]) / len(points)) ** (1 / d) for d in range(1, len(sides) + 1))
        probes = points[:: max(1, len(points) // 2000)]
        nearest = np.median(KDTree(points, balanced_tree=False).query(probes, k=[2])[0])
        return np.where(scattered, scales * (nearest if 0 < nearest < CLUSTERED_BELOW * step else step), self.steps)


def _grid_step(coordinates: Array) -> tuple[float, int]:
    """The step of which all offsets are whole multiples, or 0; and the number of distinct levels."""
    levels = np.unique(coordinates)
    levels = levels - levels[0]
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-9 * levels[-1]]
    if len(levels) < 2:
        return 0.0, 1
    gaps = np.diff(levels)
    rough = gaps[gaps < 1.5 * gaps.min()].mean()
    counts = np.concatenate([[0], np.cumsum(np.rint(gaps / rough))])
    step = levels[-1] / counts[-1]
    return (step if np.abs(levels - counts * step).max() <= GRID_TOLERANCE * step else 0.0), len(levels)
