"""Polygons with their attributes, from GeoJSON, a GIS file, a dictionary, or a shapely or GeoPandas object."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from fgp_explorer.data import limits
from fgp_explorer.data.readers import geojson
from fgp_explorer.data.readers.decoding import decode, unpack
from fgp_explorer.data.readers.features import Features
from fgp_explorer.data.readers.opening import read_features, read_file, reporting_damage, split_layer
from fgp_explorer.errors import InputError


def read_polygons(source: Any) -> Features:
    """The features that have an area, made valid. A path may end in `:LAYER`. An upload must come as bytes."""
    name, layer = "The polygons' file", ""
    if isinstance(source, str | os.PathLike):
        path, layer = split_layer(os.fspath(source))
        name, source = repr(Path(path).name), read_file(Path(path))
    features = _from_bytes(source, name, layer) if isinstance(source, bytes) else _from_geojson(source)
    shapes = np.array([] if features.shapes is None else list(map(_area_of, features.shapes)), object)
    if not (kept := np.flatnonzero(shapely.area(shapes) > 0)).size:
        raise InputError(f"{name} holds no polygon. Export a layer of polygons, not of points or lines.")
    return replace(features, table=features.table.iloc[kept], shapes=shapes[kept])


def _area_of(geometry: Any) -> Any:
    if geometry is None:
        return None
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError("A polygon has a corner that is no finite number. Mend it, or export the layer again.")
    parts = shapely.get_parts(geometry) if geometry.geom_type == "MultiPolygon" else [geometry]
    mended = shapely.get_parts(shapely.make_valid(parts))  # one by one, so that an overlap is no hole
    return shapely.force_2d(shapely.union_all(mended[shapely.area(mended) > 0]))


def _from_bytes(content: bytes, name: str, layer: str) -> Features:
    limits.check_file_size(len(content))
    with reporting_damage(name):
        content = unpack(content)
        if features := read_features(content, layer, "Polygon"):
            return features
        text = decode(content, "")[0]
        try:
            first, *others = geojson.documents_in(text)
        except ValueError:
            raise InputError(
                f"{name} is not GeoJSON, a shapefile, a GeoPackage or GeoParquet, or it is damaged or cut short. "
                "Export the layer as one of those."
            ) from None
    return _from_geojson({"features": [first, *others]} if others else first)


def _from_geojson(source: Any) -> Features:
    document = getattr(source, "__geo_interface__", source)
    try:
        features = document.get("features") or [document]
        shapes = [shapely.MultiPolygon(list(_polygons(feature))) for feature in features]
        table = geojson.to_table([feature.get("properties") or {} for feature in features], range(len(features)))
        stated = getattr(source, "crs", None) or geojson.stated_crs(document)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError("The polygon's GeoJSON is damaged. Export the layer again as GeoJSON polygons.") from error
    return Features(table, np.array(shapes, object), stated and str(stated))


def _polygons(node: Any) -> Iterator[Any]:
    if node.get("type") in ("Polygon", "MultiPolygon"):
        yield from shapely.get_parts(shape(node))
    for child in (*node.get("geometries", ()), node.get("geometry")):
        if child:
            yield from _polygons(child)
