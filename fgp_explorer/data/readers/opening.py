"""Telling a format by its content, whatever the file is called, and handing it to its reader."""

import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from fgp_explorer.data import limits
from fgp_explorer.data.date_parts import with_joined_date
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.readers import geojson, gis_layers, netcdf, parquet, raster, workbook
from fgp_explorer.data.readers.decoding import decode, unpack
from fgp_explorer.data.readers.delimited import gslib_header, read_delimited, read_gslib
from fgp_explorer.data.readers.features import Features
from fgp_explorer.data.readers.objects import read_object
from fgp_explorer.data.source import Source
from fgp_explorer.data.wide_tables import stacked
from fgp_explorer.errors import InputError

FORMATS = "a text table, Excel, Parquet, GeoJSON, a shapefile, GeoPackage, NetCDF, GeoTIFF or an ESRI ASCII grid"
_UNSUPPORTED = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GRIB": "GRIB",
    b"\x93NUMPY": "a NumPy array",
    b"\x0e\x03\x13\x01": "HDF4",
}


def open_source(source: Any, *, as_written: bool = False, **options: Any) -> Source:
    """Parse a path or a Python object. `options` are `ReadSettings`. Never give this a visitor's text."""
    if isinstance(source, Source):
        if as_written and not source.as_written and source.reopen:
            return source.reopen(as_written=True, **source.settings.updated(options).to_dict())
        return source.updated(**options)
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return open_bytes(read_file(path), path.name, as_written=as_written, **options)
    settings = ReadSettings().updated(options)
    xarray = sys.modules.get("xarray")  # not imported yet means that this is none of its objects
    if xarray and isinstance(source, xarray.Dataset | xarray.DataArray):
        reopen = partial(open_source, source, as_written=as_written)
        return _finish(replace(netcdf.read_xarray(source, settings), reopen=reopen), settings, as_written)
    reopen = partial(open_source, source, as_written=as_written)
    parsed = _finish(read_object(source), settings, as_written)
    return replace(parsed, reopen=reopen) if parsed.stacked_by else parsed


def open_bytes(content: bytes | str, filename: str = "the file", *, as_written: bool = False, **options: Any) -> Source:
    """Parse an upload. Nothing else is read, and `filename` is only a label.

    `as_written` keeps the cells of a text table as text wherever a number would be written back differently.
    """
    settings = ReadSettings().updated(options)
    limits.check_file_size(len(content))
    with reporting_damage(repr(filename)):
        if isinstance(content, str):
            source = _read_text(content.encode(errors="replace"), settings.replace(encoding=""), as_written)
        else:
            source = _read_bytes(unpack(bytes(content)), settings, as_written)
    if source.table.empty:
        raise InputError(f"{filename!r} has no rows of data. Check that it was saved whole.")
    reopen = partial(open_bytes, content, filename, as_written=as_written)
    return _finish(replace(source, reopen=reopen), settings, as_written)


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the formats' libraries raise all sorts on a damaged file
        detail = re.sub(r"\S*(/vsimem/|[/\\]layers?\.)\S*", "", " ".join(str(error).split()))[:120]
        raise InputError(
            f"{name} cannot be read, and may be damaged or cut short ({detail or type(error).__name__}). "
            "Save or download it again."
        ) from error


def split_layer(path: str) -> tuple[str, str]:
    """`FILE:LAYER` as its two parts, unless the whole is a file's name."""
    file, _, layer = path.rpartition(":")
    return (file, layer) if os.path.isfile(os.path.expanduser(file)) and not os.path.exists(path) else (path, "")


def read_file(path: Path) -> bytes:
    """A shapefile comes zipped with its sidecars."""
    try:
        path = path.expanduser()
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)  # a pipe states no size
        journal = Path(f"{path}-wal")
        if content.startswith(gis_layers.GEOPACKAGE) and journal.is_file() and journal.stat().st_size:
            raise InputError(f"{path.name!r} has changes that another program has not yet saved in it. Close it there.")
        if path.suffix.lower() not in gis_layers.PARTS:
            return content
        parts = [
            part for part in path.parent.iterdir() if part.stem == path.stem and part.suffix.lower() in gis_layers.PARTS
        ]
        limits.check_file_size(sum(part.stat().st_size for part in parts))
        return gis_layers.zipped({part.name: part.read_bytes() for part in parts}) if len(parts) > 1 else content
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"Cannot open {str(path)[:200]!r}: {cause.lower()}. Check the path.") from None


def read_features(content: bytes, layer: str, kind: str) -> Features | None:
    """Of a GIS file or Parquet, and None of any other format. `kind`, Point or Polygon, chooses among its layers."""
    if content.startswith(parquet.SIGNATURE):
        return parquet.read_parquet(content)
    if content.startswith(gis_layers.GEOPACKAGE):
        return gis_layers.read_geopackage(content, layer, kind)
    if content.startswith(gis_layers.SHP):
        raise gis_layers.incomplete(["other parts"])
    if content.startswith(b"PK\x03\x04") and gis_layers.shapefiles_in(archive := zipfile.ZipFile(io.BytesIO(content))):
        return gis_layers.read_shapefile(archive, layer, kind)
    return None


def _read_bytes(content: bytes, settings: ReadSettings, as_written: bool) -> Source:
    if features := read_features(content, settings.layer, "Point"):
        return features.as_points()
    if content.startswith(netcdf.SIGNATURES):
        return netcdf.read_netcdf(content, settings)
    if content.startswith(raster.TIFF_SIGNATURES):
        return raster.read_raster(content, "GTiff")
    if content.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(content, settings)
    for signature, kind in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"The file is {kind}, which cannot be read. Save the data as {FORMATS}.")
    return _read_text(content, settings, as_written)


def _read_text(content: bytes, settings: ReadSettings, as_written: bool) -> Source:
    text, notes = decode(content, settings.encoding)
    if not text.strip():
        raise InputError("The file is empty. Check that it was saved whole.")
    if "\0" in text or re.match(r"\s*<(\?xml|!doctype|html|kml|VRTDataset|\w+>\s*<)", text, re.I):
        raise InputError(f"The file is damaged, or of a kind that cannot be read. Save the data as {FORMATS}.")
    try:
        source = _parse_text(text, settings, as_written)
    except InputError as error:  # an assumed encoding may be the cause
        raise InputError(" ".join([str(error), *notes])) from None
    return replace(source, notes=(*notes, *source.notes))


def _parse_text(text: str, settings: ReadSettings, as_written: bool) -> Source:
    start = text[:2000].lstrip()
    if geojson.is_json(start):
        return geojson.read_geojson(text)
    if raster.is_ascii_grid(start):
        return raster.read_ascii_grid(text)
    if header := gslib_header(text):
        return read_gslib(text, header, settings, as_written)
    return read_delimited(text, settings, as_written)


def _finish(source: Source, settings: ReadSettings, as_written: bool) -> Source:
    source = replace(source, settings=settings, as_written=as_written)
    if as_written or source.coords[2:]:
        return source
    source = stacked(source)
    return replace(source, table=with_joined_date(source.table))
