"""NetCDF's packing, coordinate systems and calendars, against netCDF4, pyproj and cftime used directly."""

import cftime
import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.reading import open_bytes, open_source, read, read_points
from fgp_explorer.errors import InputError

SCALED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)}
FILLS = netCDF4.default_fillvals


@pytest.mark.parametrize("opened", [False, True], ids=["file", "xarray"])
@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("i1", [1, 2, 127, -128, -6, -5], {"_Unsigned": "true", "valid_range": np.array([2, -6], "i1")}),
        ("i2", [0, 9, -30000, -7, -6, -5], {"_Unsigned": "true", "valid_max": np.int16(-6), **SCALED}),
        ("i2", [-1, 0, 1, 100, 101, FILLS["i2"]], {"valid_range": np.array([0, 100], "i2"), **SCALED}),
        ("i2", [-1, 0, 1, 100, 101, 7], {"valid_min": np.int16(0), "scale_factor": -2.0}),
        ("f4", [-1, 0, 1, 100, 101, 7], {"valid_range": np.array([0, 100], "f4"), **SCALED}),
        ("f4", [0, 0.1, 0.2, 0.3, 0.31, 7], {"valid_range": np.array([0.1, 0.3], "f4")}),
        ("f4", [1, 2, 3, 4, 5, FILLS["f4"]], SCALED),
        *[(kind, [1, 2, 3, 4, 5, FILLS[kind]], {}) for kind in ("u2", "i4", "u4", "i8", "u8", "f8")],
    ],
)
def test_packing_agrees_with_netcdf4(tmp_path, kind, stored, attributes, opened):
    with netCDF4.Dataset(path := tmp_path / "packed.nc", "w") as file:
        file.createDimension("y", 2), file.createDimension("x", 3)
        file.createVariable("v", kind, ("y", "x"))[:] = np.array(stored, kind).reshape(2, 3)
        file["v"].setncatts(attributes)
        file["v"].set_auto_maskandscale(True)
        try:
            expected = file["v"][:].astype(float).filled(np.nan).ravel()
        except TypeError:  # netCDF4 cannot mask unsigned bytes without a fill value
            expected = np.array([np.nan, 2, 127, 128, 250, np.nan])
    assert 0 < np.isnan(expected).sum() < 6
    assert_allclose(open_source(xr.load_dataset(path) if opened else path).table["v"], expected, rtol=1e-6)


def test_a_reanalysis_bounds_the_unpacked_values():
    attributes = {"valid_range": np.array([150, 400], "f4"), **SCALED}
    data = xr.DataArray(np.array([[-2000, -50], [50, 2000]], "i2"), dims=("y", "x"), attrs=attributes)
    assert_allclose(read(data).values, [268.15, 278.15])


UTM_31 = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 3.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
}


def projected(mapping, unit, x, y, y_unit=None):
    axes = {"x": ("x", [x, 1.001 * x], {"units": unit}), "y": ("y", [y, 1.001 * y], {"units": y_unit or unit})}
    return xr.Dataset({"v": (("y", "x"), np.eye(2), {"grid_mapping": "map"}), "map": ((), 0, mapping)}, axes)


def first_place(observations):
    return pyproj.Transformer.from_crs(observations.frame.crs, 4326, always_xy=True).transform(*observations.sites[0])


@pytest.mark.parametrize(
    ("unit", "metres"),
    [("Meters", 1), ("km", 1e3), ("kilometers", 1e3), ("ft", 0.3048), ("US_survey_foot", 1200 / 3937), ("100 km", 1e5)],
)
def test_axes_and_offsets_in_any_length(unit, metres):
    expected = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(520e3, 5600e3)
    x, y = 520e3 / metres, 5600e3 / metres
    for mapping in (UTM_31 | {"false_easting": 500e3 / metres}, pyproj.CRS(32631).to_cf()):
        data = projected(mapping, unit, x, y)
        assert_allclose(first_place(read(data)), expected, atol=1e-8)
        assert_allclose(first_place(read(projected(mapping, unit, x, 5600e3, "m"))), expected, atol=1e-8)
    stated = read(data.drop_vars("map"), crs="EPSG:32631")
    assert_allclose(first_place(stated), expected, atol=1e-8)
    in_metres = read(projected(pyproj.CRS(32631).to_cf(), "m", 520e3, 5600e3))
    assert_allclose(read_points(data, in_metres.frame).sites[0], [520e3, 5600e3])


def test_scanning_angles_are_converted_and_other_units_refused():
    satellite = pyproj.CRS("+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80")
    mapping = {key: value for key, value in satellite.to_cf().items() if key != "crs_wkt"}
    found = first_place(read(projected(mapping, "rad", -0.024052, 0.095340)))
    assert_allclose(found, [-84.690932, 33.846162], atol=1e-5)
    with pytest.raises(InputError, match=r"'pixels'.*--crs"):
        read(projected(UTM_31, "pixels", 5, 6))
    assert read(projected(UTM_31, "pixels", 5, 6), crs="none").frame.crs is None


@pytest.mark.parametrize("stated", ["degrees: lat lon map: x y", "map: y x degrees: lon lat"])
def test_of_several_grid_mappings_that_of_the_axes_is_taken(stated):
    data = projected(pyproj.CRS(32631).to_cf(), "m", 5e5, 56e5).assign(degrees=((), 0, pyproj.CRS(4230).to_cf()))
    data = data.assign_coords(lon=(("y", "x"), [[3, 3.1], [3, 3.1]]), lat=(("y", "x"), [[50, 50], [51, 51]]))
    data["v"].attrs["grid_mapping"] = stated
    assert read(data).frame.crs == "EPSG:32631"
    assert pyproj.CRS(read(data.drop_vars(["x", "y"])).frame.projection.geographic).to_epsg() == 4230


@pytest.mark.parametrize("start", ["1582-10-02", "1500-02-27"])
def test_the_standard_calendar_is_julian_before_the_reform(start):
    units = f"days since {start}"
    dates = cftime.num2date(range(6), units)
    for time in (("time", range(6), {"units": units}), dates):
        observations = read(xr.DataArray(np.arange(6.0), {"time": time}, "time"))
        assert_array_equal(observations.sites[:, 0], range(6))
        assert list(observations.to_dataframe()["time"]) == [date.strftime("%Y-%m-%d") for date in dates]
    modern = read(
        xr.DataArray([1.0, 2], {"time": ("time", [17067072, 17067096], {"units": "hours since 1-1-1"})}, "time")
    )
    assert modern.to_dataframe()["time"][0] == np.datetime64("1948-01-01")


@pytest.mark.parametrize("x", ["xllcorner 100", "xllcenter 105"])
@pytest.mark.parametrize("y", ["yllcorner 200", "YLLCENTER 210"])
def test_each_axis_of_an_ascii_grid_goes_by_its_own_keyword(x, y):
    grid = read(open_bytes(f"ncols 2\nnrows 2\n{x}\n{y}\ndx 10\ndy 20\n1 2\n3 4\n"))
    assert_array_equal(grid.sites, [[105, 230], [115, 230], [105, 210], [115, 210]])
    with pytest.raises(InputError, match="only one axis"):
        open_bytes(f"ncols 2\nnrows 2\n{x}\ncellsize 1\n1 2\n3 4\n")
