"""Observations along the lessons' line from 0 to 100: made up, or cut from the data on the page."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.window import Window, slices
from fgp_explorer.teaching.demos.fields import SIDE

FEWEST, FEWEST_IN_A_STRIP = 8, 30


@dataclass(frozen=True, eq=False)
class Line:
    """`places` rise. If they come from observations, `rows` are theirs, and `about` says which they are."""

    places: Array
    values: Array
    about: str = ""
    rows: Array | None = None

    def standardised(self, sloping: bool = False) -> "Line":
        """With mean 0 and sd 1, as the lessons' fields have; if `sloping`, about the best straight line."""
        rest = self.values - np.polyval(np.polyfit(self.places, self.values, int(sloping)), self.places)
        return replace(self, values=rest / max(rest.std(), 1e-9 * self.values.std()))


def line_through(observations: Observations, most: int) -> Line:
    """A series whole. Of a map, a strip through the middle along its longer side; of a volume, in the middle slice."""
    sites, names, window = observations.sites, observations.frame.axis_names, Window.round(observations.sites)
    rows, along, where = np.arange(len(sites)), window.axes[0], "along"
    if len(window.axes) == 3:
        levels = slices(sites[:, 2])
        rows = np.flatnonzero(replace(window, level=levels[len(levels) // 2]).holds(sites))
    if len(window.axes) > 1 and len(rows):
        timed = observations.frame.has_time and len(names) - 1 in window.shown
        across, along = window.shown if timed else sorted(window.shown, key=lambda axis: np.ptp(sites[:, axis]))
        apart = np.abs(sites[rows, across] - np.quantile(sites[rows, across], 0.5, method="lower"))
        count = min(max(math.isqrt(len(rows)), FEWEST_IN_A_STRIP), len(rows))
        rows, where = rows[apart <= np.partition(apart, count - 1)[count - 1]], "in a strip along"
    if len(rows) > most:  # at random, since every k-th value of a cycle can look like a slower one
        rows = np.random.default_rng(0).choice(rows, most, replace=False)
    rows = rows[np.argsort(sites[rows, along], kind="stable")]
    places, values = sites[rows, along], observations.values[rows]
    if len(np.unique(places)) < FEWEST or not np.ptp(values):
        raise InputError(f"A line through your data meets fewer than {FEWEST} places, or only equal values.")
    about = f"{len(rows)} values of {observations.value_name:.30} {where} {names[along]:.20}"
    return Line(SIDE * (places - places[0]) / np.ptp(places), values, about, rows)
