"""One grid and one mask for the maps of every method: on a coarser grid, a method would look smoother."""

from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.evaluation.comparison.table import Row
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import average_covariates, near_outline, truth_at
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run

CURVE_SITES, MAP_SITES, DENSE_MAP_SITES = 1000, 128**2, 64**2
COSTLY_DENSE_FROM = 500  # observations


class SharedGrid:
    """Flat arrays over `sites`, with no number beyond the data's outline or where `masks` leave a place out."""

    def __init__(self, observations: Observations, window: Window, masks: PredictSettings, dense: bool) -> None:
        """With `dense` methods the grid is coarser, as kriging costs n² a site."""
        self.observations, self.window, self._masks = observations, window, masks
        on_a_map = DENSE_MAP_SITES if dense and len(observations) > COSTLY_DENSE_FROM else MAP_SITES
        self.axes, self.sites = window.grid(CURVE_SITES if len(window.bounds) == 1 else on_a_map)
        self.predictions: dict[Row, Predictive] = {}

    def add(self, row: Row, workers: Workers = HERE) -> None:
        """Of a new observation, with any covariates at their averages. It can take seconds."""
        if row.run and row not in self.predictions:
            self.predictions[row] = workers.call(_predict, row.run, self.sites, self._kept)

    def masked(self, values: Array) -> Array:
        return np.where(self._kept, values, np.nan)

    @property
    def truth(self) -> Array | None:
        truth = self.observations.truth
        return None if truth is None else self.masked(truth_at(truth, self.sites))

    @cached_property
    def _kept(self) -> Array:
        seen = self.observations
        inside = len(self.axes) == 1 or near_outline(seen.sites, self.sites, self.window.shown, seen.frame)
        return Mask(self.observations, self._masks).keeps(self.sites) & inside


def _predict(run: Run, sites: Array, kept: Array) -> Predictive:
    field, (centre, scale) = run.field, np.full((2, len(sites)), np.nan)
    if kept.any():
        predictive = field.predictive(field.moments(sites[kept], average_covariates(run, int(kept.sum()))))
        centre[kept], scale[kept] = predictive.centre, predictive.scale
    return Predictive(centre, scale, field.regression.likelihood)
