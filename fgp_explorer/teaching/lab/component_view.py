"""A non-stationary run's local fields and components as seen through a window, and from one place in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.results.maps.surface_view import MOST_SITES, average_covariates, near_outline, sketch_for
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.local_covariance import covariance_from, range_ellipses, variance_at

ELLIPSES_ACROSS = 7


@dataclass(frozen=True, eq=False)
class PlaceView:
    """Of the field before it has seen the data, on the modelled scale."""

    local: dict[str, float]
    weights: Array
    correlation: Array
    """With each of the view's sites."""
    frequency: Array
    """Along the first axis."""
    spectrum: Array
    others: dict[str, Array]
    """Spectra to compare it with, by name."""


class ComponentView:
    """Flat arrays over the `sites` of a grid, with the components first. `inside` marks the data's outline."""

    def __init__(self, run: Run, window: Window, detail: float = 1.0) -> None:
        assert isinstance(run.field.surface, GridSurface)
        self._run, self._surface, self.spectra = run, run.field.surface, ComponentSpectra.of(run)
        self._field, flat = sketch_for(run, window) or run.field, len(window.bounds) == 1
        self.axes, self.sites = window.grid(int(MOST_SITES[len(window.bounds)] * (1 if flat else detail)))
        self.inside = np.ones(len(self.sites), bool)
        if not flat:
            self.inside = near_outline(run.observations.sites, self.sites, window.shown, run.observations.frame)

    @cached_property
    def local(self) -> dict[str, Array]:
        return self._run.field.local_layers(self.sites)

    @cached_property
    def mean(self) -> Array:
        return self._field.predictive(self._field.moments(self.sites, self._covariates)).mean

    @cached_property
    def weights(self) -> Array:
        return self._weights_at(self.sites)

    @cached_property
    def means(self) -> Array | None:
        """A very large fit does not keep them."""
        if "component_means" not in self._surface.maps:
            return None
        means = self._field.moments(self.sites, self._covariates, components=True).local["component_means"]
        return self._field.regression.likelihood.inverse(means)

    @property
    def time_range(self) -> Array:
        """Of the first term, which is the one whose shape varies."""
        _, (_, (_, own)) = next(self.spectra.covariance.unpack(self._theta(self.sites)))
        return np.exp(own[:, 0])

    def ellipses(self) -> tuple[Array, float]:
        """Outlines, (ellipses, points, 2), on a coarse grid of places; and the ranges that their radii stand for."""
        covariance = self.spectra.covariance
        if not self.spectra.ladder or covariance.terms[0][0].anisotropy == "none":
            return np.empty((0, 0, 2)), 1.0
        side = len(self.axes[0])
        along = ((np.arange(ELLIPSES_ACROSS) + 0.5) * side / ELLIPSES_ACROSS).astype(int)
        rows = (side * along[:, None] + along).ravel()
        sites = self.sites[rows[self.inside[rows]]]
        if not len(sites):
            return np.empty((0, 0, 2)), 1.0
        outlines = range_ellipses(covariance, self._theta(sites))
        room = 0.48 * min(np.ptp(axis) for axis in self.axes) / ELLIPSES_ACROSS  # so that neighbours never touch
        scale = room / np.abs(outlines).max()
        return sites[:, None, self._run.field.regression.axes[:2]] + scale * outlines, float(scale)

    def seen_from(self, site: Array) -> PlaceView:
        field, spectra = self._run.field, self.spectra
        local = {name: float(values[0]) for name, values in field.local_layers(site[None]).items()}
        weights = self._weights_at(site[None])[:, 0]
        lags = [np.unique(self.sites[:, axis]) - site[axis] for axis in field.regression.axes]
        if spectra.ladder:
            covariance, theta = spectra.covariance, self._theta(site[None])[0]
            correlation = covariance.at(theta, np.ix_(*lags)).ravel() / covariance.variance(theta)
            frequency, (here, typical) = spectra.profiles(np.array([theta, self._surface.theta]))
            return PlaceView(local, weights, correlation, frequency, here, {"typical": typical})
        sds = np.sqrt(variance_at(spectra, weights) * variance_at(spectra, self.weights))
        correlation = covariance_from(spectra, lags, weights, self.weights) / sds
        frequency, g = spectra.profiles(spectra.thetas)
        others = {str(k + 1): g[k] for k in spectra.leaders}
        return PlaceView(local, weights, correlation, frequency, spectra.local(g, weights), others)

    @property
    def _covariates(self) -> dict[str, Array]:
        return average_covariates(self._run, len(self.sites))

    def _weights_at(self, sites: Array) -> Array:
        return self._surface.weights_at(self._field.regression.places(sites))

    def _theta(self, sites: Array) -> Array:
        return self._surface.local_theta(sites[:, self._run.field.regression.axes])
