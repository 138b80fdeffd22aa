"""Written files, as other programs read them."""

import csv

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from map_cases import PEAK, SOUTH, WEST, peak_run, peak_table, quick_fit

from fgp_explorer import InputError, export, simulate
from fgp_explorer.results.exports import write_csv


def highest(raster):
    values = raster.read(1)
    return raster.xy(*np.unravel_index(np.nanargmax(values), values.shape))


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_gdal_finds_the_peak_in_the_north_east(name, tmp_path):
    export(peak_run(), tmp_path / name, cell_size=50, hull=True)
    with rasterio.open(f"netcdf:{tmp_path / name}:mean" if name.endswith(".nc") else tmp_path / name) as raster:
        assert raster.crs.to_epsg() == 28992
        assert tuple(raster.bounds) == pytest.approx((WEST, SOUTH, WEST + 3000, SOUTH + 1000))
        assert (raster.transform.a, raster.transform.e) == pytest.approx((50, -50))
        assert highest(raster) == pytest.approx(PEAK, abs=80)
        assert raster.read(1, masked=True).mask.any()
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_three_formats_hold_the_same_numbers(tmp_path):
    for suffix in ("tif", "nc", "csv"):
        export(peak_run(), tmp_path / f"map.{suffix}", cell_size=200, exceed=5)
    table = pd.read_csv(tmp_path / "map.csv")
    assert list(table.columns) == ["x", "y", "mean", "sd", "lower", "upper", "exceed_5"]
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.descriptions == tuple(table.columns[2:])
        assert np.array(list(raster.sample(table[["x", "y"]].values))) == pytest.approx(table.values[:, 2:])
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        assert file.Conventions == "CF-1.8" and file["x"].standard_name == "projection_x_coordinate"
        assert np.ravel(file["sd"][:]).tolist() == pytest.approx(table["sd"].tolist())


def test_scattered_longitudes_land_in_place_across_the_dateline(tmp_path):
    table = peak_table()
    degrees = {"lon": (358.5 + (table["x"] - WEST) / 1000) % 360 - 180, "lat": -17 + (table["y"] - SOUTH) / 1000}
    run = quick_fit(degrees | {"zinc": table["zinc"]})
    export(run, tmp_path / "map.tif", cell_size=5)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.res == (5000, 5000)
        found = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(*highest(raster))
    assert found == pytest.approx((-179.1, -16.2), abs=0.1)
    export(run, tmp_path / "map.csv", cell_size=5)
    top = pd.read_csv(tmp_path / "map.csv").nlargest(1, "mean")
    assert (top["lon"].item(), top["lat"].item()) == pytest.approx(found)


def test_times_become_bands_and_a_cf_time_axis(tmp_path):
    x, y, day = (axis.ravel() for axis in np.meshgrid(np.arange(6), np.arange(4), np.arange(3)))
    values = 10 * day + np.sin(x) + np.random.default_rng(0).normal(0, 0.1, len(x))
    dates = pd.date_range("2024-02-28", periods=3)
    run = quick_fit({"x": x, "y": y, "date": dates[day], "value": values}, time_kernel="se")
    export(run, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert (raster.count, raster.shape) == (12, (4, 6))
        assert raster.descriptions[1:4] == ("mean date=2024-02-29", "mean date=2024-03-01", "sd date=2024-02-28")
        assert raster.read([1, 2, 3]).mean(axis=(1, 2)) == pytest.approx([0, 10, 20], abs=0.2)
    export(run, tmp_path / "map.nc")
    assert list(xr.load_dataset(tmp_path / "map.nc").indexes["date"]) == list(dates)
    assert run.predict(slices=5).sizes["date"] == 5


def test_points_that_form_a_grid_make_a_raster_of_a_run_with_covariates(tmp_path):
    run = peak_run(covariates="dist")
    x, y = (axis.ravel() for axis in np.meshgrid(WEST + 40 * np.arange(7), SOUTH + 40 * np.arange(5)))
    points = pd.DataFrame({"x": x, "y": y, "dist": np.linspace(0, 1, 35)}).drop([0, 9]).sample(frac=1, random_state=0)
    for name in ("map.tif", "map.nc"):
        export(run, tmp_path / name, at=points)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert np.isnan(raster.read(1)).sum() == 2 and raster.res == (40, 40)
        sampled = [bands[0] for bands in raster.sample(points[["x", "y"]].values)]
    assert sampled == pytest.approx(run.predict(points)["mean"].tolist())
    assert xr.load_dataset(tmp_path / "map.nc")["mean"].shape == (5, 7)


def test_scattered_points_make_netcdf_but_no_geotiff(tmp_path):
    points = peak_table().head(5).assign(**{"site / plot": list("abcde"), "code": ["007"] * 5})
    export(peak_run(), tmp_path / "points.nc", at=points)
    written = xr.load_dataset(tmp_path / "points.nc")
    assert written["site_plot"].values.tolist() == list("abcde") and written["code"][0] == "007"
    assert written["mean"].values == pytest.approx(peak_run().predict(points)["mean"].values)
    (tmp_path / "old.tif").write_text("old")
    with pytest.raises(InputError, match="regular grid"):
        export(peak_run(), tmp_path / "old.tif", at=points)
    assert (tmp_path / "old.tif").read_text() == "old"


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1", "-2.5", "+1e-3", "-0,5", "a=b", "x\r=1"]
    write_csv(pd.DataFrame({"=name": cells, "number": -1.5}), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        text, numbers = zip(*csv.reader(file), strict=True)
    assert list(text) == ["'=name", *(f"'{cell}" for cell in cells[:6]), *cells[6:]]
    assert set(numbers[1:]) == {"-1.5"}


def test_a_blend_adds_its_local_range_and_its_weights(tmp_path):
    data = simulate("chirp", points=150, short_range=2, long_range=15)
    run = quick_fit(data, model="blend", components=2, kernel="se")
    table = run.predict({"x": [10, 90]})
    assert list(table.columns)[:6] == ["x", "mean", "sd", "lower", "upper", "local_range"]
    assert table["local_range"][0] > 2 * table["local_range"][1]
    for suffix in ("nc", "csv"):
        export(run, tmp_path / f"curve.{suffix}", cell_size=5)
    weights = xr.load_dataset(tmp_path / "curve.nc")["weights"]
    assert weights.dims == ("component", "x") and weights.sum("component").values == pytest.approx(1)
    assert weights.sel(component=1, x=92.5) > 0.5 > weights.sel(component=1, x=7.5)
    assert pd.read_csv(tmp_path / "curve.csv")[["weight_1", "weight_2"]].values == pytest.approx(weights.values.T)
