"""A non-stationary run's components as seen through a window, and from one place in it."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.results.maps.surface_view import MOST_SITES, average_covariates, near_outline
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.local_covariance import covariance_from, variance_at


@dataclass(frozen=True, eq=False)
class PlaceView:
    weights: Array
    variance: float
    covariance: Array
    """Of the field before it has seen the data, on the modelled scale, to each of the view's sites."""


class ComponentView:
    """Flat arrays over the `sites` of a grid, with the components first. `inside` marks the data's outline."""

    def __init__(self, run: Run, window: Window, detail: float = 1.0) -> None:
        self._run, self.spectra = run, ComponentSpectra.of(run)
        flat = len(window.bounds) == 1
        self.axes, self.sites = window.grid(int(MOST_SITES[len(window.bounds)] * (1 if flat else detail)))
        self.inside = np.ones(len(self.sites), bool)
        if not flat:
            self.inside = near_outline(run.observations.sites, self.sites, window.shown)
        moments = run.field.moments(self.sites, average_covariates(run, len(self.sites)), components=True)
        self.weights, self.local_range = moments.local["weights"], moments.local["local_range"]
        self.mean, means = run.field.predictive(moments).mean, moments.local["component_means"]
        self.means = run.field.regression.likelihood.inverse(means)

    def seen_from(self, site: Array) -> PlaceView:
        run = self._run
        here = run.field.moments(site[None], average_covariates(run, 1), components=True).local["weights"][:, 0]
        lags = [np.unique(self.sites[:, axis]) - site[axis] for axis in run.field.regression.axes]
        return PlaceView(here, variance_at(self.spectra, here), covariance_from(self.spectra, lags, here, self.weights))
