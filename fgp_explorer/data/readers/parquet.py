"""Parquet and GeoParquet, through pyarrow."""

import json
import struct
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars, limits
from fgp_explorer.data.column_names import distinct_names, listed
from fgp_explorer.data.map_projection import LONLAT
from fgp_explorer.data.readers.features import Features, known_system
from fgp_explorer.errors import InputError
from fgp_explorer.extras import require_extra

SIGNATURE = b"PAR1"
_TOO_SHORT_TO_NEST = 500  # bytes of WKB, at nine for each level


def read_parquet(content: bytes) -> Features:
    require_extra("parquet")
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(content))
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    limits.check_table_size(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    stated = about.metadata or {}
    geo = json.loads(stated.get(b"geo", b"{}"))
    primary = geo.get("primary_column")
    geometry = geo["columns"][primary] if primary else {}
    if geometry.get("encoding", "WKB") not in ("WKB", "point"):
        raise InputError("The file's geometry is neither points nor WKB. Write it again with the WKB encoding.")

    schema = about.schema.to_arrow_schema()
    nested = [field.name for field in schema if field.type.num_fields and field.name != primary]
    wanted = [name for name in schema.names if name not in nested and not name.startswith("__index_level_")]
    # Text stays in its dictionaries until its full size is known.
    leaves = [about.schema.column(number) for number in range(about.num_columns)]
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    limits.check_unpacked_size(about.num_rows * sum(max(leaf.length, 0) for leaf in leaves))
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read(wanted, use_threads=False)
    chunks = [chunk for column in table.columns for chunk in column.chunks if pa.types.is_dictionary(chunk.type)]
    limits.check_unpacked_size(
        sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks)
    )

    columns, shapes = [], None
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(column.type) or pa.types.is_decimal(column.type):
            column = column.cast(getattr(column.type, "value_type", pa.float64()))
        if name == primary:
            shapes = _shapes(column, geometry)
        elif not (pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type)):
            columns.append((name, column))
    plain = pa.table([column for _, column in columns], distinct_names(name for name, _ in columns))
    rows = plain.to_pandas(date_as_object=False).reindex(range(table.num_rows))
    notes = [f"Left out {listed(nested, 8)}, whose cells hold lists or records."] * bool(set(nested) - {"bbox"})
    system = geometry.get("crs", LONLAT if primary else None)
    if isinstance(system, dict):
        system = json.dumps(system.get("source_crs", system))
    calendar = calendars.stated(stated.get(b"calendar", b"").decode())
    return Features(rows, shapes, known_system(system, notes), calendar, notes)


def _shapes(column: Any, geometry: dict[str, Any]) -> Array:
    import shapely

    if geometry.get("encoding") == "point":
        return np.asarray(shapely.points(np.column_stack([axis.to_numpy() for axis in column.flatten()[:3]])))
    blobs = column.to_numpy()
    for blob in blobs:
        if blob is not None and len(blob) > _TOO_SHORT_TO_NEST:
            _check_flat(blob)
    return shapely.from_wkb(blobs)


def _check_flat(wkb: bytes) -> None:
    """GEOS follows collections within collections until its stack overflows, so their parts are checked first."""

    def header(start: int) -> tuple[str, int, int, int]:
        order = "><"[wkb[start]]
        code, count = struct.unpack_from(f"{order}II", wkb, start + 1)
        if code & 0x2000_0000:
            raise ValueError("its geometry is not plain WKB")
        extra, kind = divmod(code & 0xFFFF, 1000)
        has_z, has_m = extra in (1, 3) or code >> 31, extra in (2, 3) or code >> 30 & 1
        return order, kind, count, 8 * (2 + has_z + has_m)

    _, outer, parts, _ = header(0)
    position = 9
    for _ in range(parts if outer > 3 else 0):
        order, kind, count, point_bytes = header(position)
        if kind > 3 or outer > 7:
            raise InputError("The file has curves, or collections within collections. Export plain points or polygons.")
        position += {1: 5 + point_bytes, 2: 9 + count * point_bytes, 3: 9}[kind]
        for _ in range(count if kind == 3 else 0):
            position += 4 + struct.unpack_from(f"{order}I", wkb, position)[0] * point_bytes
