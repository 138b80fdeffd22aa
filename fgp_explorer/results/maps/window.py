"""The part of the data's space that is on screen."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fgp_explorer.arrays import Array

MOST_SLICES = 400
SLABS = 11


@dataclass(frozen=True)
class Window:
    """Of the `axes` along which the data vary, the first one or two are shown, within `bounds`. A third is sliced."""

    axes: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]
    anchor: tuple[float, ...]
    """A site, which gives the coordinates that do not vary."""
    level: tuple[float, float] | None = None
    """The slice's place on the third axis, and its thickness."""

    @classmethod
    def round(cls, sites: Array) -> Self:
        """All of the sites, in every slice."""
        low, high = sites.min(axis=0), sites.max(axis=0)
        axes = tuple(np.flatnonzero(high - low > 1e-13 * np.maximum(abs(low), abs(high))).tolist()) or (0,)
        pads = np.where(high > low, np.clip(0.4 / math.sqrt(len(sites)), 0.01, 0.03) * (high - low), 1.0)
        bounds = tuple((float(low[axis] - pads[axis]), float(high[axis] + pads[axis])) for axis in axes[:2])
        return cls(axes, bounds, tuple(sites[0].tolist()))

    @property
    def shown(self) -> list[int]:
        return list(self.axes[:2])

    @property
    def centre(self) -> tuple[float, ...]:
        return tuple((low + high) / 2 for low, high in self.bounds)

    def site_at(self, place: tuple[float, ...]) -> Array:
        """The site, in this slice, of a place on the shown axes."""
        site = np.array(self.anchor, float)
        site[self.shown] = place
        if self.level is not None:
            site[self.axes[2]] = self.level[0]
        return site

    def holds(self, sites: Array) -> Array:
        (low, high), seen = np.transpose(self.bounds), sites[:, self.shown]
        inside = ((seen >= low) & (seen <= high)).all(axis=1)
        if self.level is None:
            return inside
        return inside & (np.abs(sites[:, self.axes[2]] - self.level[0]) <= self.level[1] / 2)

    def grid(self, count: int) -> tuple[list[Array], Array]:
        """About `count` nodes from edge to edge: along each shown axis, and as sites in [x, y] order."""
        side = max(2, round(count ** (1 / len(self.bounds))))
        along = [np.linspace(low, high, side) for low, high in self.bounds]
        sites = np.tile(self.anchor, (side ** len(along), 1))
        sites[:, self.shown] = np.column_stack([axis.ravel() for axis in np.meshgrid(*along, indexing="ij")])
        if self.level is not None:
            sites[:, self.axes[2]] = self.level[0]
        return along, sites


def slices(coordinates: Array) -> list[tuple[float, float]]:
    """Levels and thicknesses along a third axis: the data's own levels if they recur, or else even slabs."""
    levels = np.unique(coordinates)
    if len(levels) <= len(coordinates) / 4:
        thickness = float(np.diff(levels).min()) if len(levels) > 1 else 1.0
        return [(level, thickness) for level in levels[:: math.ceil(len(levels) / MOST_SLICES)].tolist()]
    edges = np.linspace(levels[0], levels[-1], SLABS + 1)
    return [(level, float(edges[1] - edges[0]) * (1 + 1e-9)) for level in ((edges[1:] + edges[:-1]) / 2).tolist()]
