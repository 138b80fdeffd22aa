"""Continents and the whole globe, against kriging with chords."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import fgp_explorer
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.truncation_lab import TruncationLab

PLAIN = {"kernel": "matern32", "anisotropy": "none", "trend": "none", "method": "mode", "chains": 1, "draws": 4}


def matern(first, second, length=1500.0):
    def points(table):
        lon, lat = np.radians(table[["lon", "lat"]].to_numpy().T)
        return 6371 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    distance = cdist(points(first), points(second)) / length
    return (1 + distance) * np.exp(-distance)


def world(west=-180, east=180, south=-90, north=90, count=260):
    rng = np.random.default_rng(0)
    lat = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([south, north])), count)))
    table = pd.DataFrame({"lon": rng.uniform(west, east, count), "lat": lat})
    return table.assign(value=np.linalg.cholesky(matern(table, table) + 0.01 * np.eye(count)) @ rng.normal(size=count))


@pytest.mark.parametrize("algebra", ["dense", "neighbours"])
@pytest.mark.parametrize("box", [(), (0, 360), (-170, -50, 10, 80), (-180, 180, 20, 90)], ids=str)
def test_predictions_are_those_of_kriging_with_chords(box, algebra, tmp_path):
    table = world(*box)
    known, places = table[:220], table[220:]
    run = fgp_explorer.fit(known, algebra=algebra, **PLAIN)
    variance, length, noise = (run.mode[name] for name in ("variance", "range", "noise"))
    weights = np.linalg.solve(
        matern(known, known, length) + noise / variance * np.eye(220), matern(known, places, length)
    )
    predicted = run.predict(places[["lon", "lat"]], draws=1)
    assert run.summary()["sphere"] and not run.warnings and 1000 < length < 2200
    np.testing.assert_allclose(predicted["mean"], known["value"] @ weights, atol=0.01)  # the Earth is a little flat
    run.save(tmp_path / "run.nc")
    assert fgp_explorer.load_run(tmp_path / "run.nc").predict(places[["lon", "lat"]], draws=1).equals(predicted)


def test_the_globe_has_no_seam_and_its_map_reads_back(tmp_path):
    run = fgp_explorer.fit(world(), **PLAIN | {"trend": "linear", "anisotropy": "axes"})
    assert {"range_lon", "range_lat"} <= set(run.parameters) and {"beta_lon", "beta_lat"} <= set(run.coefficients)
    pairs = run.predict({"lon": [-179.999, 179.999, 0, 123], "lat": [10, 10, 90, 90]}, draws=1)
    np.testing.assert_allclose(pairs[["mean", "sd", "draw_1"]][::2], pairs[["mean", "sd", "draw_1"]][1::2], atol=0.01)
    fgp_explorer.export(run, tmp_path / "map.tif", cell_size=1000)
    cells = fgp_explorer.read(tmp_path / "map.tif", value="mean", crs="none")
    assert (np.ptp(cells.sites, axis=0) >= [39e6, 19e6]).all() and len(cells) in (40 * 20, 41 * 20)
    curve = fgp_explorer.variogram(run)
    assert curve.empirical[0] < curve.empirical[-1] / 2
    assert (
        run.aggregate({"type": "Polygon", "coordinates": [[[170, 0], [190, 0], [190, 9], [170, 9], [170, 0]]]})
        .notna()
        .all(axis=None)
    )


def test_a_distance_mask_reaches_across_the_date_line():
    table = world().assign(lon=lambda own: own["lon"].clip(lower=-172))
    table.loc[0, ["lon", "lat"]] = 179.5, 0
    means = fgp_explorer.fit(table, **PLAIN).predict({"lon": [-179.5, -176], "lat": [0, 0]}, max_distance=200)["mean"]
    assert list(means.notna()) == [True, False]


def test_stations_through_time_lie_on_the_sphere_too():
    stations = world(count=70)
    table = pd.concat([stations.assign(day=day, value=stations["value"] * np.cos(day / 4)) for day in range(5)])
    table["value"] += 0.05 * np.random.default_rng(1).normal(size=len(table))
    options = PLAIN | {"coords": "lon,lat,day", "time_kernel": "matern32"}
    runs = [fgp_explorer.fit(table, algebra=algebra, **options) for algebra in ("dense", "neighbours")]
    assert runs[0].summary()["sphere"]
    places = table.assign(day=table["day"] + 0.5)[::9]
    np.testing.assert_allclose(*(run.predict(places)["mean"] for run in runs), atol=0.03)


def test_a_lattice_stays_on_the_plane_and_says_so():
    data = fgp_explorer.read(world(count=100))
    (warning,) = plan_fit(data, FitSettings(algebra="spectral", kernel="matern32")).warnings
    assert warning.code == "plane"
    plan = plan_fit(data, FitSettings(anisotropy="axes"))
    assert not plan.warnings and TruncationLab(plan.flat).waves.lattice.dimensions == 2
