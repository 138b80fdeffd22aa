"""A row for each station and a column for each date."""

import pandas as pd
import pytest

from fgp_explorer.data.reading import open_bytes, read, read_points
from fgp_explorer.errors import InputError

DAYS = ["2020-01-13", "2020-01-14", "2020-01-15"]


def wide(headers, first="station,x,y"):
    return open_bytes(f"{first},{headers}\nA,10,20,1.5,2,3\nB,11,25,4,NA,6\nC,14,21,7,8,9\n".encode())


@pytest.mark.parametrize(
    ("headers", "value", "times"),
    [
        (",".join(DAYS), "value", DAYS),
        ("13/01/2020,14/01/2020,15/01/2020", "value", DAYS),
        ("X2020.01.13,X2020.01.14,X2020.01.15", "value", DAYS),
        ("43843,43844,43845", "value", DAYS),
        ("20200113,20200114,20200115", "value", DAYS),
        ("rain_2020_01_13,rain_2020_01_14,rain_2020_01_15", "rain", DAYS),
        ("Jan 2020,Feb 2020,Mar 2020", "value", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("1990,1991,1992", "value", ["1990.0", "1991.0", "1992.0"]),
        ("yield1990,yield1991,yield1992", "yield", ["1990.0", "1991.0", "1992.0"]),
    ],
)
def test_each_cell_becomes_an_observation(headers, value, times):
    for coords in (None, "x,y"):
        observations = read(wide(headers), coords=coords)
        table = observations.to_dataframe()
        assert (observations.value_name, observations.frame.has_time) == (value, True)
        assert observations.values.tolist() == [1.5, 2, 3, 4, 6, 7, 8, 9]
        assert table["x"].tolist() == [10, 10, 10, 11, 11, 14, 14, 14]
        assert table.iloc[:, 2].astype(str).tolist() == [times[place] for place in (0, 1, 2, 0, 2, 0, 1, 2)]


def test_one_date_can_still_be_chosen_and_points_stay_as_written():
    source = wide(",".join(DAYS))
    assert read(source, value=DAYS[2]).values.tolist() == [3, 6, 9]
    assert read(source, value="rain").value_name == "rain"
    assert read_points(source, read(source, value=DAYS[2]).frame).table.shape == (3, 6)
    assert read(wide(",".join(DAYS), "name,a,b"), coords="a,b").frame.names == ("a", "b", "date")
    assert read(wide("b400,b1900,b2000")).sites.shape == (3, 2)
    with pytest.raises(InputError, match="--date-order"):
        read(wide("01/02/2020,01/03/2020,01/04/2020"))


def test_months_beside_a_year_and_several_quantities():
    months = dict(zip(["Jan", "Feb", "Mar", "Apr", "May", "Jun"], ([m, 10 + m] for m in range(6)), strict=True))
    table = read({"lon": [5, 6], "lat": [50, 51], "year": [2020, 2021], **months}).to_dataframe()
    assert (table["date"][7], table["value"][7]) == (pd.Timestamp("2021-02-01"), 11)
    both = {
        f"{name}_{year}": [year + shift, 0] for name, shift in (("low", 0), ("high", 5)) for year in (1990, 1991, 1992)
    }
    observations = read({"x": [1, 2], "y": [3, 4], **both}, value="high", covariates="low")
    assert (observations.values - observations.covariates["low"]).tolist() == [5, 5, 5, 0, 0, 0]
