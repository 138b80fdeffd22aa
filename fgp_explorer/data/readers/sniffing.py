"""A text table's separator and decimal mark, from a sample of its lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable

from fgp_explorer.data.number_spellings import mark_shown, readings, tidy
from fgp_explorer.data.read_settings import SEPARATORS, option
from fgp_explorer.data.readers.header import kind_of
from fgp_explorer.errors import InputError

_DATE_THEN_CLOCK = re.compile(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[/.]\d{4}) (?=\d\d?:\d\d)")
_LONGEST_LINE = 130_000  # the csv module refuses longer cells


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
