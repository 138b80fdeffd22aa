"""GeoTIFF, north up, with a named band for each layer at each time or depth."""

import os
import warnings

import numpy as np
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import replacing
from fgp_explorer.errors import InputError
from fgp_explorer.results.exports.tables import without_components
from fgp_explorer.results.maps.map_dataset import GRID_MAPPING

MOST_BANDS = 65_535


def check_is_map(spatial_axes: int) -> None:
    if spatial_axes < 2:
        raise InputError("A GeoTIFF is a map, but these data have only one coordinate in space. Write .csv or .nc.")


def write_geotiff(surface: xr.Dataset, path: str | os.PathLike[str]) -> None:
    import rasterio  # GDAL is slow to load

    surface = without_components(surface)
    dimensions = surface["mean"].dims
    check_is_map(sum(surface[name].attrs.get("axis") != "T" for name in dimensions))
    surface = surface.sortby(list(dimensions[-2:]))
    north, east = (surface[name].values for name in dimensions[-2:])
    if surface[dimensions[-1]].attrs.get("units") == "degrees_east" and east[0] >= 180:
        east = east - 360  # where a GIS looks for it
    width, height = _step(east) or _step(north) or 1.0, _step(north) or _step(east) or 1.0
    bands = _bands(surface)
    if len(bands) > MOST_BANDS:
        raise InputError(f"That makes {len(bands):,} bands, and a GeoTIFF holds {MOST_BANDS:,}. Write .nc instead.")
    system = surface[GRID_MAPPING].attrs["crs_wkt"] if GRID_MAPPING in surface.coords else None
    profile = {
        "driver": "GTiff",
        "width": len(east),
        "height": len(north),
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": system,
        "transform": rasterio.Affine(width, 0, east[0] - width / 2, 0, -height, north[-1] + height / 2),
        "compress": "deflate",
        "predictor": 3,
        "interleave": "band",
    }
    # In memory, because GDAL only logs a full disk, and may leave a second file beside the first.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open(**profile) as raster:
            for number, (name, values) in enumerate(bands, start=1):
                raster.write(values[::-1], number)
                raster.set_band_description(number, name)
        with memory.open() as written:
            if system and not written.crs:
                raise InputError("A GeoTIFF cannot hold this coordinate system. Write .nc, which can.")
        with replacing(path) as temporary:
            temporary.write_bytes(memory.getbuffer())


def _step(axis: Array) -> float:
    return float(axis[-1] - axis[0]) / max(len(axis) - 1, 1)


def _bands(surface: xr.Dataset) -> list[tuple[str, Array]]:
    if surface["mean"].ndim == 2:
        return [(str(name), layer.values) for name, layer in surface.data_vars.items()]
    third = surface["mean"].dims[0]
    labels = [
        f"{level:.10g}" if isinstance(level, float) else str(level).removesuffix(" 00:00:00")
        for level in surface.indexes[third]
    ]
    return [
        (f"{name} {third}={label}", values)
        for name, layer in surface.data_vars.items()
        for label, values in zip(labels, layer.values, strict=True)
    ]
