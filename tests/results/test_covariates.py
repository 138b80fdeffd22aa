"""Rasters and categories as covariates, from the file to a saved run's map."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from map_cases import SOUTH, WEST, peak_table, quick_fit
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer import InputError, cross_validate, load_run, read
from fgp_explorer.data import rasters
from fgp_explorer.data.reading import open_bytes, to_observations

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = peak_table().head(60)[["x", "y"]]
TO_DEGREES = pyproj.Transformer.from_crs(28992, 4326, always_xy=True)


def write_heights(path):
    """In degrees, with no values in the west of the region."""
    west, north = TO_DEGREES.transform(WEST - 2000, SOUTH + 3000)
    heights = np.random.default_rng(1).integers(0, 900, (50, 120)).astype("int16")
    heights[:, :33] = -1
    grid = {"width": 120, "height": 50, "transform": rasterio.Affine(1e-3, 0, west, 0, -1e-3, north), "crs": 4326}
    with rasterio.open(path, "w", count=1, dtype="int16", nodata=-1, **grid) as raster:
        raster.write(heights, 1)
    return path


def by_gdal(path, x, y):
    with rasterio.open(path) as raster:
        found = np.array([cell[0] for cell in raster.sample(zip(*TO_DEGREES.transform(x, y), strict=True))])
    return np.where(found < 0, np.nan, found)


def test_a_raster_in_another_system_is_sampled_saved_and_mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "WHOLE_UP_TO", 100)
    heights = by_gdal(path := write_heights(tmp_path / "dem.tif"), TABLE["x"], TABLE["y"])
    noise = np.random.default_rng(2).normal(0, 0.02, 60)
    data = read(TABLE.assign(t=20 - 0.006 * np.nan_to_num(heights) + noise), value="t", covariates=path, crs=28992)
    assert_array_equal(data.covariates["dem"], heights[np.isfinite(heights)])
    assert f"Dropped {np.isnan(heights).sum()} of 60" in data.notes[-1] and data.rasters["dem"].cells.size < 3000

    quick_fit(data, chains=1, draws=8).save(tmp_path / "run.nc")
    moved, run = path.rename(tmp_path / "moved.tif"), load_run(tmp_path / "run.nc")
    cells = run.predict(cell_size=100)["mean"].to_dataframe().reset_index()
    expected = 20 - 0.006 * by_gdal(moved, cells["x"], cells["y"])
    assert_allclose(cells["mean"], expected, atol=0.06)
    points = cells.dropna()[["x", "y"]].head(3)
    assert_allclose(run.predict(points)["mean"], cells.dropna()["mean"].head(3))
    assert_allclose(run.predict(points.assign(dem=0))["mean"], 20, atol=0.06)
    with pytest.raises(InputError, match=r"'dem' has no value at .* row \d"):
        run.predict(TABLE)


def test_netcdf_rasters_round_the_globe_and_what_is_refused(tmp_path):
    axes = {"lat": [10.0, 0, -10], "lon": np.arange(0.0, 360, 10)}
    east = np.tile(axes["lon"], (3, 1))
    xr.Dataset({"a": (tuple(axes), east), "b": (tuple(axes), -east)}, axes).to_netcdf(path := tmp_path / "world.nc")
    table = {"lon": [-12, -3, 8.0], "lat": [1, 2, 14.0], "v": [1, 2, 3], "w": [5, 7, 6]}
    assert list(read(table, covariates=f"w,{path}").covariates) == ["w", "world a", "world b"]
    assert_array_equal(read(table, covariates=f"{path}:b").covariates["world b"], [-350, 0, -10])
    pd.DataFrame(table).to_csv(tmp_path / "table.csv")
    for covariate, cause in ((tmp_path / "table.csv", "no map"), ("lost.tif", "Check the path")):
        with pytest.raises(InputError, match=cause):
            read(table, covariates=covariate)
    with pytest.raises(InputError, match=r"No site lies on.*--crs"):
        read(TABLE.assign(v=range(60)), value="v", covariates=path)
    with pytest.raises(InputError, match="no column"):  # the page's way in opens no path
        to_observations(open_bytes(pd.DataFrame(table).to_csv(), covariates=str(path)))


def test_words_are_categories(tmp_path):
    soil = np.array(["Clay", "sand", " clay", "peat", "none"] * 12, object)
    soil[:2] = "rock", "NA"
    effects = pd.Series(soil).map({"sand": 2, "peat": -3, "none": 1, "rock": 5}).fillna(0)
    table = TABLE.assign(v=10 + effects + np.random.default_rng(0).normal(0, 0.02, 60), soil=soil)
    data = read(table, value="v", covariates="soil")
    assert len(data) == 59 and list(data.to_dataframe()["soil"][:3]) == ["rock", "clay", "peat"]
    quick_fit(data, chains=1, draws=8).save(tmp_path / "run.nc")
    run = load_run(tmp_path / "run.nc")
    assert run.coefficients["beta_soil=peat"].mean() == pytest.approx(-3, abs=0.05)
    assert_allclose(run.predict(TABLE.head(3).assign(soil=["SAND", "clay", "none"]))["mean"], [12, 10, 11], atol=0.06)
    with pytest.raises(InputError, match=r"'loam' in row 1.*'clay'"):
        run.predict(TABLE.assign(soil="loam"))
    with pytest.raises(InputError, match="covariates 'soil'"):
        run.predict()
    errors = cross_validate(data, folds=2, kernel="se").to_dataframe()["mean"] - data.values
    assert errors[0] == pytest.approx(-5, abs=0.1) and errors[1:].abs().max() < 0.1
