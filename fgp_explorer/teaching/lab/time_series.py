"""A run's prediction through time at one place."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import average_covariates
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run

STEPS = 240
SNAP_WITHIN = 0.04  # of the data's extent


@dataclass(frozen=True, eq=False)
class TimeSeries:
    place: Array
    """In space."""
    times: Array
    predictive: Predictive
    observed: Observations
    """Those made at exactly this place."""


def in_space_and_time(observations: Observations) -> bool:
    axes = Window.round(observations.sites).axes
    return observations.frame.has_time and len(axes) > 1 and axes[-1] == observations.sites.shape[1] - 1


def time_series(run: Run, site: Array, settings: PredictSettings) -> TimeSeries:
    """A click beside a station or a cell moves onto it, so that its observations can be set against the band."""
    known, place = run.observations.sites, site[:-1]
    distances = np.linalg.norm(known[:, :-1] - place, axis=1)
    if distances.min() <= SNAP_WITHIN * np.ptp(known[:, :-1], axis=0).max():
        place = known[distances.argmin(), :-1]
    times = np.linspace(known[:, -1].min(), known[:, -1].max(), STEPS)
    sites = np.column_stack([np.tile(place, (STEPS, 1)), times])
    moments = run.field.moments(sites, average_covariates(run, STEPS), settings.rule)
    whole = run.field.predictive(moments, not settings.field_only)
    centre = np.where(Mask(run.observations, settings).keeps(sites), whole.centre, np.nan)
    observed = run.observations.subset(np.flatnonzero((known[:, :-1] == place).all(axis=1)))
    return TimeSeries(place, times, Predictive(centre, whole.scale, whole.likelihood), observed)
