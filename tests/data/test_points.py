import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.frame import Frame
from fgp_explorer.data.reading import read, read_points
from fgp_explorer.errors import InputError

PLANE = Frame(("x", "y"), ("", ""))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "points.csv").write_text(text)
        return path

    return save


def test_rows_and_columns_are_kept_as_written(saved):
    text = "id,Y,X,dist,note\n007,2.50,1,0.5,NA\n008,4,3,1.5,\n007,2.50,1,0.5,a b\n"
    points = read_points(saved(text), PLANE, ["dist"])
    assert points.table.to_csv(index=False, lineterminator="\n") == text
    assert_array_equal(points.sites, [[1, 2.5], [3, 4], [1, 2.5]])
    assert_array_equal(points.covariates["dist"], [0.5, 1.5, 0.5])


@pytest.mark.parametrize("text", ["x;y\n1,5;2\n3;4,125\n", "1.5 2\n3 4.125\n", "Plots\n\nx\ty\n1.5\t2\n3\t4.125"])
def test_points_are_read_as_tolerantly_as_data(saved, text):
    assert_array_equal(read_points(saved(text), PLANE).sites, [[1.5, 2], [3, 4.125]])


@pytest.mark.parametrize("text", ["x\n1.5\n3\n", "1.5\n3\n"])
def test_a_single_column(saved, text):
    assert_array_equal(read_points(saved(text), Frame(("x",), ("",))).sites, [[1.5], [3]])


def test_objects():
    assert_array_equal(read_points(np.array([[1, 2]]), PLANE).sites, [[1, 2]])
    assert_array_equal(read_points([1, 2], Frame(("t",), ("",))).sites, [[1], [2]])
    table = pd.DataFrame({"y": [1], "x": [2]}, index=["a"])
    pd.testing.assert_frame_equal(read_points(table, PLANE).table, table)


def test_a_grid_of_covariates_is_used_where_it_has_values():
    grid = xr.DataArray([[1, np.nan], [3, 4]], {"y": [0, 1], "x": [5, 6]}, name="dist")
    assert_array_equal(read_points(grid, PLANE, ["dist"]).sites, [[5, 0], [5, 1], [6, 1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n", "covariate 'dist'.*Add it"),
        ("x,y,dist\n1,2,3\n1,2,\n", "covariate 'dist' is missing at 1 of the 2 points, first in line 3"),
        ("x,y,dist\n1,2,3\n1,2,-9999\n", "covariate 'dist' is missing"),
        ("x,y,dist\n1,2,3\nNA,2,3\n", "coordinate 'x' is missing.*line 3"),
        ("a,y,dist\n1,2,3\n", "need one column 'x'"),
    ],
)
def test_gaps_get_a_message(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_points(saved(text), PLANE, ["dist"])


def test_degrees_for_a_fit_in_a_projected_system():
    frame = read({"x": [5e5, 6e5], "y": [0, 1e5], "v": [1.0, 2]}, crs="EPSG:32631").frame
    assert_allclose(read_points({"lon": [3], "lat": [0]}, frame).sites, [[5e5, 0]], atol=1e-6)


def test_other_names_for_longitude_and_latitude():
    observations = read({"lon": [200, 201], "lat": [7, 8], "v": [1.0, 2]})
    points = read_points({"Latitude": [7, 8], "Longitude": [-160, -159]}, observations.frame)
    assert_allclose(points.sites, observations.sites)
