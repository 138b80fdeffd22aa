"""GSLIB (Geo-EAS) tables: a title, the number of columns, one name a line, then the rows."""

import re

from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.readers import sniffing
from fgp_explorer.data.readers.delimited import read_body
from fgp_explorer.data.readers.header import kind_of
from fgp_explorer.data.source import Source


def find_header(text: str) -> tuple[list[str], int] | None:
    """The names and the first line of data, if the text is GSLIB."""
    lines = text[:200_000].split("\n")
    filled = [(number, line.strip()) for number, line in enumerate(lines[:6000], 1) if line.strip() or number == 1]
    for start in range(1, min(4, len(filled))):
        if count := re.fullmatch(r"([1-9]\d{0,3})(?:\s+[\d.eE+\s-]*)?", filled[start][1]):
            end = start + 1 + int(count[1])
            names = [line for _, line in filled[start + 1 : end]]
            if end >= len(filled) or any(
                kind_of(name.split()[0]) == "datum" and len(name.split()) > 1 for name in names
            ):
                return None
            named = any(kind_of(name) == "word" for name in names)
            first_row = re.split(r",?\s+|," if "." in filled[end][1] else r"\s+", filled[end][1])
            return (names, filled[end][0]) if named and len(first_row) == len(names) else None
    return None


def read_gslib(text: str, header: tuple[list[str], int], settings: ReadSettings, as_written: bool) -> Source:
    names, first_line = header
    lines = text.split("\n", first_line + 100)[first_line - 1 : first_line + 99]
    separator = " " if len(lines[0].split()) == len(names) and ", " not in lines[0] else ","
    rows = [sniffing.split_line(line, separator) for line in lines]
    decimal = sniffing.find_decimal_mark(rows, separator) if settings.decimal == "auto" else settings.decimal
    table, notes = read_body(text, first_line, separator, distinct_names(names), decimal, as_written)
    return Source(table, notes=tuple(notes), decimal=decimal)
