"""Which part of the Earth a view of a map shows, in any coordinate system.

A projection gives numbers even for places that it cannot show, such as the far side of the globe in a UTM zone. So a
place counts only if the way back leads to it again.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import LONLAT, parse_crs, transform

Bounds = tuple[tuple[float, float], ...]
NODES = 33
_EARTH_RADIUS = 6.37e6
_SAME_PLACE = 1e-4  # radians, or 600 m: the way there and the way back may use different shifts of datum


@lru_cache(maxsize=32)
def on_earth(frame: Frame) -> bool:
    """Not if its system is unknown, or is a site's own grid, or another planet's."""
    if not (frame.own_crs and frame.is_map):
        return False
    from pyproj.exceptions import ProjError

    ellipsoid = parse_crs(frame.own_crs).ellipsoid
    try:
        transform(np.zeros(1), np.zeros(1), LONLAT, frame.own_crs)
    except ProjError:
        return False
    return ellipsoid is not None and abs(ellipsoid.semi_major_metre / _EARTH_RADIUS - 1) < 0.01


@dataclass(frozen=True, eq=False)
class Ground:
    """`vectors`, (NODES, NODES, 3) by [row from the south, column], are the Earth's unit vectors over `bounds`.

    They are NaN off the map. All lie within `radius` of `centre`. `width` is the view's. Angles are in radians.
    """

    bounds: Bounds
    vectors: Array
    centre: Array
    radius: float
    width: float

    @classmethod
    def under(cls, frame: Frame, bounds: Bounds) -> Self:
        mesh = np.stack(np.meshgrid(*(np.linspace(*ends, NODES) for ends in bounds)), axis=-1).reshape(-1, 2)
        degrees = _to_degrees(frame, mesh)
        returned = np.abs(_projected(frame, degrees, bounds) - mesh) <= 0.02 * np.ptp(bounds, axis=1)
        known = returned.all(axis=1)
        vectors = np.where(known[:, None], unit_vectors(degrees), np.nan).reshape(NODES, NODES, 3)
        steps = np.linalg.norm(np.diff(vectors, axis=1), axis=-1)
        if not np.isfinite(steps).any():  # the Earth is a speck in this view, or is not in it
            return cls(bounds, vectors, np.array([0.0, 0.0, 1.0]), np.pi, 2 * np.pi)
        seen = vectors.reshape(-1, 3)[known]
        centre = seen[(seen @ seen.mean(axis=0)).argmax()]
        radius = float(np.arccos(np.clip(seen @ centre, -1, 1)).max() + 2 * np.nanmax(steps))
        return cls(bounds, vectors, centre, radius, float(np.nanquantile(steps, 0.75)) * (NODES - 1))


def to_map(frame: Frame, degrees: Array, bounds: Bounds) -> Array:
    """Longitudes and latitudes, (n, 2), on the frame's axes. NaN where it cannot show them."""
    places = _projected(frame, degrees, bounds)
    missed = np.linalg.norm(unit_vectors(_to_degrees(frame, places)) - unit_vectors(degrees), axis=1)
    return np.where(missed[:, None] <= _SAME_PLACE, places, np.nan)


def unit_vectors(degrees: Array) -> Array:
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _projected(frame: Frame, degrees: Array, bounds: Bounds) -> Array:
    assert frame.own_crs is not None
    places = _finite(transform(degrees[:, 0], degrees[:, 1], LONLAT, frame.own_crs))
    if frame.projection:
        return _finite(frame.projection.to_km(places[:, 0], places[:, 1]))
    if _in_degrees(frame.own_crs):  # a rotated pole's longitudes may be written from any start
        places[:, 0] -= 360 * np.round((places[:, 0] - np.mean(bounds[0])) / 360)
    return places


def _to_degrees(frame: Frame, places: Array) -> Array:
    return _finite(frame.places_in(LONLAT, places))


@lru_cache(maxsize=32)
def _in_degrees(system: str) -> bool:
    return parse_crs(system).is_geographic


def _finite(places: Array) -> Array:
    return np.where(np.isfinite(places), places, np.nan)
