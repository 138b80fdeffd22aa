"""Shapefiles and GeoPackages, through pyogrio.

Some of GDAL's drivers follow paths and URLs, so it sees only a private copy, under names that fix the driver.
"""

import io
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from fgp_explorer.data import calendars, limits
from fgp_explorer.data.column_names import listed, matching_columns
from fgp_explorer.data.map_projection import NAMES_A_FILE
from fgp_explorer.data.read_settings import option
from fgp_explorer.data.readers.features import Features, known_system
from fgp_explorer.errors import InputError
from fgp_explorer.extras import require_extra

SHP, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\0"
PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHP_KINDS = {1: "Point", 8: "Point", 5: "Polygon"}  # by the last digit of the header's type
_HEADER = 100  # bytes, of a .shp or a .shx


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A shapefile's parts as one file, which is how every reader takes it."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in files.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return content.getvalue()


def shapefiles_in(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX/" not in name]


def read_shapefile(archive: zipfile.ZipFile, layer: str, kind: str) -> Features:
    """`kind` is Point or Polygon."""
    require_extra("gis")
    limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    stems = {name[:-4]: archive.open(name).read(_HEADER) for name in shapefiles_in(archive)}
    kinds = {stem: _SHP_KINDS.get(header[32] % 10, "") for stem, header in stems.items()}
    stem, notes = _choose_layer(kinds, layer, kind)
    members = {name.lower(): name for name in archive.namelist()}
    parts = {end: archive.read(members[name]) for end in PARTS if (name := stem.lower() + end) in members}
    if lacking := [end for end in ((".shx", ".dbf") if kind == "Point" else (".shx",)) if end not in parts]:
        raise incomplete(lacking)
    for end in (".shp", ".shx"):  # GDAL would read the lost shapes as empty ones
        if not parts[end].startswith(SHP) or len(parts[end]) < 2 * int.from_bytes(parts[end][24:28]):
            raise ValueError(f"its {end} is not whole")
    lengths = np.frombuffer(parts[".shx"], ">u4", offset=_HEADER)[1::2]
    limits.check_unpacked_size(2 * int(lengths.sum(dtype=float)))
    if ".dbf" in parts:
        count, start, width = np.frombuffer(parts[".dbf"], "<u4,<u2,<u2", 1, offset=4).item()
        if count != len(lengths) or len(parts[".dbf"]) < start + count * width:
            raise ValueError("its .dbf has not one row for each shape")
    system = parts.pop(".prj", b"").decode("utf-8-sig", "replace")
    with tempfile.TemporaryDirectory() as folder:
        for end, content in parts.items():
            Path(folder, f"layer{end}").write_bytes(content)
        return _read_layer(str(Path(folder, "layer.shp")), "layer", system, notes)


def incomplete(lacking: Collection[str]) -> InputError:
    return InputError(
        f"The shapefile lacks its {' and '.join(lacking)}. Keep its .shp, .shx, .dbf and .prj together: "
        "in one folder, in one zip, or dropped all at once."
    )


def read_geopackage(content: bytes, layer: str, kind: str) -> Features:
    require_extra("gis")
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder, "layers.gpkg")).write_bytes(content)
        systems = _keep_only_tables(path)
        kinds = {name: shape or "" for name, shape in pyogrio.list_layers(f"GPKG:{path}")}
        name, notes = _choose_layer(kinds, layer, kind)
        return _read_layer(f"GPKG:{path}", name, systems.get(name.lower()), notes)


def _keep_only_tables(path: Path) -> dict[str, str]:
    """Views, virtual tables and computed columns run the file's own SQL, which could open other files or never end.

    Returns each layer's coordinate system as it is written: GDAL would take UTM in feet or km for UTM in metres.
    """
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA trusted_schema = OFF")
        database.execute("PRAGMA writable_schema = ON")
        # Without its stated counts, GDAL counts the rows itself.
        database.execute(
            "DELETE FROM sqlite_master WHERE tbl_name = 'gpkg_ogr_contents' "
            "OR NOT (sql LIKE 'CREATE TABLE %' OR sql LIKE 'CREATE INDEX %' OR sql LIKE 'CREATE UNIQUE INDEX %')"
        )
    with closing(sqlite3.connect(path)) as database:
        tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        if "gpkg_contents" not in tables:
            raise InputError("The file is a database, but no GeoPackage. Export the table as GeoPackage or CSV.")
        for table in tables:
            columns = database.execute(
                "SELECT hidden, length(dflt_value) FROM pragma_table_xinfo(?)", [table]
            ).fetchall()
            if any(hidden == 2 for hidden, _ in columns):
                raise InputError(f"The table {table[:60]!r} has a computed column. Export the layer to a new file.")
            (rows,) = database.execute('SELECT count(*) FROM "{}"'.format(table.replace('"', '""'))).fetchone()
            limits.check_unpacked_size(rows * sum(default or 0 for _, default in columns))
        if any(NAMES_A_FILE.search(str(row)) for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys")):
            raise InputError("A coordinate system in the file refers to other files. Export the layer in a plain one.")
        if "gpkg_geometry_columns" not in tables:
            return {}
        joined = "gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE definition != 'undefined'"
        return dict(database.execute(f"SELECT lower(table_name), definition FROM {joined}"))


def _choose_layer(kinds: dict[str, str], wanted: str, kind: str) -> tuple[str, list[str]]:
    """The one that is named, or else the first of points, or the only one of polygons."""
    short = {name.rpartition("/")[2]: name for name in kinds}  # without a zip's folders
    names = short if len(short) == len(kinds) else {name: name for name in kinds}
    if not names:
        raise InputError("The file has no layer of features. Export the points or polygons to a new file.")
    remedy = f"set {option('layer')} to" if kind == "Point" else "export it alone, or write FILE:LAYER with"
    if wanted:
        if not (matches := matching_columns(wanted, list(names))):
            raise InputError(f"There is no layer {wanted!r}. To choose one, {remedy} one of {listed(list(names))}.")
        return names[matches[0]], []
    fitting = [name for name in names if kind in kinds[names[name]]] or list(names)
    if len(fitting) > 1 and kind != "Point":
        raise InputError(f"The file has several layers. To choose one, {remedy} one of {listed(fitting)}.")
    note = f"Read the layer {fitting[0]!r}. To change that, {remedy} one of {listed(list(names))}."
    return names[fitting[0]], [note] * (len(names) > 1)


def _read_layer(path: str, layer: str, system: str | None, notes: list[str]) -> Features:
    import pyogrio.raw
    import shapely

    with warnings.catch_warnings(action="ignore"):
        about = pyogrio.read_info(path, layer, force_feature_count=True)
        limits.check_table_size(about["features"], len(about["fields"]))
        # Times come as text, which alone keeps their zone.
        header, _, shapes, columns = pyogrio.raw.read(path, layer, datetime_as_string=True)
    kept = (place for place, kind in enumerate(header["ogr_types"]) if kind != "OFTBinary")
    table = pd.DataFrame(
        {header["fields"][place]: columns[place] for place in kept},
        pd.RangeIndex(len(columns[0] if shapes is None else shapes)),
    )
    calendar = calendars.stated((about["layer_metadata"] or {}).get("calendar"))
    geometries = None if shapes is None else shapely.from_wkb(shapes)
    return Features(table, geometries, known_system(system or header["crs"], notes), calendar, notes)
