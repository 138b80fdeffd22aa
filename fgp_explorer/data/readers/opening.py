"""Telling a format by its content, whatever the file is called, and handing it to its reader."""

import os
import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from fgp_explorer.data import limits
from fgp_explorer.data.date_parts import with_joined_date
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.readers import geojson, netcdf, raster, workbook
from fgp_explorer.data.readers.decoding import decode, unpack
from fgp_explorer.data.readers.delimited import gslib_header, read_delimited, read_gslib
from fgp_explorer.data.readers.objects import read_object
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

FORMATS = "CSV or another text table, Excel, GSLIB, GeoJSON, NetCDF, GeoTIFF or an ESRI ASCII grid"
_UNSUPPORTED = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PAR1": "Parquet",
    b"GRIB": "GRIB",
    b"SQLite format": "a GeoPackage or database",
    b"\x00\x00\x27\x0a": "a shapefile",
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
        return open_bytes(_read_file(path), path.name, as_written=as_written, **options)
    settings = ReadSettings().updated(options)
    xarray = sys.modules.get("xarray")  # not imported yet means that this is none of its objects
    if xarray and isinstance(source, xarray.Dataset | xarray.DataArray):
        reopen = partial(open_source, source, as_written=as_written)
        return _finish(replace(netcdf.read_xarray(source, settings), reopen=reopen), settings, as_written)
    return _finish(read_object(source), settings, as_written)


def open_bytes(content: bytes | str, filename: str = "the file", *, as_written: bool = False, **options: Any) -> Source:
    """Parse an upload. Nothing else is read, and `filename` is only a label.

    `as_written` keeps the cells of a text table as text wherever a number would be written back differently.
    """
    settings = ReadSettings().updated(options)
    limits.check_file_size(len(content))
    try:
        if isinstance(content, str):
            source = _read_text(content.encode(errors="replace"), settings.replace(encoding=""), as_written)
        else:
            source = _read_bytes(unpack(bytes(content)), settings, as_written)
    except InputError:
        raise
    except Exception as error:  # the formats' libraries raise all sorts on a damaged file
        detail = re.sub(r"\S*/vsimem/\S*", "", " ".join(str(error).split()))[:120] or type(error).__name__
        raise InputError(
            f"{filename!r} cannot be read, and may be damaged or cut short ({detail}). Save or download it again."
        ) from error
    if source.table.empty:
        raise InputError(f"{filename!r} has no rows of data. Check that it was saved whole.")
    reopen = partial(open_bytes, content, filename, as_written=as_written)
    return _finish(replace(source, reopen=reopen), settings, as_written)


def _read_file(path: Path) -> bytes:
    try:
        path = path.expanduser()
        limits.check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read(limits.MAX_FILE_BYTES + 1)  # a pipe states no size
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"Cannot open {str(path)[:200]!r}: {cause.lower()}. Check the path.") from None


def _read_bytes(content: bytes, settings: ReadSettings, as_written: bool) -> Source:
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
    table = source.table if as_written or source.coords[2:] else with_joined_date(source.table)
    return replace(source, table=table, settings=settings, as_written=as_written)
