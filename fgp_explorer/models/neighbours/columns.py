"""Tiles for places that are measured again and again, as a model's cells or a network's stations are.

A pattern that lasts shows only in the same few places at many times. So a column is a tile of places through a window
of time, and its sites are the whole records there of the places round it. Sites are (n, d), with time last.
The paper has none of this.
"""

from collections.abc import Iterator

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.tiles import Tiles
from fgp_explorer.progress import report_progress

WHOLE, BRIEF = (24, 6), (1, 2)  # in distinct times: a column's own, and those on each side that it is also given
LASTING_STRETCH = 4  # of the scale in time, by which blocks and plain tiles see a lasting pattern
NEAR, FAR, THINNING = 42, 3, 25  # in places, as `Tiles` counts them
FILLED = 0.4, 1.0  # sites for each pair of a place and a time


def distinct_places(places: Array) -> tuple[Array, Array]:
    """A row at each distinct place, and each row's number among those. It is far quicker than finding unique rows."""
    firsts, keys = np.zeros(1, int), np.zeros(len(places), int)
    for column in places.T:
        report_progress()
        _, firsts, keys = np.unique(
            keys * len(places) + np.unique(column, return_inverse=True)[1], return_index=True, return_inverse=True
        )
    return firsts, keys


class Columns:
    def __init__(self, sites: Array, scales: Array, times: tuple[int, int] = WHOLE) -> None:
        self._sites, self._scales, (self._own, self._margin) = sites, scales[:-1], times
        self._times, self._time_of = np.unique(sites[:, -1], return_inverse=True)
        self._count = max(1, -(-(len(self._times) - 2 * self._margin) // self._own))
        self._windows: dict[int, tuple[Tiles, list[Array]]] = {}

    @property
    def recur(self) -> bool:
        """Whether most places are measured at most times. If not, `Tiles` serve better."""
        pairs = len(distinct_places(self._sites[:, :-1])[0]) * len(self._times)
        return FILLED[0] <= len(self._sites) / pairs <= FILLED[1]

    def __call__(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """For each column that holds some of the `places`: their rows, and the rows of its sites."""
        steps = np.searchsorted(self._times, places[:, -1])
        windows = np.clip((steps - self._margin) // self._own, 0, self._count - 1)
        for window in np.unique(windows).tolist():
            (tiles, records), inside = self._window(window), np.flatnonzero(windows == window)
            for members, near in tiles(places[inside, :-1]):
                yield inside[members], np.concatenate([records[place] for place in near])

    def _window(self, number: int) -> tuple[Tiles, list[Array]]:
        """The tiles of the places that are measured then, and each such place's rows."""
        if number not in self._windows:
            steps = self._time_of - number * self._own
            rows = np.flatnonzero((steps >= 0) & (steps < self._own + 2 * self._margin))
            firsts, place_of = distinct_places(self._sites[rows, :-1])
            records = np.split(rows[np.argsort(place_of, kind="stable")], np.bincount(place_of).cumsum()[:-1])
            tiles = Tiles(self._sites[rows[firsts], :-1], self._scales, counts=(NEAR, FAR, THINNING))
            self._windows[number] = tiles, records
        return self._windows[number]
