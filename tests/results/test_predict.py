"""`Run.predict`, at points and over the whole surface."""

import json
import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from map_cases import SOUTH, WEST, kriging, peak_run, peak_table, quick_fit
from scipy import stats
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import fgp_explorer
from fgp_explorer import InputError

POINTS = pd.DataFrame(
    {"name": ["b", "a", "c"], "y": SOUTH + np.array([800, 100, 500]), "x": WEST + np.array([2400, 200, 1500])},
    index=[7, 7, 2],
)


def cells(surface):
    table = surface.to_dataframe().reset_index()
    return table[["x", "y"]].to_numpy(), table["mean"].notna().to_numpy()


def test_points_keep_their_rows_and_columns_and_get_the_kriging_answer():
    run, data = peak_run(limits="none"), peak_table()
    table = run.predict(POINTS)
    assert list(table.columns) == ["name", "y", "x", "mean", "sd", "lower", "upper"]
    pd.testing.assert_frame_equal(table[POINTS.columns], POINTS)
    mean, sd = kriging(data[["x", "y"]].values, data["zinc"].values, POINTS[["x", "y"]].values, **run.mode)
    assert table["mean"].values == pytest.approx(mean, rel=1e-4)
    assert table["sd"].values == pytest.approx(sd, rel=1e-3)
    assert table["upper"].values == pytest.approx(mean + 1.959964 * sd, rel=1e-3)
    alone = run.predict(POINTS, field_only=True)
    assert (table["sd"] ** 2 - alone["sd"] ** 2).values == pytest.approx(run.mode["noise"])


def test_a_clash_of_names_loses_no_column():
    table = peak_run().predict(POINTS.assign(mean=1, mean_input=2))
    assert list(table.columns[3:6]) == ["mean_input_input", "mean_input", "mean"]
    assert table.iloc[0, 3:5].tolist() == [1, 2]


def test_log_predictions_are_those_of_a_log_normal():
    table = peak_run(transform="log").predict(POINTS, quantiles=[0.001, 0.5], exceed=(0, 2.5))
    shape = np.sqrt(np.log1p((table["sd"] / table["mean"]) ** 2)).values
    law = stats.lognorm(shape, scale=table["quantile_0.5"].values)
    assert table["mean"].values == pytest.approx(law.mean())
    assert table["lower"].values == pytest.approx(law.ppf(0.025))
    assert table["quantile_0.001"].values == pytest.approx(law.ppf(0.001))
    assert table["exceed_2.5"].values == pytest.approx(law.sf(2.5))
    assert (table["exceed_0"] == 1).all() and (peak_run(transform="log").predict(cell_size=100)["lower"] > 0).all()


def test_draws_spread_as_the_field_does():
    table = peak_run().predict(POINTS, draws=100, field_only=True)
    standard = (table.filter(like="draw_").values - table[["mean"]].values) / table[["sd"]].values
    assert standard.shape == (3, 100)
    assert standard.mean() == pytest.approx(0, abs=0.25) and standard.std() == pytest.approx(1, abs=0.17)


def test_the_surface_has_the_cell_size_and_agrees_with_points():
    surface = peak_run().predict(cell_size=100)
    assert surface["mean"].dims == ("y", "x")
    assert surface["x"].values == pytest.approx(WEST + np.arange(50, 3000, 100))
    assert surface["y"].values == pytest.approx(SOUTH + np.arange(50, 1000, 100))
    point = peak_run().predict({"x": [WEST + 2350], "y": [SOUTH + 750]})
    assert surface["sd"].sel(x=WEST + 2350, y=SOUTH + 750).item() == pytest.approx(point["sd"].item())


def test_gridded_data_keep_their_grid_even_across_an_empty_column():
    lon, lat = np.arange(175.0, 187), np.arange(-20.0, -12)
    values = np.sin(lon / 2) + np.cos(lat / 2)[:, None] + np.random.default_rng(0).normal(0, 0.05, (8, 12))
    grid = xr.DataArray(values, {"lat": lat, "lon": lon}, name="sst")
    for longitudes in (lon, (lon + 180) % 360 - 180):
        surface = quick_fit(grid.where(grid.lon != 178).assign_coords(lon=longitudes).sortby("lon")).predict()
        error = surface["mean"] - grid
        assert error.shape == (8, 12) and np.abs(error).max() < 0.25


