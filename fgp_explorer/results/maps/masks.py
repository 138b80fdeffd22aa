"""Which places to predict at: those near the data, inside their hull, or inside a polygon. Time plays no part."""

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.predict_settings import PredictSettings


class Mask:
    def __init__(self, observations: Observations, settings: PredictSettings) -> None:
        self._frame, self._settings = observations.frame, settings
        self._space = max(1, len(self._frame.names) - self._frame.has_time)
        known = observations.all_sites[:, : self._space]
        self._tree = None if settings.max_distance is None else KDTree(self._points(np.unique(known, axis=0)))
        self._regions = []
        if settings.hull or settings.polygon is not None:
            from fgp_explorer.results.maps import regions  # shapely loads only when it is needed

            if settings.hull:
                self._regions.append(regions.hull_of(known))
            if settings.polygon is not None:
                if self._space < 2:
                    raise InputError("A polygon masks a map, but these data lie along one axis. Mask by distance.")
                self._regions.append(regions.polygon_from(settings.polygon, self._frame))

    def keeps(self, sites: Array) -> Array:
        kept = np.ones(len(sites), bool)
        if self._tree is not None:
            kept &= self._tree.query(self._points(sites[:, : self._space]))[0] <= self._settings.max_distance
        for contains in self._regions:
            kept &= contains(sites[:, : self._space])
        return kept

    def _points(self, places: Array) -> Array:
        """Between which distance is measured."""
        if self._frame.projection and self._frame.too_wide:
            return np.hstack([self._frame.projection.on_sphere(places), places[:, 2:]])
        return places
