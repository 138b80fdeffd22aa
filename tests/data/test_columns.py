"""Python objects, and the roles of their columns."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fgp_explorer.data.examples import EXAMPLES, open_example
from fgp_explorer.data.reading import guess_columns, open_source, read
from fgp_explorer.errors import InputError
from fgp_explorer.settings import FitSettings

SITES = np.array([[1, 5], [1, 5], [3, 2]])
VALUES = np.array([3.1, 4.7, 2.0])
TABLE = pd.DataFrame({"x": SITES[:, 0], "y": SITES[:, 1], "zinc": VALUES})


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        TABLE.astype("Float64"),
        TABLE.astype(str),
        TABLE.to_dict("list"),
        TABLE.to_dict("records"),
        TABLE.to_numpy(),
        TABLE.to_records(index=False),
        TABLE.set_index(["y", "x"])["zinc"],
        TABLE.to_xarray(),
        (SITES, VALUES),
        (SITES.tolist(), VALUES[:, None]),
        (tuple(SITES.T), VALUES),
        (TABLE[["x", "y"]], TABLE["zinc"].set_axis([7, 8, 9])),
    ],
)
def test_objects_with_integer_and_repeated_sites(data):
    observations = read(data)
    assert observations.sites.dtype == float
    assert_array_equal(observations.sites, SITES)
    assert_array_equal(observations.values, VALUES)


def test_masked_values_are_dropped():
    assert_array_equal(read((SITES, np.ma.array(VALUES, mask=[0, 1, 0]))).values, [3.1, 2.0])


@pytest.mark.parametrize(
    "data", [None, 3, object(), {}, [], TABLE[:0], {"x": [1, 2], "v": [1]}, (SITES, VALUES[:2]), np.zeros((2, 2, 2))]
)
def test_other_objects_get_a_message(data):
    with pytest.raises(InputError):
        read(data)


@pytest.mark.parametrize(
    ("names", "coords", "value", "has_time"),
    [
        ("id,zinc,Y,X", "X,Y", "zinc", False),
        ("VL_LATITUDE,VL_LONGITUDE,VL_ALTITUDE", "VL_LONGITUDE,VL_LATITUDE", "VL_ALTITUDE", False),
        ("decimalLatitude,decimalLongitude,count", "decimalLongitude,decimalLatitude", "count", False),
        ("x,y", "x", "y", False),
        ("x,y,z", "x,y", "z", False),
        ("x,y,z,value", "x,y,z", "value", False),
        ("x,y,z,zinc", "x,y", "zinc", False),
        ("t,x,y,value", "x,y,t", "value", True),
        ("x,y,year,zinc", "x,y", "zinc", False),
        ("x,t,value", "x,t", "value", True),
        ("lon,lat,T,humidity", "lon,lat", "T", False),
        ("x1,x2,y", "x1,x2", "y", False),
        ("depth,heat,salt", "depth", "heat", False),
        ("a,value,sd", "a", "value", False),
        ("a,b,z", "a,b", "z", False),
        ("a,b,c", "a,b", "c", False),
        ("times,accel", "times", "accel", False),
    ],
)
def test_the_guess(names, coords, value, has_time):
    columns = names.split(",")
    observations = read(pd.DataFrame(np.random.default_rng(0).uniform(size=(20, len(columns))), columns=columns))
    assert (",".join(observations.frame.names), observations.value_name) == (coords, value)
    assert observations.frame.has_time == has_time
    assert repr(value) in observations.notes[1]


def test_years_are_an_axis_where_sites_recur():
    table = pd.concat([TABLE.assign(year=year) for year in (2001, 2002)])
    assert guess_columns(open_source(table)).coords == ("x", "y", "year")


def test_names_match_exactly_and_then_loosely():
    table = TABLE.assign(**{"Zinc": 2 * VALUES, "Dist, m": [1, 2, None], "Lab Error": 0.1})
    observations = read(table, " Y, x", "Zinc", "dist,m", "lab_error")
    assert_array_equal(observations.sites, SITES[:2])
    assert_array_equal(observations.values, [6.2, 9.4])
    assert_array_equal(observations.covariates["Dist, m"], [1, 2])
    assert_array_equal(observations.errors, [0.1, 0.1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"value": "lead"}, "no column 'lead'.*'zinc'"),
        ({"value": "ZINC"}, "could mean 'zinc', 'Zinc'"),
        ({"coords": "x,y", "value": "x"}, "cannot also be"),
        ({"coords": "x,x"}, "repeat"),
        ({"error": "Zinc"}, "cannot be negative"),
        ({"value": "soil"}, "'soil' is not a number, such as 'clay'"),
        ({"covariates": ["soil"]}, "Categories must recur"),
        ({"crs": "EPSG:0"}, "not a known coordinate system"),
        ({"decimal": "dot"}, "decimal cannot be"),
    ],
)
def test_bad_choices(options, cause):
    with pytest.raises(InputError, match=cause):
        read(TABLE.assign(Zinc=-VALUES, soil="clay"), **options)


@pytest.mark.parametrize(
    ("name", "shape"),
    list(zip(EXAMPLES, [(230, 2), (425, 2), (2550, 3), (2225, 1), (309, 1)], strict=True)),
)
def test_examples(name, shape):
    assert read(open_example(name)).sites.shape == shape
    FitSettings.from_dict(EXAMPLES[name].fit_settings)


def test_a_plain_table_needs_no_heavy_library():
    script = (
        "import sys; from fgp_explorer.data.reading import open_bytes, read; read(open_bytes(b'x,v\\n1,2'));"
        "print(*{'pyproj', 'rasterio', 'xarray', 'openpyxl', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
