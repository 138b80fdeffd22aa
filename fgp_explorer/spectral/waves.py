"""The lattice, and the waves on it: the paper's frequency support {ω_l} (section 2.1, equation 1).

The lattice has n_j cells of step Δ_j along axis j, and holds the data and a margin. Its frequencies are the FFT's:

    ω_j = 2π k_j / (n_j Δ_j),    for whole k_j with |k_j| ≤ n_j / 2

Every such wave repeats after n_j Δ_j, so the lattice is a torus. The paper rescales the sites so that the step is 1
and |ω| ≤ π, and its own Δ is that π. Here they keep their units, and "π" means the highest frequency, π / Δ_j.

A real field pairs ω with −ω, so one *wave* stands for both, and the paper's equation 1 becomes

    f(s) = Σ_waves Re(c exp(i ω·(s − origin))),    with c in place of √(g(ω)/n) Y(ω) and its conjugate

Shapes: `sites` is (count, d). `Waves.numbers`, the k, is (d, waves). A coefficient vector is real, (size,) with
size = 2 × waves, and has each wave's Re c and Im c side by side.
"""

import math
from dataclasses import dataclass
from functools import cached_property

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
        return np.exp(-1j * phases).view(float)  # cos and −sin side by side: Re((a + ib) e^iφ) = a cos − b sin


def box_round(numbers: Array) -> tuple[Array, tuple[int, ...], Array]:
    """The least box that holds these waves: its lowest corner, its shape, and each wave's place in it."""
    low = numbers.min(axis=1)
    shape = tuple(int(count) for count in numbers.max(axis=1) - low + 1)
    return low, shape, np.ravel_multi_index(tuple(numbers - low[:, None]), shape)
