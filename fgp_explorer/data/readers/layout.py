"""A table's layout, from a sample of its first rows: the header below any title, the separator and the decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fgp_explorer.data.column_names import role_of
from fgp_explorer.data.date_columns import spells_date
from fgp_explorer.data.number_spellings import is_missing_word, mark_shown, readings, spells_number, tidy
from fgp_explorer.data.read_settings import SEPARATORS, option
from fgp_explorer.errors import InputError

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,6}[/°%].{0,6}|deg\w*|[kcm]?m|met(?:er|re)s?|ft|pp[mb]|utc|[hm]?pa|k|s", re.I)
_RULE = re.compile(r"[-=_+:| ]*")
_MOST_NUMBERS_IN_TITLE = 20

_DATE_THEN_CLOCK = re.compile(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[/.]\d{4}) (?=\d\d?:\d\d)")
_LONGEST_LINE = 130_000  # the csv module refuses longer cells


@dataclass(frozen=True)
class Header:
    """Positions among the rows that were looked at. `row` is None for a table without names."""

    row: int | None
    first_data_row: int
    units_row: int | None = None

    @classmethod
    def of(cls, rows: list[list[str]], lines: list[int], header_line: int | None) -> "Header":
        """The one that the user named, or else the one that the first `rows` show. `lines` numbers the rows."""
        if header_line is None:
            return _find_header(rows, lines[: len(rows)])
        if header_line == 0:
            return cls(None, 0)
        if header_line not in lines:
            raise InputError(f"Line {header_line} is empty or beyond the end. Change {option('header_line')}.")
        return cls(lines.index(header_line), lines.index(header_line) + 1)

    def notes(self, noun: str) -> list[str]:
        """On what stands above the table. `noun` is line or row."""
        skipped = self.first_data_row if self.row is None else self.row
        note = f"Skipped {skipped} {noun}{'s' * (skipped > 1)} above the table (see {option('header_line')})."
        return [note] if skipped else []

    def units(self, names: list[str], rows: list[list[str]]) -> dict[str, str]:
        cells = [] if self.units_row is None else rows[self.units_row]
        return {name: cell.strip(" ()[]") for name, cell in zip(names, cells, strict=False) if kind_of(cell) == "word"}


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """`datum` for a number or a date, `blank`, or `word`."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return "datum"
    if is_missing_word(cell):
        return "blank"
    return "datum" if re.search(r"\d", cell) and (spells_number(cell) or spells_date(cell)) else "word"


def default_names(count: int, first_row: Sequence[str] = ()) -> list[str]:
    """For a table without a header: coordinates, then the value, unless some column holds words."""
    if 2 <= count <= 4 and "word" not in map(kind_of, first_row):
        return [*"xyz"[: count - 1], "value"]
    return [f"column {position + 1}" for position in range(count)]


