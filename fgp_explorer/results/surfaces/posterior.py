"""The predictive distribution (paper, section 2.4) at sites, (n, d), in the observations' own coordinates.

    t(new value) ~ N(mean, field variance + noise + known error²),    for the likelihood's transform t

A `Surface` gives the moments. This puts back what was set aside before the fit: the least-squares trend, any axis
along which the data did not vary, and the transform.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import InputError
from fgp_explorer.results.count_predictive import CountPredictive
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.results.surfaces.surface import Moments, Surface
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.threads import steady_numerics

RULES = ("weighted", "likeliest")


@dataclass(frozen=True, eq=False)
class PosteriorField:
    """`sites` are model coordinates, (n, d), as in `Observations.sites`."""

    regression: Regression
    surface: Surface
    likeliest: Surface | None = None

    @property
    def maps(self) -> Mapping[str, Array]:
        """Those of a spectral model's surface."""
        return self.surface.maps if isinstance(self.surface, GridSurface) else {}

    @cached_property
    def further(self) -> list["PosteriorField"]:
        """Those of the further variables."""
        if not isinstance(surface := self.surface, JointSurface):
            return []
        return [PosteriorField(own, replace(surface, variable=at)) for at, own in enumerate(surface.further, start=1)]

    @steady_numerics()
    def moments(
        self,
        sites: Array,
        covariates: Mapping[str, Array] | None = None,
        rule: str = "weighted",
        components: bool = False,
    ) -> Moments:
        """A mixture's `rule` weights its components or takes the likeliest. `components` adds their maps."""
        surface = self._surface_for(rule)
        design = self.regression.design(sites, covariates or {})
        moments = surface.moments(self.regression.places(sites), design, components)
        offset, memory = design @ self.regression.offset, self._memory(sites)
        if memory is not None:
            trend, prior = design @ surface.trend_mean, surface.covariance.variance(surface.theta)
            variance = moments.field_variance + (1 - memory**2) * np.maximum(prior - moments.field_variance, 0)
            moments = replace(moments, mean=trend + memory * (moments.mean - trend), field_variance=variance)
        local = {
            name: values + offset if name == "component_means" else values for name, values in moments.local.items()
        }
        return replace(moments, mean=moments.mean + offset, local=local)

    def local_layers(self, sites: Array, rule: str = "weighted") -> dict[str, Array]:
        """As `GridSurface.local_layers`, on the modelled scale. A stationary model has none."""
        surface = self._surface_for(rule)
        if isinstance(surface, GridSurface) and "log_range" in surface.maps:
            return surface.local_layers(self.regression.places(sites))
        return {}

    def predictive(self, moments: Moments, noise: bool = True, errors: Array | None = None) -> Predictive:
        """Of a new observation, with any known `errors` (sds, on the modelled scale); or of the field alone.

        For counts it is of the rate or the probability, which have no noise.
        """
        noise = noise and not self.regression.family
        variance = moments.field_variance + noise * moments.noise_variance + (0 if errors is None else errors**2)
        return Predictive(moments.mean + noise * moments.noise_mean, np.sqrt(variance), self.regression.likelihood)

    def predictive_of(self, observations: Observations, moments: Moments) -> Predictive:
        """Of these observations, with their own known errors, exposure or trials."""
        own, family = self.predictive(moments, True, self.regression.errors_of(observations)), self.regression.family
        if not family:
            return own
        noise = np.broadcast_to(moments.noise_variance, len(observations))
        return CountPredictive(**vars(own), family=family, sizes=observations.sizes, noise=noise)

    def draws(self, sites: Array, covariates: Mapping[str, Array] | None = None, count: int = 1) -> Array:
        """Posterior draws of trend + field, (count, n), in the values' own units."""
        return self.regression.likelihood.inverse(self.latent_draws(sites, covariates, count))

    def undrawn_detail(self, sites: Array) -> tuple[Array, float]:
        """As `GridSurface.undrawn_detail`. Other surfaces' draws lack nothing."""
        if isinstance(self.surface, GridSurface):
            return self.surface.undrawn_detail(self.regression.places(sites))
        return np.zeros(len(sites)), 0.0

    @steady_numerics()
    def latent_draws(self, sites: Array, covariates: Mapping[str, Array] | None = None, count: int = 1) -> Array:
        """The same on the modelled scale."""
        if not 0 < count <= self.surface.draw_count:
            raise InputError(f"This run holds {self.surface.draw_count} draws of the field. Ask for 1 up to that many.")
        design = self.regression.design(sites, covariates or {})
        if isinstance(self.surface, NeighbourSurface | JointSurface):
            fields = self.surface.draws(range(count), self.regression.places(sites), design)
        else:
            fields = np.array([self.surface.draw(i, self.regression.places(sites), design) for i in range(count)])
        if (memory := self._memory(sites)) is not None:
            fields = self._forget(fields, memory, sites, design @ self.surface.trend_mean)
        return fields + design @ self.regression.offset

    def _surface_for(self, rule: str) -> Surface:
        if rule not in RULES:
            raise InputError(f"There is no rule called {rule!r}. Use weighted or likeliest.")
        if rule == "likeliest" and self.likeliest is None:
            raise InputError("Only a mixture has a likeliest component. Use the weighted rule, or fit a mixture.")
        return self.likeliest if rule == "likeliest" and self.likeliest else self.surface

    def _forget(self, fields: Array, memory: Array, sites: Array, trend: Array) -> Array:
        """Off the line, draws fade as the moments do, into a prior draw that varies only along the line."""
        regression, covariance, off = self.regression, self.surface.covariance, memory < 1
        along = regression.places(sites[off]) - regression.places(regression.observations.sites[:1])
        for number, field in enumerate(fields):
            fresh = random_field(covariance, self.surface.theta, along, np.random.default_rng([number, 1]))
            field[off] = (trend + memory * (field - trend))[off] + np.sqrt(1 - memory[off] ** 2) * fresh
        return fields

    def _memory(self, sites: Array) -> Array | None:
        """Data along a line are fitted as a line. This is the correlation with it of each site off the line."""
        regression = self.regression
        flat = [axis for axis in range(sites.shape[1]) if axis not in regression.axes]
        if not flat:
            return None
        offsets = sites[:, flat] - regression.observations.sites[np.argmin(regression.held_out), flat]
        lags = np.zeros((len(regression.axis_names), len(sites)))
        lags[0] = np.linalg.norm(offsets, axis=1)
        covariance, theta = self.surface.covariance, self.surface.theta
        memory = covariance.at(theta, list(lags)) / covariance.variance(theta)
        timed = regression.observations.frame.has_time
        if timed and flat[-1] == sites.shape[1] - 1:  # one date says nothing of how the field changes in time
            return memory * (np.abs(offsets[:, -1]) < 1e-9)
        return 1.0 * (lags[0] < 1e-9) if timed and regression.axes == (sites.shape[1] - 1,) else memory