@pytest.mark.parametrize("size", [0.001, 1e-300])
def test_too_small_a_cell_is_refused_with_one_that_works(size):
    with pytest.raises(InputError, match=r"makes (2,9\d\d(,\d{3}){3}|over 10¹⁸) cells") as refusal:
        peak_run().predict(cell_size=size)
    works = float(re.search(r"Use a cell size of (\S+) m", str(refusal.value))[1])
    assert 25e6 / 8 < 3000 * 1000 / works**2 < 25e6


def test_masks_by_distance_and_by_hull():
    known = peak_table()[["x", "y"]].values
    sites, kept = cells(peak_run().predict(cell_size=50, max_distance=80))
    assert np.array_equal(kept, cdist(sites, known).min(axis=1) <= 80)
    sites, kept = cells(peak_run().predict(cell_size=50, hull=True))
    assert np.array_equal(kept, Delaunay(known).find_simplex(sites) >= 0) and not kept.all()
    assert peak_run().predict(peak_table(), hull=True)["mean"].notna().all()


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_polygon_with_a_hole_masks_in_either_system(in_degrees, tmp_path):
    def ring(west, east, south, north):
        x, y = WEST + np.array([west, east, east, west, west]), SOUTH + np.array([south, south, north, north, south])
        if in_degrees:
            x, y = pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform(x, y)
        return np.column_stack([x, y]).tolist()

    geometry = {"type": "Polygon", "coordinates": [ring(1000, 2000, 200, 900), ring(1200, 1400, 300, 500)]}
    path = tmp_path / "field.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": geometry}]}))
    for polygon in (path, path.read_bytes(), geometry):
        sites, kept = cells(peak_run().predict(cell_size=100, polygon=polygon))
        assert kept.sum() == 10 * 7 - 2 * 2
        assert sites[kept].min(axis=0).tolist() == [WEST + 1050, SOUTH + 250]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": "10,90"}, "between 0 and 1"),
        ({"exceed": "high"}, "exceed cannot be"),
        ({"cellsize": 5}, "Did you mean cell_size"),
        ({"at": POINTS, "cell_size": 5}, "not given points"),
        ({"at": POINTS.iloc[:0]}, "no points"),
        ({"at": POINTS, "rule": "likeliest"}, "Only a mixture"),
        ({"at": POINTS, "max_distance": 1e-6}, "leaves no place"),
        ({"polygon": b'{"type": "Point", "coordinates": [1, 2]}'}, "no polygon"),
        ({"polygon": b'{"type": "Polygon", "coordinates": [[1, 2]]}'}, "damaged"),
        ({"polygon": b'{"type": "Poly'}, "not GeoJSON"),
        ({"polygon": "no-such.geojson"}, "Check the path"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        peak_run().predict(**options)


def test_covariates_must_be_there_and_must_vary():
    run = peak_run(covariates="dist")
    for at in (None, POINTS, POINTS.assign(dist=[0.1, np.nan, 0.3])):
        with pytest.raises(InputError, match="'dist'"):
            run.predict(at)
    with pytest.raises(InputError, match="same everywhere"):
        quick_fit(peak_table().assign(dist=1.0), value="zinc", covariates="dist")


def test_every_kind_of_data_gives_the_same_fit():
    table = peak_table()[["x", "y", "zinc"]]
    observations = fgp_explorer.read(table)
    pd.testing.assert_frame_equal(observations.to_dataframe(), table)
    for arguments in [(table,), (observations,), (table[["x", "y"]].values, table["zinc"].values)]:
        assert quick_fit(*arguments).mode == peak_run().mode
    assert peak_run().predict(POINTS[["x", "y"]].values)["mean"].tolist() == peak_run().predict(POINTS)["mean"].tolist()


def test_fit_warns_at_the_callers_line():
    table = peak_table()
    table.loc[3, "zinc"] = np.nan
    with pytest.warns(UserWarning) as caught:
        fgp_explorer.fit(table, value="zinc", kernel="matern32", draws=8, chains=1)
    assert ["Dropped 1" in str(caught[0].message), "run longer" in str(caught[1].message)] == [True, True]
    assert {warning.filename for warning in caught} == {__file__}
