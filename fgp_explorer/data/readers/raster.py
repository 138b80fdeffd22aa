"""GeoTIFF and ESRI ASCII grids, through GDAL, as a table of cell centres."""

import re
import warnings

import numpy as np
import pandas as pd

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_KEYS = "ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value"
_HEADER_LINE = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)[ \t]*\n", re.I)
# GDAL must look at these bytes alone: no sidecars, and one named driver, since others follow paths and URLs.
_NO_OTHER_FILES = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


def is_ascii_grid(start: str) -> bool:
    return bool(re.match(rf"(?:{_KEYS})[ \t]+[\d+-]", start, re.I))


def read_ascii_grid(text: str) -> Source:
    header, position = {}, 0
    text = text.replace(",", ".").replace("−", "-")
    while line := _HEADER_LINE.match(text, position):
        header[line[1].lower()], position = line[2], line.end()
    if not (header.get("ncols", "").isdigit() and header.get("nrows", "").isdigit()):
        raise InputError("The grid's header lacks a whole number for ncols or nrows. Export the grid again.")
    expected = int(header["ncols"]) * int(header["nrows"])
    limits.check_table_size(expected, 1)

    # GDAL would read a word as 0, and shift every later cell after a lost one.
    body = text[position:].strip()
    found = 0
    for row in body.split("\n"):
        try:
            found += len(np.array(row.split(), float))
        except ValueError as error:
            raise InputError(f"The grid has a cell that is no number ({error}). Use its NODATA_value.") from None
    if found != expected:
        raise InputError(f"The grid has {found:,} cells, but its header promises {expected:,}. Export it again.")
    for axis in "xy":  # GDAL takes both axes by their corners, or both by their centres
        if f"{axis}llcenter" in header:
            step = float(header.get("cellsize") or header[f"d{axis}"])
            header[f"{axis}llcorner"] = repr(float(header.pop(f"{axis}llcenter")) - step / 2)
    if ("xllcorner" in header) != ("yllcorner" in header):
        raise InputError("The grid's header gives its origin along only one axis. Add xllcorner or yllcorner.")
    tidy_header = "".join(f"{key} {value}\n" for key, value in header.items())
    return read_raster(f"{tidy_header}{body}\n".encode(), "AAIGrid", DATATYPE="Float64")


def read_raster(content: bytes, driver: str, **open_options: str) -> Source:
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(**_NO_OTHER_FILES), rasterio.MemoryFile(content) as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(driver=driver, **open_options) as raster:
            limits.check_table_size(raster.width * raster.height, raster.count + 2)
            limits.check_unpacked_size(8 * int(np.prod(raster.block_shapes[0])))
            column, row = (axis.ravel() + 0.5 for axis in np.meshgrid(range(raster.width), range(raster.height)))
            a, b, c, d, e, f = raster.transform[:6]
            notes: tuple[str, ...] = ()
            if raster.transform.is_identity:
                e, f = -1, raster.height
                notes = ("The image has no place on a map, so x and y count cells from its lower left corner.",)
            axes = ("lon", "lat") if raster.crs and raster.crs.is_geographic else ("x", "y")
            unnamed = ["value"] if raster.count == 1 else [f"band {band}" for band in raster.indexes]
            bands = [given or other for given, other in zip(raster.descriptions, unnamed, strict=True)]
            names = distinct_names([*axes, *bands])
            columns = [a * column + b * row + c, d * column + e * row + f]
            for band, scale, offset in zip(raster.indexes, raster.scales, raster.offsets, strict=True):
                columns.append(raster.read(band, masked=True).astype(float).filled(np.nan).ravel() * scale + offset)
            crs = raster.crs.to_wkt() if raster.crs else None
    table = pd.DataFrame(dict(zip(names, columns, strict=True)), index=pd.RangeIndex(1, len(row) + 1, name="cell"))
    return Source(table, notes=notes, coords=axes, value=names[2], crs=crs, gridded=True)
