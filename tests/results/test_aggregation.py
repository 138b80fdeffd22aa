"""Means over areas, against block kriging by dense algebra and areas from pyproj."""

import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from map_cases import quick_fit
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from fgp_explorer import InputError
from fgp_explorer.cli import main
from fgp_explorer.data.reading import read
from fgp_explorer.results.maps import aggregation
from fgp_explorer.results.maps.quadrature import Pieces

RING = shapely.box(10, 10, 70, 60).difference(shapely.Point(40, 35).buffer(12))
SHAPES = {"ring": RING, "wedge": shapely.Polygon([(60, 60), (100, 70), (80, 98)]), "plot": shapely.box(30, 80, 31, 81)}
FEATURES = {
    "type": "FeatureCollection",
    "features": [{"properties": {"name": name}, "geometry": shape.__geo_interface__} for name, shape in SHAPES.items()],
}


def matern(first, second, variance=1.0, scale=12.0):
    r = cdist(first, second) / scale
    return variance * (1 + r) * np.exp(-r)


RNG = np.random.default_rng(3)
SITES = RNG.uniform(0, 100, (90, 2))
VALUES = np.linalg.cholesky(matern(SITES, SITES) + 0.1 * np.eye(90)) @ RNG.standard_normal(90)


@cache
def run_of(transform="none", **options):
    values = np.exp(VALUES) if transform == "log" else VALUES
    return quick_fit(SITES, values, transform=transform, chains=1, draws=100, **options)


def block_kriging(run, shape, count=700):
    """The field's posterior at even places in the shape, with the run's parameters and an unknown constant."""
    step, (west, south, east, north) = np.sqrt(shape.area / count), shape.bounds
    places = np.stack(np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)), -1)
    places = places[shapely.intersects_xy(shape, *places.transpose(2, 0, 1))]
    theta, ones = (run.mode["variance"], run.mode["range"]), np.ones((90, 1))
    system = np.block(
        [[matern(SITES, SITES, *theta) + run.mode["noise"] * np.eye(90), ones], [ones.T, np.zeros((1, 1))]]
    )
    right = np.vstack([matern(SITES, places, *theta), np.ones(len(places))])
    weights = np.linalg.solve(system, right)
    return VALUES @ weights[:-1], matern(places, places, *theta) - right.T @ weights


@pytest.fixture(autouse=True)
def fewer_pieces(monkeypatch):
    monkeypatch.setattr(aggregation, "PIECES_IN_ALL", 300)


@pytest.mark.parametrize("algebra", ["dense", "neighbours"])
def test_a_run_agrees_with_block_kriging(algebra):
    run = run_of(algebra=algebra)
    table = run.aggregate(FEATURES, draws=400).set_index("name")
    for name, shape in SHAPES.items():
        (means, covariance), row = block_kriging(run, shape), table.loc[name]
        sd = np.sqrt(covariance.mean())
        assert row["area"] == pytest.approx(shape.area) and row["sites"] == shapely.intersects_xy(shape, SITES).sum()
        assert row["mean"] == pytest.approx(means.mean(), abs=0.15 * sd)
        assert row["sd"] == pytest.approx(sd, rel=0.15)
        assert_allclose(row[["lower", "upper"]], row["mean"] + 1.966 * row["sd"] * np.array([-1, 1]), atol=1e-3)
        assert_allclose(row[["total", "total_upper"]], shape.area * row[["mean", "upper"]])


def test_logarithms_give_the_mean_of_the_values_and_a_skewed_interval():
    run = run_of("log")
    row = run.aggregate(SHAPES["plot"].buffer(8), draws=150).iloc[0]
    means, covariance = block_kriging(run, SHAPES["plot"].buffer(8), 200)
    fields = np.random.default_rng(0).multivariate_normal(means, covariance, 4000, method="eigh")
    averages = np.exp(fields + run.mode["noise"] / 2).mean(axis=1)
    assert row["mean"] == pytest.approx(averages.mean(), rel=0.03)
    assert_allclose(row[["lower", "upper"]], np.quantile(averages, [0.025, 0.975]), rtol=0.12)


