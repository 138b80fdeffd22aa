"""Sites that are a few places, each seen at many of the same times or depths."""

from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array

LEAST_SHARE_SEEN = 0.1


@dataclass(frozen=True, eq=False)
class Stations:
    """Site i lies at `places[place_of[i]]`, and at `levels[level_of[i]]` along the last axis."""

    places: Array
    levels: Array
    place_of: Array
    level_of: Array

    @classmethod
    def among(cls, sites: Array) -> "Stations | None":
        """None unless the sites fill a fair share of the table of places and levels."""
        count, dimensions = sites.shape
        if dimensions == 1:
            return None
        levels, level_of = np.unique(sites[:, -1], return_inverse=True)
        if len(levels) == count:
            return None
        keys = np.zeros(count, int)
        for column in sites.T[:-1]:  # far quicker than finding unique rows
            keys = keys * count + np.unique(column, return_inverse=True)[1]
        _, first, place_of = np.unique(keys, return_index=True, return_inverse=True)
        if count < LEAST_SHARE_SEEN * len(levels) * len(first):
            return None
        return cls(sites[first, :-1], levels, place_of, level_of)
