"""The waves that a model keeps.

A real field pairs ω with −ω, so only one of each pair is held: f(s) = Σ Re(c exp(i ω·(s − origin))).
A coefficient vector is real, with each wave's Re c and Im c side by side.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Waves:
    """`numbers`, (d, waves), counts each wave's cycles round the torus. The last axis's are never negative."""

    lattice: Lattice
    numbers: Array

    @classmethod
    def within(cls, lattice: Lattice, limits: tuple[int, ...] | None = None) -> "Waves":
        """One of each pair of the lattice's frequencies, up to `limits` cycles along each axis."""
        ranges = []
        for size, limit in zip(lattice.shape, limits or lattice.shape, strict=True):
            # Off the cells, the waves at +π and −π differ, and neither can stand for both.
            highest = size // 2 if lattice.gridded else (size - 1) // 2
            ranges.append(np.arange(-min(limit, (size - 1) // 2), min(limit, highest) + 1, dtype=np.int32))
        ranges[-1] = ranges[-1][ranges[-1] >= 0]
        numbers = np.stack(np.meshgrid(*ranges, indexing="ij")).reshape(lattice.dimensions, -1)
        keep, undecided = np.ones(numbers.shape[1], bool), np.ones(numbers.shape[1], bool)
        for along, size in zip(numbers[::-1], lattice.shape[::-1], strict=True):
            keep &= ~(undecided & (along < 0))
            undecided &= 2 * along % size == 0
        return cls(lattice, numbers[:, keep])

    @staticmethod
    def most_frequencies(lattice: Lattice) -> int:
        """The `frequency_count` of all the waves `within` the lattice, without listing them."""
        return lattice.cells if lattice.gridded else math.prod(size - 1 + size % 2 for size in lattice.shape)

    def __len__(self) -> int:
        return self.numbers.shape[1]

    @property
    def size(self) -> int:
        """The length of a coefficient vector."""
        return 2 * len(self)

    @cached_property
    def multiplicity(self) -> Array:
        """How many frequencies each wave stands for: 1 where ω and −ω are the same frequency, otherwise 2."""
        return np.where((2 * self.numbers % np.array(self.lattice.shape)[:, None] == 0).all(axis=0), 1.0, 2.0)

    @property
    def frequency_count(self) -> int:
        """The paper's m."""
        return int(self.multiplicity.sum())

    @cached_property
    def limits(self) -> tuple[int, ...]:
        """The most cycles along each axis."""
        return tuple(int(limit) for limit in np.abs(self.numbers).max(axis=1))

    @property
    def frequencies(self) -> Array:
        """Angular frequencies, (d, waves), in radians per unit of the coordinates."""
        return 2 * math.pi * self.numbers / self.lattice.period[:, None]

    def select(self, chosen: Array) -> "Waves":
        return Waves(self.lattice, self.numbers[:, chosen])

    def basis(self, sites: Array) -> Array:
        """The matrix, (n, size), that takes coefficients to values at `sites`. For small problems and for tests."""
        phases = (sites - np.array(self.lattice.origin)) @ self.frequencies
        return np.exp(-1j * phases).view(float)


def box_round(numbers: Array) -> tuple[Array, tuple[int, ...], Array]:
    """The least box that holds these waves: its lowest corner, its shape, and each wave's place in it."""
    low = numbers.min(axis=1)
    shape = tuple(int(count) for count in numbers.max(axis=1) - low + 1)
    return low, shape, np.ravel_multi_index(tuple(numbers - low[:, None]), shape)