def test_a_spectral_run_adds_the_detail_that_its_draws_lack():
    run = run_of(algebra="spectral")
    for name, row in run.aggregate(FEATURES).set_index("name").iterrows():
        means, covariance = block_kriging(run, SHAPES[name])
        sd = np.sqrt(covariance.mean())
        assert row["mean"] == pytest.approx(means.mean(), abs=0.3 * sd) and row["sd"] == pytest.approx(sd, rel=0.2)

    coarse = run_of(spacing=30)
    with pytest.warns(UserWarning, match="detail that the draws lack"):
        plot = coarse.aggregate(shapely.box(30, 80, 30.01, 80.01)).iloc[0]
    at_centre = coarse.predict({"x": [30.005], "y": [80.005]}, field_only=True).iloc[0]
    assert_allclose(plot[["mean", "sd"]], at_centre[["mean", "sd"]], rtol=0.12)


def test_few_draws_widen_the_interval_and_say_so():
    run = run_of(algebra="spectral")
    surface = run.field.surface
    maps = surface.maps | {name: surface.maps[name][:4] for name in ("draws", "trend_draws")}
    with pytest.warns(UserWarning, match="only 4 draws") as caught:
        row = replace(run, field=replace(run.field, surface=replace(surface, maps=maps))).aggregate(RING).iloc[0]
    assert caught[0].message.args[0].code == "rough-interval"
    assert (row["upper"] - row["mean"]) / row["sd"] == pytest.approx(3.182, abs=0.01)


@pytest.mark.parametrize(("system", "box"), [("EPSG:4326", (178, 50, 184, 70)), ("EPSG:3413", (-4e5, -3e5, 5e5, 6e5))])
def test_areas_are_true_across_the_dateline_and_the_pole(system, box):
    frame = read({"lon": [179, -178, 170], "lat": [60, 65, 80], "v": [1, 2, 3]}).frame
    outline = shapely.get_coordinates(shapely.box(*box).segmentize((box[2] - box[0]) / 200))
    degrees = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(*outline.T)
    expected = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]) / 1e6
    assert Pieces.of(shapely.box(*box), system, frame, 400).areas.sum() == pytest.approx(expected, rel=1e-3)


def test_blocks_through_time_from_the_command_line(tmp_path, capsys):
    days = np.arange(90) % 3
    table = {
        "x": SITES[:, 0],
        "y": SITES[:, 1],
        "date": np.datetime64("2024-01-01") + days,
        "v": 10 * days + VALUES / 9,
    }
    quick_fit(table, coords="x,y,date", chains=1, draws=8).save(run := tmp_path / "run.nc")
    assert main(["aggregate", str(run), "--block-size", "50", "--draws", "5", "-o", str(tmp_path / "out.csv")]) == 0
    assert "only 5 draws" in capsys.readouterr().err
    blocks = pd.read_csv(tmp_path / "out.csv")
    assert blocks.iloc[4, :4].tolist() == [25, 75, "2024-01-02", pytest.approx(2500)] and blocks["sites"].sum() == 270
    assert_allclose(blocks["mean"], [0, 10, 20] * 4, atol=0.3)


def test_a_raster_counts_where_it_has_values(tmp_path):
    heights = np.where(np.arange(20) < 19, np.arange(20) ** 2, -1) * np.ones((20, 1))
    np.savetxt(
        path := tmp_path / "dem.asc",
        heights,
        comments="",
        header="ncols 20\nnrows 20\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value -1",
    )
    run = quick_fit(SITES, (SITES[:, 0] // 5) ** 2 + VALUES / 20, covariates=path, chains=1, draws=8)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        means = run.aggregate(block_size=50, draws=5)["mean"]
    assert_allclose(means, [28.5, 28.5, np.nan, np.nan], atol=0.5)
    assert "uncovered-area" in [warning.message.args[0].code for warning in caught]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either polygons"),
        ({"polygons": RING, "block_size": 5}, "either polygons"),
        ({"block_size": 1e-300}, "larger blocks"),
        ({"polygons": json.dumps({"type": "Point", "coordinates": [1, 2]}).encode()}, "no polygon"),
        ({"blocksize": 5}, "block_size"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        run_of(algebra="dense").aggregate(**options)


def test_a_kriged_blend_says_that_its_draws_ignore_the_local_range():
    run = quick_fit(SITES, np.sin(SITES[:, 0] / 30), model="blend", kernel="se", chains=1, draws=4)
    with pytest.warns(UserWarning) as caught:
        mean = run.aggregate(shapely.box(20, 20, 80, 80), draws=5)["mean"].item()
    assert any("typical range everywhere" in str(warning.message) for warning in caught)
    assert mean == pytest.approx((np.cos(2 / 3) - np.cos(8 / 3)) / 2, abs=0.01)
