import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

from fgp_explorer.data.frame import Frame
from fgp_explorer.data.reading import read
from fgp_explorer.errors import InputError


def survey(lon, lat, **options):
    return read({"Latitude": lat, "Longitude": lon, "v": np.arange(len(lon)) + 0.5}, **options)


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ([5.1, 5.9, 6.4], [50.2, 51.7, 50.9]),
        ([179.5, -179.5, 179.9], [-17.0, -17.0, -16.2]),
        ([359.5, 0.5, 1.2], [10.0, 10.0, 11.0]),
        ([0.0, 120.0, -120.0], [-88.0, -87.5, -88.2]),
    ],
    ids=["europe", "dateline", "greenwich", "pole"],
)
def test_distances_are_geodesic_km(lon, lat):
    observations = survey(lon, lat)
    geodesic = pyproj.Geod(ellps="WGS84").inv(lon, lat, np.roll(lon, 1), np.roll(lat, 1))[2] / 1000
    assert_allclose(np.hypot(*(observations.sites - np.roll(observations.sites, 1, 0)).T), geodesic, rtol=1e-3)
    assert observations.frame.labels == ("easting (km)", "northing (km)")
    assert_allclose(observations.frame.to_table(observations.sites), np.column_stack([lon, lat]), atol=1e-8)


def test_east_is_x_and_north_is_y_whatever_the_order_given():
    sites = survey([5, 6, 5], [50, 50, 51], coords="latitude,longitude").sites
    assert_allclose(sites[1:] - sites[0], [[71.7, 0], [0, 111.2]], atol=1)


@pytest.mark.parametrize("gridded", [True, False])
def test_the_stored_frame_and_its_crs_place_the_sites(gridded):
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.linspace(-96, -92, 7), np.linspace(34, 37, 5)))
    lon = lon + (0 if gridded else np.random.default_rng(0).normal(0, 0.1, 35))
    observations = survey(lon, lat)
    frame = Frame.from_dict(json.loads(json.dumps(observations.frame.to_dict())))
    assert frame == observations.frame
    to_degrees = pyproj.Transformer.from_crs(frame.crs, "EPSG:4326", always_xy=True)
    assert_allclose(to_degrees.transform(*(observations.sites * frame.crs_scale).T), [lon, lat], atol=1e-8)
    if gridded:
        earth = pyproj.Geod(ellps="WGS84")
        steps = earth.inv(-94, 35.5, -94 + 2 / 3, 35.5)[2], earth.inv(-94, 35.125, -94, 35.875)[2]
        for axis, step in zip(observations.sites.T, steps, strict=True):
            assert_allclose(np.diff(np.unique(axis)), step / 1000, rtol=1e-4)


def test_too_wide_for_a_plane():
    assert survey([-120, 0, 100], [40, -30, 10]).frame.too_wide
    assert not survey([-10, 0, 20], [40, 60, 50]).frame.too_wide


def test_degrees_minutes_and_seconds():
    observations = survey(["3°30'W", "3° 15' 36\" E"], ["52°30′N", "52.25 N"])
    assert_allclose(observations.frame.to_table(observations.sites), [[-3.5, 52.5], [3.26, 52.25]])


MEUSE = {"x": [181072, 181025], "y": [333611, 333558], "v": [1.0, 2.0]}


def test_projected_numbers_declared_as_degrees():
    with pytest.raises(InputError, match=r"x = 181072, y = 333611.*look projected"):
        read(MEUSE, crs="EPSG:4326")
    with pytest.raises(InputError, match=r"look projected.*--crs"):
        survey(MEUSE["x"], MEUSE["y"])
    assert_allclose(survey(MEUSE["x"], MEUSE["y"], crs="none").sites[0], [181072, 333611])


def test_swapped_columns_and_degrees_declared_as_projected():
    with pytest.raises(InputError, match="swapped"):
        survey([35, 36], [139, 140])
    with pytest.raises(InputError, match="look like degrees"):
        survey([5, 6], [50, 51], crs=28992)


@pytest.mark.parametrize("crs", [28992, "epsg:28992", pyproj.CRS(28992)])
def test_projected_coordinates_keep_their_units(crs):
    frame = read(MEUSE, crs=crs).frame
    assert (frame.crs, frame.crs_scale, frame.labels) == ("EPSG:28992", 1, ("x (m)", "y (m)"))
    assert_allclose(frame.to_sites(pd.DataFrame(MEUSE))[0], [181072, 333611])
