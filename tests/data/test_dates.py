import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.reading import open_bytes, read
from fgp_explorer.errors import InputError

DATES = pd.to_datetime(["2024-01-30", "2024-02-02", "2024-03-01"])


def series(dates, **options):
    return read({"date": dates, "level": np.arange(len(dates)) + 0.5}, **options)


@pytest.mark.parametrize(
    "dates",
    [
        *(DATES.strftime(form) for form in ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d")),
        *(DATES.strftime(form) for form in ("%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d%b%Y", "%a, %d %b %Y")),
        *(DATES.strftime(form) for form in ("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 02:00+02:00", "%m/%d/%Y 12:00 AM")),
        ["30. Januar 2024", "2 février 2024", "1 de marzo de 2024"],
        [20240130, 20240202, 20240301],
        [45321, 45324, 45352],
        DATES,
        DATES.date,
        DATES.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    ],
)
def test_spellings(dates):
    observations = series(dates)
    assert_array_equal(observations.sites[:, 0], [0, 3, 31])
    assert observations.frame.has_time
    assert observations.frame.labels == ("date (days since 2024-01-30)",)
    assert list(observations.frame.to_table(observations.sites)["date"]) == list(DATES)


def test_an_ambiguous_order_is_asked_for_and_then_remembered():
    dates = ["01/02/2024", "03/02/2024"]
    with pytest.raises(InputError, match=r"01/02/2024.*--date-order"):
        series(dates)
    assert_array_equal(series(dates, date_order="mdy").sites[:, 0], [0, 60])
    frame = series(dates, date_order="dmy").frame
    assert_array_equal(frame.to_sites(pd.DataFrame({"Date": ["05/02/2024", "2024-02-06"]}))[:, 0], [4, 5])


def test_mixed_orders_are_refused():
    with pytest.raises(InputError, match="both the day first and the month first"):
        series(["13/01/2024", "01/14/2024", "15/01/2024", "01/02/2024"])


MONTHS = pd.date_range("2019-11-01", periods=30, freq="MS")


@pytest.mark.parametrize(
    ("dates", "unit"),
    [
        (MONTHS, "months"),
        (MONTHS + pd.Timedelta(days=14), "months"),
        (MONTHS + pd.offsets.MonthEnd(), "months"),
        (MONTHS + pd.to_timedelta(MONTHS.days_in_month / 2, "D"), "months"),
        (pd.date_range("1999-07-01", periods=30, freq="12MS"), "years"),
        (pd.date_range("1999-12-31", periods=30, freq="YE"), "years"),
        (pd.date_range("2020-01-01", periods=30, freq="h"), "hours"),
    ],
)
def test_regular_dates_are_equally_spaced_and_come_back(dates, unit):
    observations = series(dates)
    frame = observations.frame
    assert frame.units == (unit,)
    assert_array_equal(observations.sites[:, 0], np.arange(30))
    assert list(frame.to_table(observations.sites)["date"]) == list(dates)
    between = np.array([[-3.25], [0.5], [40.75]])
    assert_allclose(frame.to_sites(frame.to_table(between)), between, atol=1e-6)


def test_a_model_calendar():
    dates = ["2041-02-29", "2041-02-30", "2041-03-01"]
    observations = series(dates, calendar="360_day")
    assert_array_equal(observations.sites[:, 0], [0, 1, 2])
    assert list(observations.frame.to_table(observations.sites)["date"]) == dates
    assert any("Dropped 2 of 3" in note and "--calendar" in note for note in series(dates).notes)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("year,month,co2\n1999,11,1.5\n1999,12,2.5\n2000,2,3.5\n", "months"),
        ("Year,Month,Day,co2\n1999,12,30,1.5\n1999,12,31,2.5\n2000,1,2,3.5\n", "days"),
        ("month,co2\n1999-11,1.5\n1999-12,2.5\n2000-02,3.5\n", "months"),
        ("date,time,co2\n1999-12-31,22:00,1.5\n1999-12-31,23:00,2.5\n2000-01-01,01:00,3.5\n", "hours"),
        ("time co2\n1999-12-31 22:00 1.5\n1999-12-31 23:00 2.5\n2000-01-01 01:00 3.5\n", "hours"),
    ],
)
def test_dates_in_parts(text, unit):
    source = open_bytes(text)
    observations = read(source)
    assert (observations.frame.units, observations.value_name) == ((unit,), "co2")
    assert_array_equal(observations.sites[:, 0], [0, 1, 3])
    assert_array_equal(observations.frame.to_sites(open_bytes(text, as_written=True).table), observations.sites)


def test_a_series_with_an_index_of_dates():
    assert_array_equal(read(pd.Series([1.0, 2, 3], DATES)).sites[:, 0], [0, 3, 31])


def test_durations():
    observations = read({"t": pd.to_timedelta([0, 90, 240], "min"), "v": [1.0, 2, 3]})
    assert observations.frame.units == ("hours",)
    assert_array_equal(observations.sites[:, 0], [0, 1.5, 4])
