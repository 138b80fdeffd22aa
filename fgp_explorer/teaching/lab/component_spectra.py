"""The spectra of a non-stationary run's components, at their posterior mean parameters."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.report import IN_USE
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves
from fgp_explorer.teaching.lab.lab_pictures import MOST_SPECTRUM_PIXELS

MOST_SHOWN = 4  # side by side, on a laptop
GROUPS = 3  # of more than that: the short, the middle and the long ranges


@dataclass(frozen=True, eq=False)
class ComponentSpectra:
    """`thetas` is (K, p), from the shortest range to the longest. `lattice` is the fit's, but for its origin."""

    covariance: Covariance
    lattice: Lattice
    thetas: Array
    noises: Array
    shares: Array
    mixture: bool
    ladder: bool = False
    """Whether the components are fixed rungs, which set only the shape: the variance and the noise are local fields."""

    @classmethod
    def of(cls, run: Run) -> Self:
        surface, described = run.field.surface, run.report["lattice"]
        assert isinstance(surface, GridSurface)
        aligned = tuple(bool(described["gridded"] or on) for on in surface.grid.aligned)
        lattice = Lattice(surface.grid.origin, tuple(described["spacing"]), tuple(described["shape"]), aligned)
        own, mixture = surface.maps["component_theta"], run.report["model"] == "mixture"
        shares, ladder = surface.maps["shares"], "local_theta" in surface.maps
        return cls(surface.covariance, lattice, own[:, :-1], np.exp(own[:, -1]), shares, mixture, ladder)

    @property
    def in_use(self) -> list[int]:
        return np.flatnonzero(self.shares >= IN_USE).tolist()

    @property
    def groups(self) -> list[list[int]]:
        """What is shown as one: each component in use or, if there are too many, runs of neighbouring ranges."""
        if len(used := self.in_use) <= MOST_SHOWN:
            return [[k] for k in used]
        order = np.argsort(self.ranges, kind="stable")
        starts = [places[0] for places in np.array_split(np.flatnonzero(np.isin(order, used)), GROUPS)]
        return [group.tolist() for group in np.split(order, starts[1:])]

    @property
    def leaders(self) -> list[int]:
        """Of each group, the component with the most weight."""
        return [group[self.shares[group].argmax()] for group in self.groups]

    @property
    def ranges(self) -> Array:
        return np.exp(self.covariance.log_range(self.thetas))

    @property
    def variances(self) -> Array:
        return self.covariance.variance(self.thetas)

    def g(self, numbers: Array, thetas: Array | None = None) -> Array:
        """(K, waves), at cycles round the torus, (d, waves). By default, of the components."""
        spectrum = Spectrum(self.covariance, Waves(self.lattice, np.where(numbers[-1] < 0, -numbers, numbers)))
        return np.array([spectrum.g(theta)[0] for theta in (self.thetas if thetas is None else thetas)])

    def profiles(self, thetas: Array) -> tuple[Array, Array]:
        """Positive frequencies along the first axis, and the g there of each of `thetas`."""
        cycles = np.unique(np.geomspace(1, max(self.lattice.shape[0] // 2, 2), 200).round().astype(int))
        numbers = np.outer(np.eye(self.lattice.dimensions, dtype=int)[0], cycles)
        return 2 * math.pi * cycles / self.lattice.period[0], self.g(numbers, thetas)

    def local(self, g: Array, weights: Array) -> Array:
        """The spectrum where these weights hold. A blend adds amplitudes, since its components share their phases."""
        return weights @ g if self.mixture else (weights @ np.sqrt(g)) ** 2

    def plane(self, kept: Waves | None) -> tuple[list[Array], Array, Array | None]:
        """Frequencies along the first one or two axes; each component's g on them; and which of them are `kept`."""
        lattice, shown = self.lattice, min(self.lattice.dimensions, 2)
        along = [np.zeros(1, int) for _ in lattice.shape]
        for axis, size in enumerate(lattice.shape[:shown]):
            limit = max(min((size - 1) // 2, int(1.3 * kept.limits[axis]) + 2 if kept else size), 1)
            stride = math.ceil((2 * limit + 1) / MOST_SPECTRUM_PIXELS[shown])
            along[axis] = stride * np.arange(-(limit // stride), limit // stride + 1)
        numbers = np.stack(np.meshgrid(*along, indexing="ij")).reshape(lattice.dimensions, -1)
        axes = [2 * math.pi * along[axis] / lattice.period[axis] for axis in range(shown)]
        shape, held = [len(axis) for axis in axes], None
        if kept:
            wanted, both = (
                np.ravel_multi_index(tuple(cycles), lattice.shape, mode="wrap")
                for cycles in (numbers, np.hstack([kept.numbers, -kept.numbers]))
            )
            held = np.isin(wanted, both).reshape(shape)
        return axes, self.g(numbers).reshape(-1, *shape), held
