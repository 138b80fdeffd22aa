"""Exported files read back whole, and NetCDF passes a CF checker."""

import warnings
from functools import cache

import cftime
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from compliance_checker.suite import CheckSuite
from map_cases import quick_fit
from numpy.testing import assert_allclose

from fgp_explorer import export, load_run, read
from fgp_explorer.data.reading import open_source

RNG = np.random.default_rng(0)
ACROSS, UP = RNG.random((2, 24))
VALUES = np.sin(3 * ACROSS) + RNG.normal(0, 0.1, 24)


def points(east, north, size, **more):
    return pd.DataFrame({"x": east + size * ACROSS, "y": north + size * UP, **more, "rain_mm": VALUES})


def cube(third, levels, unit="m", scale=1000, **attributes):
    axes = {
        third: (third, levels, attributes),
        "y": ("y", scale * np.array([5600.0, 5601]), {"units": unit}),
        "x": ("x", scale * np.array([600.0, 601, 602, 603]), {"units": unit}),
        "crs": ((), 0, pyproj.CRS(32631).to_cf()),
    }
    return xr.Dataset({"tas": ((third, "y", "x"), VALUES.reshape(3, 2, 4), {"units": "K"})}, axes)


DEGREES = {"x": "lon", "y": "lat"}
CASES = {
    "plain": (points(0, 0, 10), {}),
    "curve": (points(0, 0, 10).drop(columns="y"), {}),
    "dutch": (points(180e3, 330e3, 3000), {"crs": "EPSG:28992"}),
    "survey feet": (points(1e6, 2e5, 3000), {"crs": "EPSG:2263"}),
    "feet": (points(7e5, 9e5, 3000), {"crs": "EPSG:2222"}),
    "web": (points(6e5, 68e5, 3000), {"crs": "EPSG:3857"}),
    "no name in CF": (points(-7e5, -1e6, 3000), {"crs": "EPSG:5514"}),
    "degrees": (points(5, 50, 1).rename(columns=DEGREES), {}),
    "depth": (points(5e5, 56e5, 30, depth=np.arange(24) % 3), {"crs": "EPSG:32631", "coords": "x,y,depth"}),
    "steps": (points(5e5, 56e5, 30, t=np.arange(24) % 3), {"crs": "EPSG:32631"}),
    "km, downwards": (cube("lev", [1.0, 2, 3], "km", 1, units="m", positive="down"), {}),
    "km": (cube("lev", [1.0, 2, 3], "km", 1).isel(lev=0).assign_coords(x=lambda grid: grid["x"] - 100), {}),
    "dates": (cube("time", [0, 1, 2], units="hours since 2024-02-29"), {}),
    "360_day": (cube("time", [58, 59, 60], units="days since 2041-01-01", calendar="360_day"), {}),
    "noleap": (cube("time", [58, 59, 60], units="days since 2040-01-01", calendar="noleap"), {}),
    "reform": (cube("time", [0, 1, 2], units="days since 1582-10-03", calendar="standard"), {}),
}


@cache
def run_of(case):
    data, reading = CASES[case]
    return quick_fit(data, chains=1, draws=4, **reading)


def complaints(path):
    """The checker's errors and warnings. Its table of standard names is packaged with it."""
    suite = CheckSuite()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from compliance_checker.cf.cf_1_8 import CF1_8Check

        suite.checkers = {"cf:1.8": CF1_8Check}
        with suite.load_local_dataset(str(path)) as file:
            groups, crashes = suite.run_all(file, ["cf:1.8"])["cf:1.8"]
    assert not crashes
    found = [text for group in groups if group.weight > 1 and group.value[0] < group.value[1] for text in group.msgs]
    # For Mercator alone, the checker takes each letter of an attribute's name for an attribute.
    return [text for text in found if text[1:] != " is a required attribute for grid mapping mercator"]


def on_earth(observations):
    frame = observations.frame
    places = observations.sites[:, :2] * frame.crs_scale
    return np.array(pyproj.Transformer.from_crs(frame.crs, 4326, always_xy=True).transform(*places.T))


