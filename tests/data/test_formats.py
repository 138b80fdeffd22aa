"""Workbooks, GeoJSON, NetCDF and rasters, each written by its own library."""

import json

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.reading import open_bytes, read
from fgp_explorer.errors import InputError


def as_rows(observations):
    table = observations.frame.to_table(observations.sites)
    return np.column_stack([table.iloc[:, :2], observations.values])


def test_a_workbook_with_a_cover_a_title_and_typed_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, last in (("spring", "4,7"), ("autumn", 9)):
        sheet = book.create_sheet(name)
        for row in (["Survey"], [], [None, "X", "Y", "pH"], [None, 1, 5, 1.022], [None, 2, 6, 3], [None, 3, 7, last]):
            sheet.append(row)
    book.save(path := tmp_path / "survey.xlsx")
    assert_array_equal(as_rows(read(path)), [[1, 5, 1.022], [2, 6, 3], [3, 7, 4.7]])
    assert read(path, sheet="Autumn").values[-1] == read(path, sheet=3).values[-1] == 9
    with pytest.raises(InputError, match=r"--sheet.*'spring'"):
        read(path, sheet="winter")


def geojson(geometries, **members):
    features = [{"type": "Feature", "properties": {"x": 9, "y": 9, "v": 2.5}, "geometry": g} for g in geometries]
    return open_bytes(json.dumps({"type": "FeatureCollection", "features": features, **members}))


def test_geojson():
    points = [{"type": "Point", "coordinates": [5.5, 51]}, None, {"type": "MultiPoint", "coordinates": [[6, 52, 3]]}]
    assert_allclose(as_rows(read(geojson(points))), [[5.5, 51, 2.5], [6, 52, 2.5]])
    dutch = read(geojson(points, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}))
    assert pyproj.CRS(dutch.frame.crs).to_epsg() == 28992
    assert_array_equal(dutch.sites, [[5.5, 51], [6, 52]])
    with pytest.raises(InputError, match="Feature 1 is a Polygon"):
        geojson([{"type": "Polygon", "coordinates": []}])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_packed_descending_and_in_a_model_calendar(tmp_path, kind):
    with netCDF4.Dataset(path := tmp_path / "model.nc", "w", format=kind) as file:
        for name, values in {"time": [59, 60], "height": [2], "j": [41, 40], "i": [200, 201, 202]}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name)[:] = values
        file["time"].setncatts({"units": "days since 2041-01-01", "calendar": "360_day"})
        file["j"].units, file["i"].units = "degrees_north", "degrees_east"
        packed = file.createVariable("tas", "i2", ("time", "height", "j", "i"), fill_value=-5)
        packed[:] = np.array([-5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 500]).reshape(2, 1, 2, 3)
        packed.setncatts({"scale_factor": 0.5, "add_offset": 270.0, "valid_range": np.array([0, 100], "i2")})
    observations = read(path)
    assert_allclose(observations.values, 270 + np.arange(1, 11) / 2)
    assert_allclose(as_rows(observations)[[0, -1], :2], [[201, 41], [201, 40]])
    assert list(observations.frame.to_table(observations.sites)["time"][[0, 9]]) == ["2041-02-30", "2041-03-01"]
    assert_allclose(read(path, layer="time=2041-03-01").values, 270 + np.arange(6, 11) / 2)
    with pytest.raises(InputError, match="cut short"):
        open_bytes(path.read_bytes()[:-20])


def curvilinear():
    lon, lat = np.array([[5, 6, 7], [5.1, 6.1, 7.1]]), np.array([[50, 50.1, 50.2], [51, 51.1, 51.2]])
    grids = {"v": np.arange(6.0).reshape(2, 3), "lon": lon, "lat": lat}
    return xr.Dataset({name: (("y", "x"), grid) for name, grid in grids.items()})


def test_two_dimensional_coordinates_yield_to_regular_axes():
    assert_allclose(as_rows(read(curvilinear()))[-1], [7.1, 51.2, 5])
    with_axes = curvilinear().assign_coords(x=[0, 70e3, 140e3], y=[0, 110e3])
    assert_allclose(as_rows(read(with_axes))[-1], [140e3, 110e3, 5])
    assert read(with_axes, coords="lon,lat").frame.units == ("km", "km")


def test_a_grid_mapping_with_axes_in_km():
    data = curvilinear()[["v"]].assign_coords(x=("x", [500, 501, 502], {"units": "km"}), y=[5600, 5601])
    frame = read(data.assign(crs=((), 0, pyproj.CRS(32631).to_cf()))).frame
    assert_allclose(pyproj.Transformer.from_crs(frame.crs, 32631).transform(500, 5600), [500e3, 5600e3])


def test_single_precision_axes_stay_regular():
    axes = {"lat": np.linspace(50, 50.4, 41, dtype="f4"), "lon": np.linspace(200, 200.3, 31, dtype="f4")}
    for axis in read(xr.DataArray(np.ones((41, 31)), axes)).sites.T:
        assert np.ptp(np.diff(np.unique(axis))) < 1e-8


def test_stations_in_time_and_months_since():
    data = xr.Dataset(
        {
            "rain": (("station", "time"), [[1.0, 2, 3], [4, 5, 6]]),
            "lon": ("station", [5, 6]),
            "lat": ("station", [7, 8]),
        },
        {"time": ("time", [0.5, 1.5, 2.5], {"units": "months since 1960-01-01"})},
    )
    observations = read(data)
    assert_allclose(as_rows(observations)[3], [6, 8, 4])
    assert_array_equal(observations.sites[:, 2], [0, 1, 2, 0, 1, 2])


def test_four_dimensions_need_a_layer():
    axes = {"time": pd.date_range("2020", periods=2), "depth": [0, 10], "y": [0, 1], "x": [0, 1]}
    data = xr.DataArray(np.arange(16.0).reshape(2, 2, 2, 2), axes)
    with pytest.raises(InputError, match="--layer"):
        read(data)
    assert_array_equal(read(data, layer="depth=10").values, [4, 5, 6, 7, 12, 13, 14, 15])


CELL_CENTRES = [[105, 215, 1], [115, 215, 2], [125, 215, 9], [105, 205, 4], [125, 205, 6]]


def test_geotiff(tmp_path):
    grid = {"width": 3, "height": 2, "transform": rasterio.Affine(10, 0, 100, 0, -10, 220), "crs": "EPSG:32631"}
    with rasterio.open(path := tmp_path / "a.tif", "w", count=1, dtype="int16", nodata=-1, **grid) as raster:
        raster.write(np.array([[[2, 4, 18], [8, -1, 12]]], "int16"))
        raster.scales = [0.5]
    observations = read(path)
    assert_array_equal(as_rows(observations), CELL_CENTRES)
    assert observations.frame.crs == "EPSG:32631"


ASCII_GRID = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -1\n1 2 9\n4 -1 6\n"


def test_ascii_grid():
    assert_array_equal(as_rows(read(open_bytes(ASCII_GRID))), CELL_CENTRES)
    for damaged, cause in ((ASCII_GRID[:-3], "has 5 cells"), (ASCII_GRID.replace(" 9", " NA"), "no number")):
        with pytest.raises(InputError, match=cause):
            open_bytes(damaged)


def test_a_list_of_points_keeps_its_z():
    columns = dict(zip(["x", "y", "z", "value"], np.random.default_rng(0).random((4, 30)), strict=True))
    points = xr.Dataset({name: ("point", column) for name, column in columns.items()})
    observations = read(points)
    assert (observations.frame.names, observations.value_name) == (("x", "y", "z"), "value")
    assert read(points.drop_vars("value")).value_name == "z"
