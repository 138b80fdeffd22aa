"""GeoJSON points with their properties, and JSON lists of records."""

import json
import re
from typing import Any

import pandas as pd

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.map_projection import LONLAT
from fgp_explorer.data.readers.features import axis_names, not_points
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

_GAP = re.compile(r"(?:[\s\x1e]|//.*)*+")


def is_json(start: str) -> bool:
    return bool(re.match(_GAP.pattern + r'(\{\s*["}/]|\[\s*[{\]])', start))


def read_geojson(text: str) -> Source:
    documents = documents_in(text)
    first = documents[0]
    items = first if isinstance(first, list) else first.get("features", documents)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError("The JSON holds no list of features. Export the layer as GeoJSON points.")
    if not any("geometry" in item for item in items):
        if len(items) == 1:
            raise InputError("The JSON holds no features. Export the layer as GeoJSON points.")
        return Source(to_table(items, range(1, len(items) + 1)))

    rows, positions, numbers = [], [], []
    for number, feature in enumerate(items, 1):
        for position in _positions(feature.get("geometry"), number):
            rows.append(feature.get("properties") or {})
            positions.append([*position[:3], None, None, None][:3])
            numbers.append(number)
    crs, table = stated_crs(first) or LONLAT, to_table(rows, numbers)
    axes = axis_names(crs, table)[: 2 + any(position[2] is not None for position in positions)]
    for index, axis in enumerate(axes):
        table[axis] = [position[index] for position in positions]
    return Source(table, coords=tuple(axes[:2]), crs=crs)


def documents_in(text: str) -> list[Any]:
    """One document, or one on each line."""
    decoder, documents, position = json.JSONDecoder(strict=False), [], 0
    while (gap := _GAP.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(
                f"The JSON is damaged or cut short at line {error.lineno}, column {error.colno} ({error.msg}). "
                "Mend it, or export it again."
            ) from None
        documents.append(document)
    return documents


def _positions(geometry: Any, number: int) -> list[list[Any]]:
    if not geometry:
        return [[]]
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates") or []
    if kind.lower() == "point":
        return [coordinates]
    if kind.lower() == "multipoint":
        return coordinates or [[]]
    raise not_points(number, kind)


def stated_crs(document: Any) -> str | None:
    stated = document.get("crs") if isinstance(document, dict) else None
    if isinstance(stated, dict):
        properties = stated.get("properties") or {}
        stated = properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else None)
    return str(stated) if stated else None


def to_table(rows: list[dict[str, Any]], numbers: Any) -> pd.DataFrame:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_table_size(len(rows), len(keys))
    columns = {
        name: [_flat(row.get(key)) for row in rows] for name, key in zip(distinct_names(keys), keys, strict=True)
    }
    return pd.DataFrame(columns, index=pd.Index(numbers, name="feature"))


def _flat(cell: Any) -> Any:
    return json.dumps(cell) if isinstance(cell, list | dict) else cell
