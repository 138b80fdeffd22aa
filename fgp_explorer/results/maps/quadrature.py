"""A polygon as weighted sites: square cells clipped to it, each standing at its centroid for its true area."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import METRES_PER_KM, transform

_MOST_CELLS_PER_PIECE = 30  # in the bounding box of a thin or scattered polygon


@dataclass(frozen=True, eq=False)
class Pieces:
    """`places` are the model's x and y, (m, 2). `areas` are in its units squared, on the ellipsoid for degrees."""

    places: Array
    areas: Array

    @classmethod
    def of(cls, polygon: Any, system: str | None, frame: Frame, count: int) -> "Pieces":
        """About `count` of them. They are cut in the polygon's own system, so that no seam of the map crosses it."""
        low, high = np.reshape(polygon.bounds, (2, 2))
        side = np.sqrt(max(polygon.area, np.prod(high - low) / _MOST_CELLS_PER_PIECE) / count)
        counts = np.clip(np.ceil((high - low) / side), 1, _MOST_CELLS_PER_PIECE * count).astype(int)
        size = (high - low) / counts
        corners = low + np.indices(counts).reshape(2, -1).T * size
        cells = shapely.box(*corners.T, *(corners + size).T)
        shapely.prepare(polygon)
        cells = cells[shapely.intersects(polygon, cells)]
        for edge in np.flatnonzero(~shapely.contains(polygon, cells)):
            cells[edge] = shapely.make_valid(shapely.clip_by_rect(polygon, *cells[edge].bounds))
        cells = cells[shapely.area(cells) > 0]
        centres, areas = shapely.get_coordinates(shapely.centroid(cells)), shapely.area(cells)
        if system is None or frame.own_crs is None:
            return cls(centres, areas)

        # The change of area between the two systems, from a small step along each axis, away from any pole.
        steps = 1e-3 * size * np.where(centres > (low + high) / 2, -1, 1)
        moved = (centres + steps * along for along in ([0, 0], [1, 0], [0, 1]))
        here, *beside = (transform(at[:, 0], at[:, 1], system, frame.own_crs) for at in moved)
        if frame.projection:
            (first, _, a), (second, _, b) = (pyproj.Geod(ellps="WGS84").inv(*here.T, *to.T) for to in beside)
            spanned = a * b * np.sin(np.radians(first - second)) / METRES_PER_KM**2
            here = frame.projection.to_km(*here.T)
        else:
            spanned = np.linalg.det(np.stack(beside, axis=1) - here[:, None])
        return cls(here, areas * np.abs(spanned / steps.prod(axis=1)))
