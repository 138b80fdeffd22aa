"""Shores and borders, against places whose coordinates are well known."""

import numpy as np
import pyproj
import pytest
import shapely

import fgp_explorer
from fgp_explorer.data.map_projection import KM_TO_A_DEGREE
from fgp_explorer.data.outlines import on_earth, outlines_in
from fgp_explorer.data.ticks import degree_ticks
from fgp_explorer.results.maps.surface_view import near_outline
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.backdrop import tile_source

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=37.5 +lon_0=357.5 +R=6371229"
LANDS_END, BIRMINGHAM, AGULHAS, SAHARA = (-5.72, 50.07), (-1.9, 52.5), (20.0, -34.83), (10.0, 23.0)
DEZHNEV, BERING_SEA, CAPE_ADARE, POLE = (-169.65, 66.08), (180.0, 57.0), (170.2, -71.3), (0.0, -89.9)


def scattered(x, y, crs=""):
    rng, names = np.random.default_rng(0), ("x", "y") if crs else ("lon", "lat")
    places = {name: rng.uniform(*ends, 400) for name, ends in zip(names, (x, y), strict=True)}
    return fgp_explorer.read(places | {"value": rng.normal(size=400)}, crs=crs)


def pixels_to(lines, place, bounds):
    segments = np.stack([lines[:-1], lines[1:]], axis=1)
    drawn = shapely.multilinestrings(segments[np.isfinite(segments).all(axis=(1, 2))])
    return drawn.distance(shapely.Point(place)) * 500 / np.ptp(bounds[0])


@pytest.mark.parametrize(
    ("x", "y", "crs", "cape", "far"),
    [
        ((-180, 180), (-89, 89), "", AGULHAS, SAHARA),
        ((0, 360), (-89, 89), "", AGULHAS, SAHARA),
        ((150, 220), (45, 75), "", DEZHNEV, BERING_SEA),
        ((-180, 180), (-90, -62), "", CAPE_ADARE, POLE),
        ((1e5, 7e5), (0, 1e6), "EPSG:27700", LANDS_END, BIRMINGHAM),
        ((353, 365), (-5, 8), ROTATED, LANDS_END, BIRMINGHAM),
        ((-18e6, 18e6), (-9e6, 9e6), "ESRI:54009", AGULHAS, SAHARA),
    ],
)
def test_a_cape_is_on_the_shore_and_no_line_streaks_across_the_map(x, y, crs, cape, far):
    seen = scattered(x, y, crs)
    bounds, places = Window.round(seen.sites).bounds, np.array([cape, far])
    if crs:
        places = np.column_stack(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*places.T))
        places[:, 0] += 360 * (crs == ROTATED)
    else:
        places = seen.frame.projection.to_km(*places.T)
    shores = outlines_in(seen.frame, bounds, 500).shores
    assert pixels_to(shores, places[0], bounds) < 1.5 and pixels_to(shores, places[1], bounds) > 10
    assert np.nanmax(np.linalg.norm(np.diff(shores, axis=0), axis=1)) < 0.1 * np.ptp(bounds[0])
    assert len(shores) < 12_000


def test_a_border_along_a_parallel_bends_with_it():
    seen = fgp_explorer.read_example("temperature")
    bounds = Window.round(seen.sites).bounds
    borders = outlines_in(seen.frame, bounds, 500).borders
    along = seen.frame.projection.to_km(np.arange(-118.0, -96), np.full(22, 49.0))
    assert max(pixels_to(borders, place, bounds) for place in along) < 1


def test_there_are_none_off_the_earth_or_where_they_would_be_too_coarse():
    assert not on_earth(fgp_explorer.simulate("paper", points=20).frame)
    assert not on_earth(scattered((0, 10), (0, 10), "IAU_2015:49900").frame)
    harbour = scattered((-5.74, -5.70), (50.05, 50.09))
    assert not len(outlines_in(harbour.frame, Window.round(harbour.sites).bounds, 500).shores)
    assert len(outlines_in(harbour.frame, ((-30, 30), (-30, 30)), 500).shores)


def test_a_map_of_the_world_is_marked_in_degrees_and_filled_to_its_corners_only():
    seen = scattered((0, 360), (-80, 80))
    ticks = degree_ticks(-1e5, 1e5, 0, seen.frame.projection.meridian)
    assert list(ticks.values()) == ["0°", "90°E", "180°", "90°W", "0°"]
    assert seen.frame.projection.to_km(np.array([-90.0]), np.zeros(1))[0, 0] == pytest.approx(list(ticks)[3])
    corners = KM_TO_A_DEGREE * np.array([[179, 88], [-179, -88], [0, 91], [181, 0]])
    assert near_outline(seen.sites, corners, [0, 1], seen.frame).tolist() == [True, True, False, False]


def test_the_server_can_offer_no_tiles(monkeypatch):
    monkeypatch.setenv("FGP_EXPLORER_TILES", "none")
    assert tile_source() == ("", "")
