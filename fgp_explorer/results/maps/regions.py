"""Regions of the map, each as a test of which sites it contains."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import LONLAT, is_lonlat, parse_crs
from fgp_explorer.data.polygons import read_polygons
from fgp_explorer.data.readers.features import Features

Region = Callable[[Array], Array]


def hull_of(known: Array) -> Region:
    """The convex hull on the map, with its edge; along any other axis, the span of the data."""
    low, high = known.min(axis=0), known.max(axis=0)
    slack = 1e-9 * (high - low).max()
    outline = None
    if known.shape[1] > 1:
        outline = shapely.linestrings(known[:, :2]).convex_hull.buffer(slack)

    def contains(sites: Array) -> Array:
        inside = ((sites >= low - slack) & (sites <= high + slack)).all(axis=1)
        return inside if outline is None else inside & shapely.intersects_xy(outline, sites[:, :2])

    return contains


def system_of(polygons: Features, frame: Frame) -> str:
    """GeoJSON is in degrees unless it says otherwise, but many files are plainly in the data's own system."""
    could_be_degrees = (np.abs(shapely.total_bounds(polygons.shapes)) <= (360, 90, 360, 90)).all()
    return polygons.crs or (LONLAT if could_be_degrees else str(frame.crs))


def polygon_from(source: Any, frame: Frame) -> Region:
    """From anything that `read_polygons` takes."""
    polygons = read_polygons(source)
    area = shapely.union_all(polygons.shapes)
    if frame.crs is None:
        return lambda sites: shapely.intersects_xy(area, sites[:, :2])

    system = system_of(polygons, frame)
    turns = (-360, 0, 360) if is_lonlat(parse_crs(system)) else (0,)

    def contains(sites: Array) -> Array:
        east, north = frame.places_in(system, sites).T
        return np.any([shapely.intersects_xy(area, east + turn, north) for turn in turns], axis=0)

    return contains
