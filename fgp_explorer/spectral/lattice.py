"""The lattice: a torus of cells that holds the data and a margin."""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array


@dataclass(frozen=True)
class Lattice:
    """Cell j along an axis lies at origin + j × spacing. On an `aligned` axis every site lies on a cell."""

    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    shape: tuple[int, ...]
    aligned: tuple[bool, ...]

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    @property
    def period(self) -> Array:
        return np.multiply(self.spacing, self.shape)

    @property
    def gridded(self) -> bool:
        return all(self.aligned)

    def axes(self) -> list[Array]:
        """The cells' coordinates along each axis."""
        return [o + s * np.arange(n) for o, s, n in zip(self.origin, self.spacing, self.shape, strict=True)]

    def positions(self, sites: Array) -> Array:
        """Sites in units of cells from the origin."""
        return (sites - np.array(self.origin)) / np.array(self.spacing)

    def place(self, sites: Array) -> Array:
        """Sites with the rounding errors of a file removed: exactly on the cells of the aligned axes."""
        nearest = np.rint(self.positions(sites)) * np.array(self.spacing) + np.array(self.origin)
        return np.where(self.aligned, nearest, sites)

    def resampled(self, shape: tuple[int, ...]) -> "Lattice":
        """The same torus, cut into another number of cells."""
        aligned = tuple(on and old == new for on, old, new in zip(self.aligned, self.shape, shape, strict=True))
        return Lattice(self.origin, tuple((self.period / shape).tolist()), shape, aligned)