def _find_header(rows: list[list[str]], lines: list[int]) -> Header:
    """The header is the fullest row that has words where the rows below it have numbers."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    with_data = [row for row in kinds if "datum" in row]
    body = with_data[len(with_data) // 2 :]
    if not body:
        return Header(0, 1)
    tally = Counter((column, kind) for row in body for column, kind in enumerate(row))
    numeric = {column for column, _ in tally if tally[column, "datum"] > tally[column, "word"]}
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled_width = max(len(row) - row.count("blank") for row in body)

    dates_in_a_row = max(
        sum(map(spells_date, row)) for row in rows[-2:]
    )  # far more of them name a wide table's columns
    candidates = []
    data_rows: list[int] = []
    for index, row in enumerate(kinds):
        under = Counter(kind for column, kind in enumerate(row) if column in numeric)
        filled = sum(bool(cell.strip()) for cell in rows[index])
        named = not data_rows and any(role_of(cell) not in (None, "id") for cell in rows[index])
        wordy = under["word"] > under["datum"] or (named and under["word"] >= min(2, len(numeric) / 2))
        dated = not data_rows and "word" in row and sum(map(spells_date, rows[index])) >= 3 > dates_in_a_row
        if wordy or dated or (row.count("word") == len(row) and not data_rows):
            if filled >= min(filled_width, max(2, filled_width / 2)) and not _RULE.fullmatch("".join(rows[index])):
                candidates.append((index, min(filled, filled_width), len(data_rows)))
        elif under["datum"] >= min(2, len(numeric)) and len(row) >= min(width, 3):
            data_rows.append(index)
    candidates = [
        (index, filled, above)
        for index, filled, above in candidates
        if above == 0 or (above <= _MOST_NUMBERS_IN_TITLE and above < len(data_rows) / 2)
        if not _is_title(rows[index], width, set_apart=lines[index] + 1 not in lines)
    ]
    if not candidates:
        return Header(None, data_rows[0] if data_rows else 0)

    def merit(candidate: tuple[int, int, int]) -> tuple[bool, bool, bool, int, int, int]:
        index, filled, above = candidate
        row = rows[index]
        known = len({role_of(cell) for cell in row} - {None})
        fits = len(row) in (width, width - 1) or filled == filled_width == sum(map(bool, row))
        return not _are_units(row), fits and known >= 2, fits and above == 0, filled, known, index

    chosen = rows.index(rows[max(candidates, key=merit)[0]])  # the first, if joined files repeat it
    below = chosen + 1
    while below < len(rows) and _RULE.fullmatch("".join(rows[below])):
        below += 1
    if below < len(rows) and below not in data_rows and _are_units(rows[below]):
        return Header(chosen, below + 1, below)
    return Header(chosen, below)


def _is_title(row: list[str], width: int, set_apart: bool) -> bool:
    return set_apart and len(row) != width and sum(role_of(cell) is not None for cell in row) < 2


def _are_units(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row if kind_of(cell) != "blank"]
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2


def join_dates_and_clocks(text: str) -> str:
    """So that white space does not part `2024-01-02 12:00` into two columns."""
    return _DATE_THEN_CLOCK.sub("T", text) if ":" in text else text


def split_line(line: str, separator: str) -> list[str]:
    line = line[:_LONGEST_LINE]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator) if cell or separator != " "]


def find_separator(lines: list[str]) -> str:
    """The one that gives rows of equal length, and leaves most of the text in numbers and dates."""
    body = lines[len(lines) // 2 :][:25] if len(lines) > 50 else lines[-25:]

    def merit(separator: str) -> tuple[float, int]:
        rows = [split_line(line, separator) for line in body]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return -1, 0
        width, count = widths.most_common(1)[0]
        digits = sum(_digits(cell) for row in rows if len(row) > 1 for cell in row if kind_of(cell) == "datum")
        # `x y` above `1,5 2,5` is settled by the header, which has as many cells as the rows.
        has_header = any(len(split_line(line, separator)) == width for line in lines[:10] if not _digits(line))
        return digits * (1 + count / len(rows)), has_header

    return max(SEPARATORS.values(), key=merit)


def find_decimal_mark(rows: list[list[str]], separator: str) -> str:
    """`point` or `comma` if the rows show one and not the other, else `auto`."""
    cells = {cell for row in rows for cell in row if "," in cell or "." in cell}
    if not any("," in cell for cell in cells) and any(map(mark_shown, cells)):
        return "point"
    marks = {mark_shown(tidy(cell)) for cell in cells} - {None}
    if len(marks) == 1:
        return str(marks.pop())
    if not marks and separator in ";\t|":
        _refuse_possible_thousands(rows)
    return "auto"


def possible_thousands(cells: Iterable[str]) -> str | None:
    """The first cell such as 1.022."""
    return next((cell for cell in cells if "." in cell and None not in readings(cell)), None)


def _refuse_possible_thousands(rows: list[list[str]]) -> None:
    """Spreadsheets write semicolons and tabs in places where 640 and 1.022 in one column are both whole numbers."""
    for column in zip(*rows, strict=False):
        dotted = possible_thousands(column)
        if dotted and any(re.fullmatch(r"-?\d{1,3}", cell) for cell in column):
            raise InputError(
                f"The point in {dotted!r} could mark decimals or thousands. Set {option('decimal')} to point or comma."
            )


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
