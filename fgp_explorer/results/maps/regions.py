"""Regions of the map, each as a test of which sites it contains."""

import json
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import full_path
from fgp_explorer.data import limits
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.map_projection import LONLAT, is_lonlat, parse_crs, transform
from fgp_explorer.errors import InputError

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


def polygon_from(geojson: Any, frame: Frame) -> Region:
    """From a path, a file's bytes, a dictionary or a shapely or GeoPandas object. An upload must come as bytes."""
    document = _document(geojson)
    try:
        parts = [shapely.make_valid(shape(geometry)) for geometry in _polygons(document)]
        area = shapely.union_all(parts)
        stated = getattr(geojson, "crs", None) or (document.get("crs") or {}).get("properties", {}).get("name")
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError("The polygon's GeoJSON is damaged. Export the layer again as GeoJSON polygons.") from error
    if area.is_empty:
        raise InputError("The GeoJSON holds no polygon. Export a layer of polygons, not of points or lines.")
    if frame.crs is None:
        return lambda sites: shapely.intersects_xy(area, sites[:, :2])

    # GeoJSON is in degrees unless it says otherwise, but many files are plainly in the data's own system.
    could_be_degrees = (np.abs(area.bounds) <= (360, 90, 360, 90)).all()
    system = str(stated or (LONLAT if could_be_degrees else frame.crs))
    turns = (-360, 0, 360) if is_lonlat(parse_crs(system)) else (0,)
    own = frame.projection.geographic if frame.projection else frame.crs

    def contains(sites: Array) -> Array:
        placed = frame.projection.to_degrees(sites) if frame.projection else sites
        east, north = transform(placed[:, 0], placed[:, 1], own, system).T
        return np.any([shapely.intersects_xy(area, east + turn, north) for turn in turns], axis=0)

    return contains


def _document(geojson: Any) -> Any:
    if isinstance(geojson, str | os.PathLike):
        try:
            path = full_path(geojson)
            limits.check_file_size(path.stat().st_size)
            geojson = path.read_bytes()
        except OSError as error:
            raise InputError(
                f"Cannot open the polygon {str(geojson)[:200]!r}: {error.strerror}. Check the path."
            ) from None
    if not isinstance(geojson, bytes):
        return getattr(geojson, "__geo_interface__", geojson)
    try:
        return json.loads(geojson)
    except (ValueError, RecursionError):
        raise InputError(
            "The polygon's file is not GeoJSON, or it is cut short. Export the layer as GeoJSON."
        ) from None


def _polygons(node: Any) -> Iterator[Any]:
    if node.get("type") in ("Polygon", "MultiPolygon"):
        yield node
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        if child:
            yield from _polygons(child)
