"""Shapefiles, GeoPackages and Parquet, each written by its own library."""

import io
import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data import limits
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.polygons import read_polygons
from fgp_explorer.data.readers.gis_layers import zipped
from fgp_explorer.data.reading import open_bytes, open_source, read, read_points
from fgp_explorer.errors import InputError

SITES = np.array([[181072.0, 333611], [181025, 333558], [181165, 333537]])
POINTS = shapely.points(SITES)
COLUMNS = {"name": np.array(["Zoë", "b", "c"], object), "zinc": np.array([1022.0, 1141, 640])}
FIELDS = shapely.box([0, 5], 0, [1, 7], 1)
ENDINGS = ["shp", "zip", "gpkg", "parquet"]
pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")


def write(path, shapes=POINTS, columns=COLUMNS, crs="EPSG:28992", **options):
    wkb = shapely.to_wkb(shapes)
    if path.suffix == ".parquet":
        about = {"encoding": "WKB", "crs": crs and pyproj.CRS(crs).to_json_dict()}
        geo = json.dumps({"primary_column": "geometry", "columns": {"geometry": about}})
        pq.write_table(pa.table(columns | {"geometry": wkb}, metadata={"geo": geo}), path)
        return path
    target = path.with_suffix(".shp") if path.suffix == ".zip" else path
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    pyogrio.raw.write(target, wkb, list(columns.values()), list(columns), geometry_type=kind, crs=crs, **options)
    if path.suffix == ".zip":
        parts = {f"data/{part.name.upper()}": part.read_bytes() for part in path.parent.glob(f"{path.stem}.*")}
        path.write_bytes(zipped(parts | {"__MACOSX/data/._a.shp": b"", "README.txt": b"Soil"}))
    return path


@pytest.mark.parametrize("ending", ENDINGS)
def test_points_with_their_system_and_polygons_with_their_attributes(ending, tmp_path):
    observations = read(path := write(tmp_path / f"soil.{ending}"))
    assert_array_equal(observations.sites, SITES)
    assert_array_equal(observations.values, COLUMNS["zinc"])
    assert observations.frame.crs == "EPSG:28992"
    points = read_points(path, Frame(("east", "north"), ("m", "m"), crs="EPSG:32631"))
    assert list(points.table["name"]) == ["Zoë", "b", "c"]
    assert_allclose(points.sites.T, pyproj.Transformer.from_crs(28992, 32631).transform(*SITES.T))
    assert_array_equal(read_points(path, Frame(("a", "b"), ("", ""))).sites, SITES)
    with pytest.raises(InputError, match="no polygon"):
        read_polygons(path)

    fields = read_polygons(path := write(tmp_path / f"fields.{ending}", FIELDS, {"crop": COLUMNS["name"][:2]}))
    assert (fields.crs, list(fields.table["crop"])) == ("EPSG:28992", ["Zoë", "b"])
    assert shapely.equals(fields.shapes, FIELDS).all()
    with pytest.raises(InputError, match="Feature 1 is a Polygon"):
        read(path)


@pytest.mark.parametrize("ending", ["shp", "gpkg", "parquet"])
def test_odd_layers(ending, tmp_path):
    several = np.array([shapely.multipoints(SITES[:2]), None, shapely.multipoints(SITES[2:])])
    observations = read(write(tmp_path / f"several.{ending}", several, crs=None))
    assert observations.values.tolist() == [1022, 1022, 640] and observations.frame.crs is None
    assert any("no coordinate system" in note for note in observations.notes)
    copies = {"X": SITES[:, 0], "y": SITES[:, 1] / 1000, "zinc": COLUMNS["zinc"]}
    assert open_source(write(tmp_path / f"copies.{ending}", columns=copies)).coords == ("X", "geometry y")
    heights = shapely.points([[5, 50, 7], [6, 51, 9], [6, 50, 8]])
    observations = read(write(tmp_path / f"heights.{ending}", heights, {"id": np.arange(3)}, "EPSG:4326"))
    assert_allclose(observations.to_dataframe()[["lon", "lat", "z"]], [[5, 50, 7], [6, 51, 9], [6, 50, 8]])


def test_a_geopackage_with_several_layers(tmp_path):
    path = tmp_path / "project.gpkg"
    write(path, FIELDS, {"n": np.arange(2)}, layer="fields")
    write(path, layer="spring")
    write(path, columns={"zinc": np.arange(3.0)}, layer="autumn")
    assert read(path).values[0] == 1022 and "'autumn'" in read(path).notes[0]
    assert read(path, layer="Autumn").values[0] == 0
    assert len(read_polygons(path).table) == 2
    write(path, FIELDS[:1], {"n": np.arange(1)}, layer="farm")
    with pytest.raises(InputError, match=r"FILE:LAYER.*'farm'"):
        read_polygons(path)
    assert len(read_polygons(f"{path}:farm").table) == 1
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edits (a)")
        with pytest.raises(InputError, match="not yet saved"):
            read(path)


