import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.date_columns import spells_date
from fgp_explorer.data.frame import Frame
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


def dates_of(observations):
    return pd.DatetimeIndex(observations.to_dataframe().iloc[:, 0])


@pytest.mark.parametrize(
    "years",
    [
        [1948, 1949, 1950, 1951],
        [1951, 1950, 1949, 1948],
        [1998, 1999, 2000, 2001],
        [1930, 1940, 1950, 1960],
        [1955, 2010, 2011],
        [2031, 2032, 2033],
        list(range(1935, 2021)),
        list(range(1900, 2000)),
        list(range(1925, 2025)),
    ],
    ids=lambda years: f"{years[0]}-{years[-1]}",
)
@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "columns", "columns with words"])
def test_two_digit_years_fall_in_one_unbroken_century_that_a_note_names(years, form):
    dates, levels = pd.to_datetime([f"{year}-03-15" for year in years]), np.arange(len(years)) + 0.5
    if form.startswith("columns"):
        month = "Mar" if "words" in form else 3
        observations = read(pd.DataFrame({"year": dates.year % 100, "month": month, "day": 15, "level": levels}))
    else:
        observations = series(dates.strftime(form), date_order="mdy" if form.startswith("%m") else "dmy")
    assert list(dates_of(observations)) == list(dates)
    assert any(f"two-digit years in 'date' for {min(years)} to {max(years)}" in note for note in observations.notes)


def test_years_in_full_need_no_note_and_give_the_others_their_century():
    assert not any("two-digit" in note for note in series(["0048-03-15", "0049-03-15"], calendar="noleap").notes)
    assert list(dates_of(series(["15/03/1921", "15/03/22", "15/03/23"], date_order="dmy")).year) == [1921, 1922, 1923]


@pytest.mark.parametrize("prefix", ["", "19"])
def test_points_take_their_century_from_the_fitted_data(prefix):
    frame = series([f"15 Mar {prefix}{year}" for year in (48, 49, 50, 51)]).frame
    points = pd.DataFrame({"date": ["15 Mar 40", "15 Mar 49"]})
    assert_array_equal(Frame.from_dict(frame.to_dict()).to_sites(points)[:, 0], [-8, 1])


@pytest.mark.parametrize(
    "word", ["decade", "marker", "junction", "novel", "general", "setup", "output", "maybe", "augment", "main", "jui"]
)
def test_a_word_that_only_starts_like_a_month_is_none(word):
    assert not any(map(spells_date, [f"{word} 1990", f"3 {word} 1990", f"1990-{word}-03"]))
    observations = series(["Oct 1990", "Nov 1990", f"{word} 1990", "Jan 1991"])
    assert len(observations) == 3 and any("is not a date" in note and word in note for note in observations.notes)


def test_a_word_that_only_starts_like_a_weekday_is_none():
    assert not any(spells_date(f"{word} 1990-05-01") for word in ("monitor", "sunspot", "saturn"))
    assert all(spells_date(f"{day:%A}, {day:%d %B %Y}") for day in pd.date_range("1990-05-01", periods=7))


@pytest.mark.parametrize(
    "names",
    [
        "January February March April May June July August September October November December",
        "Jan. Febr. Mar. Apr. May Jun. Jul. Aug. Sept. Oct. Nov. Dec.",
        "Jänner Februar März April Mai Juni Juli August September Oktober November Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "januari februari mrt april mei juni juli augustus september oktober november december",
    ],
    ids=lambda names: names.split()[0],
)
def test_months_in_words(names):
    assert list(dates_of(series([f"3 {name} 1990" for name in names.split()])).month) == list(range(1, 13))


def counted(units, calendar="standard", steps=(0, 1, 2, 14)):
    time = ("time", list(steps), {"units": units, "calendar": calendar})
    return read(xr.Dataset({"level": ("time", np.arange(len(steps)) + 0.5)}, {"time": time}))


@pytest.mark.parametrize("origin", ["2000-01-01", "2000-01-30 12:00", "1999-02-30 06:30:00", "2000-01-15 00:00 +06:00"])
@pytest.mark.parametrize(("unit", "months"), [("months", 1), ("years", 12)])
def test_months_of_thirty_days_are_cftimes(unit, months, origin):
    steps = np.array([-1, 0, 0.5, 1, 14.25])
    expected = cftime.num2date(steps * months, f"months since {origin}", "360_day")
    found = counted(f"{unit} since {origin}", "360_day", steps).to_dataframe()["time"]
    assert [text[:10] + (text[10:] or " 00:00:00") for text in found] == [date.isoformat(" ") for date in expected]


@pytest.mark.parametrize("unit", ["months", "years"])
def test_months_of_unequal_length_keep_the_day_and_the_hour_with_a_note(unit):
    observations = counted(f"{unit} since 2000-01-15 12:00")
    expected = [pd.Timestamp("2000-01-15 12:00") + pd.DateOffset(**{unit: step}) for step in (0, 1, 2, 14)]
    assert list(dates_of(observations)) == expected
    assert any(f"the calendar's {unit}" in note for note in observations.notes)


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        ("months since 2000-01-31 12:00", "standard"),
        ("months since 2000-01-29", "noleap"),
        ("months since 2000-01-31", "360_day"),
        ("years since 2000-02-29", "standard"),
        ("fortnights since 2000-01-01", "standard"),
        ("days since the flood", "standard"),
        ("days since 2000-01-01", "martian"),
    ],
)
def test_times_that_give_no_dates_stay_numbers_with_a_warning(units, calendar):
    observations = counted(units, calendar)
    assert observations.frame.time_axis is None and observations.frame.units == (units,)
    assert_array_equal(observations.sites[:, 0], [0, 1, 2, 14])
    assert any(note.startswith(f"Warning: {units!r} gives no dates") for note in observations.notes)