@pytest.mark.parametrize(
    ("case", "scattered"),
    [(case, False) for case in CASES]
    + [(case, True) for case in ("curve", "feet", "no name in CF", "degrees", "360_day")],
)
def test_an_export_is_valid_cf_and_reads_back_whole(case, scattered, tmp_path):
    run, path = run_of(case), tmp_path / "map.nc"
    seen = run.observations
    at = seen.frame.to_table(seen.sites[[0, 0, 5, 9, 14, 23]]) if scattered else None
    coarse = {} if scattered else {"cell_size": np.ptp(seen.sites[:, 0]) / 4}
    export(run, path, at, **coarse)
    assert complaints(path) == []

    expected = run.predict(at, **coarse)
    back = read(path, coords="x,y,time" if case == "360_day" else None)
    assert back.value_name == "mean" and back.attributes["units"] in ("mm", "K")
    assert_allclose(back.values, np.ravel(expected["mean"]))
    assert_allclose(run.predict(path)["mean"], back.values, atol=1e-6)
    assert (back.frame.crs is None) == (seen.frame.crs is None) and back.frame.has_time == seen.frame.has_time


@pytest.mark.parametrize("case", ["dutch", "survey feet", "feet", "web", "degrees", "km", "no name in CF"])
def test_other_programs_place_the_map_by_gdal_or_by_cf_alone(case, tmp_path):
    run, path = run_of(case), tmp_path / "map.nc"
    export(run, path, cell_size=np.ptp(run.observations.sites[:, 0]) / 4)
    back = read(path)
    expected = on_earth(back)
    with rasterio.open(f"netcdf:{path}:mean") as raster:
        corner = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(
            *raster.xy(raster.height - 1, 0)
        )
    assert_allclose(corner, expected[:, 0], atol=1e-6)

    bare = xr.load_dataset(path)
    del bare["spatial_ref"].attrs["crs_wkt"]
    by_cf = read(bare, coords="lon,lat") if case == "no name in CF" else read(bare)
    assert_allclose(on_earth(by_cf), expected, atol=2e-3)  # CF's attributes hold no change of datum


@pytest.mark.parametrize(
    ("case", "day"), [("360_day", "2041-02-30"), ("noleap", "2040-03-01"), ("reform", "1582-10-04")]
)
def test_a_model_calendar_is_written_as_numbers(case, day, tmp_path):
    export(run_of(case), tmp_path / "map.nc")
    time = xr.load_dataset(tmp_path / "map.nc", decode_times=False)["time"]
    assert time.calendar == CASES[case][0]["time"].calendar
    assert cftime.num2date(time.values, time.units, time.calendar)[1].strftime("%Y-%m-%d") == day
    export(run_of(case), tmp_path / "map.csv")
    assert len(read(run_of(case).predict())) == len(read(tmp_path / "map.csv")) == 24


def test_units_and_the_way_down_survive_a_run_file(tmp_path):
    run_of("km, downwards").save(tmp_path / "run.nc")
    surface = load_run(tmp_path / "run.nc").predict(exceed=0)
    assert [surface[name].units for name in ("mean", "exceed_0", "x", "lev")] == ["K", "1", "km", "m"]
    assert surface["lev"].positive == run_of("depth").predict(cell_size=10)["depth"].positive == "down"


@pytest.mark.parametrize(
    ("case", "ending"),
    [(case, "gpkg") for case in ("plain", "curve", "km", "dates", "360_day")]
    + [(case, "parquet") for case in ("plain", "curve", "degrees", "360_day")],
)
def test_a_layer_of_points_reads_back_whole(case, ending, tmp_path):
    run, path = run_of(case), tmp_path / f"map.{ending}"
    seen = run.observations
    at = seen.frame.to_table(seen.sites).assign(fid="007", MEAN=1, geometry="=a")
    for where, options in ((at, {}), (None, {"cell_size": np.ptp(seen.sites[:, 0]) / 4})):
        export(run, path, where, **options)
        back = read(path, value="mean")
        assert_allclose(back.values, np.ravel(run.predict(where, **options)["mean"]))
        assert_allclose(run.predict(path)["mean"], back.values, atol=1e-6)
        assert (back.frame.crs is None) == (seen.frame.crs is None) and back.frame.has_time == seen.frame.has_time
        if where is not None:
            assert open_source(path).table[["fid", "geometry"]].iloc[0].tolist() == ["007", "=a"]
        if where is not None and seen.frame.crs:
            assert_allclose(on_earth(back), on_earth(seen))