def test_a_shapefile_must_be_whole(tmp_path):
    path = write(tmp_path / "soil.shp")
    parts = {part.name: part.read_bytes() for part in tmp_path.iterdir()}
    with pytest.raises(InputError, match="lacks its other parts"):
        open_bytes(path.read_bytes())
    for name in ("soil.shp", "soil.shx", "soil.dbf"):
        with pytest.raises(InputError, match="cut short"):
            open_bytes(zipped(parts | {name: parts[name][:-8]}))
    (tmp_path / "soil.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read(path)
    unreadable = read(open_bytes(zipped(parts | {"soil.prj": b"Projection UTM"})))
    assert unreadable.frame.crs is None and unreadable.notes[0].startswith("Warning")


def test_plain_parquet(tmp_path):
    dates = pd.date_range("2024-01-01", periods=3, tz="Europe/Paris")
    table = pa.table({"date": dates, "tags": [[1], [], [2, 3]], "v": pa.array([1.5, None, 3]).cast("float32")})
    pq.write_table(table.append_column("site", pa.array(["a", "b", "a"])), path := tmp_path / "table.parquet")
    observations = read(path)
    assert observations.values.tolist() == [1.5, 3] and "'tags'" in observations.notes[0]
    assert observations.to_dataframe()["date"][0] == pd.Timestamp("2023-12-31 23:00")


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(("limit", "size"), [("MAX_ROWS", 2), ("MAX_COLUMNS", 1)])
def test_limits(ending, limit, size, tmp_path, monkeypatch):
    path = write(tmp_path / f"soil.{ending}")
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        read(path)


def test_small_files_that_unpack_or_nest_without_end(tmp_path):
    repeated = pa.DictionaryArray.from_arrays(np.zeros(20_000, "i4"), ["a" * 100_000])
    pq.write_table(pa.table({"text": repeated}), content := io.BytesIO(), store_schema=False)
    with pytest.raises(InputError, match="unpacks to more"):
        open_bytes(content.getvalue())
    nested = struct.pack("<BII", 1, 6, 1) * 200_000 + FIELDS[0].wkb
    table = pq.read_table(write(tmp_path / "deep.parquet", FIELDS[:1], {}))
    pq.write_table(table.set_column(0, "geometry", pa.array([nested])), tmp_path / "deep.parquet")
    with pytest.raises(InputError, match="collections within"):
        read_polygons(tmp_path / "deep.parquet")
    islands = shapely.multipolygons(shapely.force_3d(shapely.difference(*shapely.buffer(POINTS, [[9], [3]]))))
    assert read_polygons(write(tmp_path / "long.parquet", np.array([islands]), {})).shapes[0].area == pytest.approx(
        islands.area
    )


def test_a_file_cannot_make_gdal_open_another(tmp_path):
    other = write(tmp_path / "other.gpkg")
    pointer = f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    pointer = f"{pointer}</OGRVRTDataSource>".encode()
    assert len(pyogrio.raw.read(pointer)[2]) == 3  # it works on a GDAL that is left to choose
    with zipfile.ZipFile(write(tmp_path / "soil.zip")) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for content in (pointer, zipped(parts | {"data/SOIL.SHP": pointer}), b"SQLite format 3\0" + pointer):
        for reader in (open_bytes, read_polygons):
            with pytest.raises(InputError):
                reader(content)

    def changed(script):
        with closing(sqlite3.connect(path := write(tmp_path / f"{len(script)}.gpkg", layer="soil"))) as database:
            database.executescript(script)
        return path

    endless = "WITH RECURSIVE r(fid) AS (SELECT 1 UNION ALL SELECT fid + 1 FROM r) SELECT fid FROM r"
    listing = "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('v', 'attributes')"
    path = changed(f"CREATE VIEW v AS {endless}; {listing}; UPDATE gpkg_ogr_contents SET feature_count = 1")
    assert len(read(path)) == 3
    with pytest.raises(InputError, match="no layer 'v'"):
        read(path, layer="v")
    with pytest.raises(InputError, match="computed column"):
        read(changed("ALTER TABLE soil ADD big AS (zeroblob(9))"))
    with pytest.raises(InputError, match="other files"):
        read(changed(f"UPDATE gpkg_spatial_ref_sys SET definition = '+init={other}:1'"))


@pytest.mark.parametrize("ending", ["zip", "gpkg", "parquet"])
def test_damaged_files_give_a_table_or_a_message(ending, tmp_path):
    content, rng = write(tmp_path / f"soil.{ending}").read_bytes(), np.random.default_rng(0)
    for place in rng.integers(20, len(content), 6):
        with pytest.raises(InputError):
            open_bytes(content[:place])
        with suppress(InputError):
            assert len(open_bytes(content[:place] + rng.bytes(4) + content[place + 4 :]).table) == 3


@pytest.mark.parametrize(("ending", "library", "extra"), [("shp", "pyogrio", "gis"), ("parquet", "pyarrow", "parquet")])
def test_a_missing_extra_names_its_install_command(ending, library, extra, tmp_path, monkeypatch):
    path = write(tmp_path / f"soil.{ending}")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"pip install 'fgp-explorer\[{extra}\]'"):
        read(path)
