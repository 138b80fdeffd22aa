"""A column of dates, however spelled, as seconds since 1970.

pandas alone will not do: it guesses 01/02/2024 silently, and knows no 30 February, which climate models have.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars
from fgp_explorer.data.column_names import role_of
from fgp_explorer.data.number_columns import BLANK, ParsedColumn, quoted_cell
from fgp_explorer.data.number_spellings import is_missing_word, spells_number
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

# English, German, French, Spanish, Portuguese, Italian, Dutch and their neighbours, without accents.
MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_LONG_PAUSE = 25  # years: 55 and 10 are rather 1955 and 2010 than 1910 and 1955
_CLOCK = re.compile(
    r"(?:t|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]\.?m\.?)? ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)?(\d\d)?z?)?")
_GROUPED_COMPACT = re.compile(r"\d\d([,.\s])\d{3}\1\d{3}")
_SERIAL = re.compile(r"[1-6]\d{4}(?:[.,]\d+)?", re.A)  # days from 1927 to 2091
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")
_WEEKDAY = re.compile(r"^(?:mon|montag|tues?|wed|wednes|thu|thurs?|fri|sat|satur|sun)(?:day)?\.?,? ")
_PART = r"(\d{1,4}|[a-z]{3,10})"
_PARTS = re.compile(rf"{_PART}[-/., ]+{_PART}(?:[-/., ]+{_PART})?\.?")
_POSITIONS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}


class _Date(NamedTuple):
    year: float = np.nan
    month: float = np.nan
    day: float = np.nan
    second: float = np.nan
    lacks_century: bool = False


def spells_date(text: str) -> bool:
    return bool(_readings(text))


def holds_dates(column: pd.Series) -> bool:
    """Whether most of a column is dates. Numbers such as 19580329 count only under a name such as `date`."""
    if column.dtype.kind == "M":
        return True
    filled = column.dropna()
    cells = [cell for cell in filled.iloc[:: max(1, len(filled) // 50)] if not is_missing_word(str(cell))]
    named = role_of(str(column.name)) == "time"
    texts = [_as_text(cell, column) for cell in cells]
    if column.dtype.kind in "iufb" or sum(spells_number(str(cell)) for cell in cells) > len(cells) / 2:
        return named and sum(map(spells_date, texts)) > 0.9 * len(texts) and _months_run_on(texts, str(column.name))
    return sum(map(spells_date, texts)) > len(texts) / 2


def parse_dates(
    column: pd.Series, order: str, calendar: str, usual_order: str = "auto", century: int | None = None
) -> tuple[ParsedColumn, str]:
    """The instants, and the order of day and month. `usual_order` settles what the column itself does not.

    Years of two digits fall in the hundred years from `century`, which by default keeps the column's years together.
    """
    if column.dtype.kind == "M" and calendar == "standard":
        naive = column.dt.tz_convert(None) if column.dt.tz else column
        parsed = ParsedColumn(naive.to_numpy("datetime64[us]").astype(float) / 1e6)
        parsed.discard(column.isna().to_numpy(), BLANK)
        return parsed, order

    codes, distinct = pd.factorize(column)
    texts = [*(_as_text(cell, column) for cell in distinct), ""]  # code -1, a missing cell, picks this last one
    readings = [_readings(text) for text in texts]
    dates = {
        name: _in_full(np.array([r.get(name) or r.get("any") or _Date() for r in readings]), century)
        for name in (_POSITIONS if order == "auto" else [order])
    }
    by_order = {name: calendars.to_seconds(rows[:, :4], calendar) for name, rows in dates.items()}
    if order == "auto":
        order = _settle_order(by_order, usual_order, column, codes)
    parsed = ParsedColumn(by_order[order][codes])
    if len(years := dates[order][dates[order][:, 4] > 0, 0]):
        span = " to ".join(f"{year:.0f}" for year in sorted({years.min(), years.max()}))
        parsed.notes.append(f"Took the two-digit years in {column.name!r} for {span}. For others, write four digits.")
    blank = np.array([is_missing_word(text) for text in texts])[codes]
    unread = np.isnan(parsed.numbers) & ~blank
    parsed.discard(blank, BLANK)
    if unread.any():
        advice = f"see {option('date_order')} and {option('calendar')}"
        parsed.discard(unread, f"is not a date, such as {quoted_cell(column, int(unread.argmax()))} ({advice})")
    return parsed, order if any(order in reading for reading in readings) else "auto"


def _in_full(dates: Array, century: int | None) -> Array:
    """Rows of `_Date`, with all four digits of each year."""
    years, short = dates[:, 0], dates[:, 4] > 0
    if short.any():
        whole = years[~short & np.isfinite(years)]
        if century is None:
            century = calendars.century_round(whole) if len(whole) else _unbroken_century(years[short])
        years[short] = century + (years[short] - century) % 100
    return dates


def _unbroken_century(years: Array) -> int:
    """The usual one, unless its ends cut a run of these two-digit years. Then it starts after their longest pause."""
    distinct = pd.unique(years)  # in the column's order, which settles a tie
    pauses = ((distinct[:, None] - distinct - 1) % 100).min(axis=1) + 1
    at_ends = pauses[((distinct - calendars.USUAL_CENTURY) % 100).argmin()]
    if at_ends >= _LONG_PAUSE:
        return calendars.USUAL_CENTURY
    return 1900 + int(distinct[pauses.argmax()])


def _settle_order(by_order: dict[str, Array], usual_order: str, column: pd.Series, codes: Array) -> str:
    counts = {name: np.isfinite(seconds).sum() for name, seconds in by_order.items()}
    best = [name for name, count in counts.items() if count == max(counts.values())]
    only_day_first, only_month_first = (
        np.isfinite(by_order[one]) & np.isnan(by_order[other]) for one, other in (("dmy", "mdy"), ("mdy", "dmy"))
    )
    if only_day_first.any() and only_month_first.any() and best != ["ymd"]:
        cells = (quoted_cell(column, int(rows[codes].argmax())) for rows in (only_day_first, only_month_first))
        raise InputError(
            f"{column.name!r} has both the day first and the month first: {' and '.join(cells)}. "
            f"Write all dates alike, or set {option('date_order')} to drop the others."
        )
    if usual_order in best:
        return usual_order
    first = by_order[best[0]]
    for other in best[1:]:
        differs = (first != by_order[other]) & ~(np.isnan(first) & np.isnan(by_order[other]))
        if differs.any():
            raise InputError(
                f"The dates in {column.name!r}, such as {quoted_cell(column, int(differs[codes].argmax()))}, can be "
                f"read in more than one order. Set {option('date_order')} to {' or '.join(best)}."
            )
    return best[0]


def _months_run_on(texts: list[str], name: str) -> bool:
    """Six digits are a year and a month only under a name that says so: `time` may well count 200001, 200002."""
    return any(len(text) != 6 for text in texts) or bool(re.search("date|month|mm", name.lower()))


def _as_text(cell: object, column: pd.Series) -> str:
    """A cell's text, undoing what a spreadsheet does to dates that it takes for numbers."""
    text = str(cell).strip()
    if _SERIAL.fullmatch(text) and re.search("date|datum|fecha", str(column.name).lower()):
        return str(_SERIAL_ORIGIN + np.timedelta64(round(float(text.replace(",", ".")) * calendars.DAY), "s"))
    if _GROUPED_COMPACT.fullmatch(text):
        return re.sub(r"\D", "", text)
    return text.removesuffix(".0") if text.removesuffix(".0").isdigit() else text


