"""A blend whose field is kriged from neighbours, under `local_covariance.py` with the fields' posterior means.

It serves where the noise is so faint that the ladder's own error would show, and the spectral solve would crawl. The
maps of the local parameters and of the weights are those of any blend. Sites are (n, d). It is not in the paper.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.columns import LASTING_STRETCH
from fgp_explorer.models.problem import Problem
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.interpolation import GridReader
from fgp_explorer.results.surfaces.local_kriging import LocalKriging
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.results.surfaces.surface import Moments


@dataclass(frozen=True, eq=False)
class KrigedBlend(GridSurface):
    problem: Problem
    scales: Array
    sketched: bool = False

    @cached_property
    def sketch(self) -> "KrigedBlend | None":
        """For a screen: a lasting pattern needs many times, and so half a minute for a wide map. This takes fewer."""
        if not self.covariance.lasts(self.theta, self.problem.sites[:, -1]):
            return None
        return replace(self, scales=np.append(self.scales[:-1], self.scales[-1] / LASTING_STRETCH), sketched=True)

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        local = {"weights": self.weights_at(sites)} if components else {}
        return replace(self._kriging.moments(sites, design), local=local)

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        """A stationary field's deviation, scaled to the local sd. So its correlations are only the typical ones."""
        flat = self._flat
        own, typical = (surface.moments(sites, design) for surface in (self._kriging, flat))
        scale = np.sqrt(own.field_variance / np.maximum(typical.field_variance, 1e-300))
        return own.mean + scale * (flat.draw(number, sites, design) - typical.mean)

    def undrawn_detail(self, sites: Array) -> tuple[Array, float]:
        """Kriged draws lack nothing."""
        return np.zeros(len(sites)), 0.0

    @cached_property
    def _kriging(self) -> LocalKriging:
        def theta_at(sites: Array) -> Array:
            """Beyond the data, a field stays as it is at their edge."""
            reader = GridReader(self.grid, np.clip(sites, *self.box), self.covariance, self.theta)
            return np.array([reader.read(own) for own in (*self.maps["local_theta"], np.log(self.maps["noise"]))])

        flat = self._flat
        return LocalKriging(
            flat.problem, flat.theta, flat.scales, flat.trend_mean, flat.trend_root, theta_at, self.sketched
        )

    @cached_property
    def _flat(self) -> NeighbourSurface:
        variances, vectors = np.linalg.eigh(self.maps["trend_covariance"])
        theta, root = np.append(self.theta, np.log(self.maps["far_noise"])), vectors * np.sqrt(np.maximum(variances, 0))
        return NeighbourSurface(self.problem, theta, self.scales, self.trend_mean, root)
