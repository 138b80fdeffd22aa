"""Predictions of a spectral model, from its maps on the torus (paper, section 2.4).

Given the waves, a new observation is normal round Q √G Y (equation 7). Averaged over the draws, with the trend:

    mean = E[field] + xᵀE[β]
    variance = Var[field] + 2 xᵀCov[β, field] + xᵀVar[β] x + remainder + noise

`field_sums.py` has kept these averages on a grid, and `moments` reads them at the sites. The remainder, here
`unresolved`, is the variance that no kept wave carries. `cross` is Cov[β, field], and `lost` the variance of the detail
between the cells of gridded data. The other members serve non-stationary models.

The paper's field repeats beyond the lattice. Here the torus is trusted as far as most of its margin, and nothing wraps
round. Further out, the field at that edge is multiplied by `memory`, which falls from 1 to 0 as the kernel does, until
only the trend and the prior variance are left.

Shapes: sites are (n, d), the design's rows x are (n, terms), and each result is (n,). Maps have the grid's shape.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.results.surfaces.interpolation import GridReader
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.spectral.waves import Lattice

TRUSTED_MARGIN = 0.75
LOCAL_FIELDS = ("range", "sd", "noise")
SDS_IN_BAND = 1.959964  # each side of the mean, for 95 %


@dataclass(frozen=True, eq=False)
class GridSurface:
    grid: Lattice
    covariance: Covariance
    box: Array
    """The data's least and greatest coordinates, (2, d)."""
    maps: dict[str, Array]
    """As `FieldSums.summary` gives them."""

    @property
    def theta(self) -> Array:
        return self.maps["theta"]

    @property
    def trend_mean(self) -> Array:
        return self.maps["trend"]

    @property
    def draw_count(self) -> int:
        return len(self.maps["draws"])

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        maps, (reader, memory) = self.maps, self._reader(sites)
        field, lost = self._read_field(reader, sites, maps["mean"])
        shared = sum(reader.read(cross) * column for cross, column in zip(maps["cross"], design.T, strict=True))
        of_trend = ((design @ maps["trend_covariance"]) * design).sum(axis=1)
        fade = partial(_fade, memory)
        resolved = np.maximum(memory**2 * reader.read(maps["variance"]) + 2 * memory * shared + of_trend, 0)
        variance = resolved + fade(np.maximum(reader.read(maps["unresolved"]), 0) + lost, maps["far_variance"])
        noise = fade(np.maximum(reader.read(maps["noise"]), maps["noise"].min()), maps["far_noise"])
        trend, local = design @ self.trend_mean, {}
        if components and "weights" in maps:
            local["weights"] = self.weights_at(sites)
        if components and "component_means" in maps:
            local["component_means"] = np.array([trend + memory * reader.read(own) for own in maps["component_means"]])
        return Moments(trend + memory * field, variance, noise, local)

    def weights_at(self, sites: Array) -> Array:
        """The components', (K, n)."""
        (reader, memory), pairs = self._reader(sites), zip(self.maps["weights"], self.maps["shares"], strict=True)
        weights = np.maximum([_fade(memory, reader.read(weight), share) for weight, share in pairs], 0)
        return weights / weights.sum(axis=0)

    def local_layers(self, sites: Array) -> dict[str, Array]:
        """`local_range`, `local_sd` and `local_noise`, and their `_lower` and `_upper`: those that the run holds.

        The logarithm of each is taken to be Gaussian. Far from the data it is as uncertain as at a random place.
        """
        maps, (reader, memory) = self.maps, self._reader(sites)
        far = self.covariance.log_range(self.theta), np.log(maps["far_variance"]) / 2, np.log(maps["far_noise"])
        layers, bands = dict[str, Array](), dict[str, Array]()
        for name, typical in zip(LOCAL_FIELDS, far, strict=True):
            if (logs := maps.get(f"log_{name}")) is None:
                continue
            layers[f"local_{name}"] = middle = np.exp(_fade(memory, reader.read(logs), typical))
            if (square := maps.get(f"log_{name}_square")) is not None:
                # Taken on the grid: between cells, the difference of the two would also hold the map's slope.
                variance = _fade(memory, reader.read(square - logs**2), square.mean() - logs.mean() ** 2)
                factor = np.exp(SDS_IN_BAND * np.sqrt(np.maximum(variance, 0)))
                bands |= {f"local_{name}_lower": middle / factor, f"local_{name}_upper": middle * factor}
        return layers | bands

    def local_theta(self, sites: Array) -> Array:
        """A blend's parameters of `covariance` at each site, (n, p)."""
        reader, memory = self._reader(sites)
        pairs = zip(self.maps["local_theta"], self.theta, strict=True)
        return np.column_stack([_fade(memory, reader.read(own), typical) for own, typical in pairs])

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        """It holds no detail finer than the kept waves."""
        reader, memory = self._reader(sites)
        number = self.draw_count - 1 - number  # the latest first
        field = memory * self._read_field(reader, sites, self.maps["draws"][number])[0]
        outside = memory < 1
        fresh = random_field(self.covariance, self.theta, sites[outside] - self.box[0], np.random.default_rng(number))
        field[outside] += np.sqrt(1 - memory[outside] ** 2) * fresh
        return field + design @ self.maps["trend_draws"][number]

    def _read_field(self, reader: GridReader, sites: Array, values: Array) -> tuple[Array, Array]:
        """As `GridReader.read_field`. Between the data's cells a blend loses more where it is rougher, so each rung
        kriges with its own covariance, and their results are weighted."""
        maps, covariance, aligned = self.maps, self.covariance, np.array(self.grid.aligned)
        if "local_theta" not in maps or not aligned.any():
            return reader.read_field(values)
        rungs = maps["component_theta"]
        variance = covariance.variance(np.column_stack([reader.read(own) for own in maps["local_theta"]]))
        ranges = [covariance.ranges(rung)[:, aligned] for rung in rungs[maps["shares"] > 0]]
        if np.allclose(np.log(ranges), np.log(ranges[0])):
            field, lost = reader.read_field(values)
            return field, lost * variance / covariance.variance(self.theta)
        weights, trusted = np.array([reader.read(own) for own in maps["weights"]]), self._trusted(sites)
        field, lost = np.zeros((2, len(sites)))
        for rung, weight in zip(rungs, weights / weights.sum(axis=0), strict=True):
            if (used := weight > 0).any():
                own, own_lost = GridReader(self.grid, trusted[used], covariance, rung).read_field(values)
                field[used] += weight[used] * own
                lost[used] += weight[used] * np.sqrt(own_lost / covariance.variance(rung))
        return field, lost**2 * variance

    def _trusted(self, sites: Array) -> Array:
        margin = self._trusted_margin()
        return np.clip(sites, self.box[0] - margin, self.box[1] + margin)

    def undrawn_detail(self, sites: Array) -> tuple[Array, float]:
        """The variance at each site that `draw` lacks, and the area on the map over which that detail stays alike.

        Waves above ω hold about the semivariance at the lag 1/ω, and are alike over half a wavelength, π/ω. With a
        third axis, they may be short along it alone, and as wide on the map as the field itself. What is
        lost between the cells of the data's own grid is alike within a cell.
        """
        reader, memory = self._reader(sites)
        unresolved = np.maximum(reader.read(self.maps["unresolved"]), 0)
        variance = memory**2 * (unresolved + reader.read_field(self.maps["mean"])[1])
        covariance, dimensions = self.covariance, sites.shape[1]
        share = 0.5 if dimensions > 2 else unresolved.max(initial=0) / covariance.variance(self.theta)
        patch = 1.0 if dimensions > 1 else np.inf
        for axis, step in enumerate(self.grid.spacing[:2]):
            lags = np.geomspace(step / np.pi * (1 if self.grid.aligned[axis] else 2), self.grid.period[axis], 200)
            kept = covariance.at(self.theta, list(np.outer(np.eye(dimensions)[axis], lags))) / covariance.variance(
                self.theta
            )
            patch *= np.pi * lags[min((1 - kept < share).sum(), len(lags) - 1)]
        return variance, float(patch)

    def _reader(self, sites: Array) -> tuple[GridReader, Array]:
        """A reader at the nearest trusted places, and the share of the field there that each site remembers."""
        (low, high), trusted = self.box, self._trusted(sites)
        outside, memory = (trusted != sites).any(axis=1), np.ones(len(sites))
        edge = np.clip(sites[outside], low, high)
        there, here = (self.covariance.at(self.theta, list((to[outside] - edge).T)) for to in (sites, trusted))
        memory[outside] = np.where(here > 1e-30 * self.maps["far_variance"], np.minimum(there / here, 1), 0)
        return GridReader(self.grid, trusted, self.covariance, self.theta), memory

    def _trusted_margin(self) -> Array:
        covariance = self.covariance
        gap = np.maximum(self.grid.period - np.ptp(self.box, axis=0) - self.grid.spacing, 0)
        margin = TRUSTED_MARGIN * gap / 2
        # On the torus a lasting field would be forecast to return to its start. For a Markov kernel, fading is exact.
        markov = covariance.markov and len(covariance.terms) == 1 and not covariance.interaction
        if markov and "log_range" not in self.maps:
            reach = covariance.ranges(self.theta, in_reaches=True)[0, -1]
            margin[-1] *= reach < gap[-1]
        return margin


def _fade(memory: Array, here: Array, far: Array) -> Array:
    return memory**2 * here + (1 - memory**2) * far