def _readings(text: str) -> dict[str, _Date]:
    """The date under each order that could apply, or under `any` if the spelling is plain."""
    if len(text) > 60:
        return {}
    if not text.isascii():
        text = unicodedata.normalize("NFKD", re.sub("[年月–‐‑]", "-", text)).encode("ascii", "ignore").decode()
    text = _WEEKDAY.sub("", " ".join(text.lower().lstrip("=").strip("'\" ").split()))
    if text.isdigit() and len(text) == 6:
        text += "01"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, seconds = (int(part or 0) for part in compact.groups())
        plausible = 1500 <= year <= 2500 and 1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60
        return {"any": _Date(year, month, day, hour * 3600 + minute * 60 + seconds)} if plausible else {}

    second = 0.0
    if clock := _CLOCK.search(text):
        text, second = text[: clock.start()].rstrip(", ").removesuffix(" at"), _second_of_day(clock)
    if quarter := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return {"any": _Date(int(quarter[1]), int(quarter[2]) * 3 - 2, 1, second)}
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b| (?:de|of)(?= )", "", text)
    found = _PARTS.fullmatch(re.sub(r"(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d)", " ", text))
    if not found:
        return {}
    parts = [part for part in found.groups() if part]
    if re.fullmatch(r"\d+\.\d+|[\d.-]*\d[, ][\d.,\s-]*", text):  # a decimal number, or several numbers
        return {}
    if len(parts) == 2:
        year_text, month_text = sorted(parts, key=lambda part: not (part.isdigit() and len(part) == 4))
        fields = _fields(year_text, month_text, "1", second) if len(year_text) == 4 else None
        return {"any": fields} if fields else {}
    readings = {name: _fields(parts[y], parts[m], parts[d], second) for name, (y, m, d) in _POSITIONS.items()}
    possible = {name: fields for name, fields in readings.items() if fields}
    if not all(part.isdigit() for part in parts):  # with the month in words, 03-Feb-24 has its year last
        return {"any": list(possible.values())[-1]} if possible else {}
    return {"any": possible["ymd"]} if len(parts[0]) == 4 and possible else possible


def _fields(year: str, month: str, day: str, second: float) -> _Date | None:
    if not (year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) <= 2 and 1 <= int(day) <= 31):
        return None
    number = int(month) if month.isdigit() else month_called(month)
    return _Date(int(year), number, int(day), second, len(year) == 2) if 1 <= number <= 12 else None


@lru_cache(256)
def month_called(word: str) -> int:
    """The one month whose name the word is, or is cut short from; or else 0."""
    numbers = [number for number, names in enumerate(MONTH_NAMES, 1) if f" {word}" in f" {names}"]
    return numbers[0] if len(numbers) == 1 else 0


def _second_of_day(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
    if int(hour) > 24 or int(minute) > 59:
        return np.nan
    hours = int(hour) % 12 + 12 * (half[0] == "p") if half else int(hour)
    offset = int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) if sign else 0
    return hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", ".")) - offset
