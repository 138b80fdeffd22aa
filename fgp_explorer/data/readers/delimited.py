"""CSV, TSV, GSLIB and tables parted by white space. The layout is found here, and pandas parses the body."""

import csv
import io
import re
import warnings
from collections import Counter
from itertools import chain, islice

import pandas as pd

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names, role_of
from fgp_explorer.data.number_spellings import MISSING_WORDS
from fgp_explorer.data.read_settings import SEPARATORS, ReadSettings, option
from fgp_explorer.data.readers import layout
from fgp_explorer.data.readers.layout import Header, default_names, kind_of
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

_SAMPLE_LINES = 300
_COMMENT = re.compile(r"^[ \t]*(?:#(?!N/A|NV|\w+[!?]|DIV/)|%|//).*$", re.M)


def read_delimited(text: str, settings: ReadSettings, as_written: bool) -> Source:
    limits.check_table_size(text.count("\n"), 1)
    separator = SEPARATORS.get(settings.separator)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.I):
        separator, text = separator or declared[1], text[declared.end() :]
    sample = _sample(text, _SAMPLE_LINES + (settings.header_line or 0))
    if not sample:
        raise InputError("The file has no rows of data. Check that it was saved whole.")
    uncommented = [line for line in sample.values() if not _COMMENT.match(line)]
    separator = separator or layout.find_separator(uncommented or list(sample.values()))
    if separator == " ":
        text = layout.join_dates_and_clocks(text.replace("\xa0", " "))
        sample = _sample(text, _SAMPLE_LINES + (settings.header_line or 0))

    cells = _split_sample(sample, separator, settings.header_line)
    lines, rows = list(cells), list(cells.values())
    header = Header.of(rows, lines, settings.header_line)
    body = rows[header.first_data_row :]
    if not body:
        raise InputError(
            f"The file has no rows of numbers below its header. Check that it is whole, or set {option('separator')}."
        )

    width = Counter(len(_without_trailing_blanks(row)) for row in body).most_common(1)[0][0]
    if header.row is None:
        # The last cell may be empty in most rows, which white space cannot show.
        names = default_names(width if separator == " " else _usual_length(body), body[0])
    else:
        names = _header_names(sample[lines[header.row]], rows[header.row], body, width, separator)
    notes = header.notes("line")

    decimal = layout.find_decimal_mark(body, separator) if settings.decimal == "auto" else settings.decimal
    if decimal == "auto" and separator == ";" and (dotted := layout.possible_thousands(chain(*body))):
        notes.append(f"{dotted!r} was read with a decimal point. If it marks thousands, set {option('decimal')}.")
    table, body_notes = read_body(text, lines[header.first_data_row], separator, names, decimal, as_written)
    units = header.units(names, rows)
    return Source(table, notes=(*notes, *body_notes), units=units, decimal=decimal, has_header=header.row is not None)


def read_body(
    text: str, first_line: int, separator: str, names: list[str], decimal: str, as_written: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The rows from `first_line` on, indexed by line, and notes on what was left out."""
    body = text.split("\n", first_line - 1)[-1]
    limits.check_table_size(body.count("\n"), len(names))
    if any(mark in body for mark in ("#", "%", "//")):
        body = _COMMENT.sub(lambda line: "" if _is_remark(line[0], separator, len(names)) else line[0], body)
    ends_whole = body.endswith("\n")
    body = body.rstrip("\n")

    table = _parse(body, separator, len(names), decimal, as_written)
    table.index = pd.RangeIndex(first_line, first_line + len(table), name="line")
    _check_quotes(table, body, separator)
    notes = []
    empty = table.isna().all(axis=1)
    if empty.any():
        table = table[~empty]
        notes.append(f"Skipped {empty.sum():,} lines that hold no data.")
    table = _without_surplus(table, names)
    if len(table) and table.iloc[:, -1].isna().any():
        table, short_notes = _without_short_rows(table, body, first_line, separator, ends_whole, as_written)
        notes += short_notes
    return (table.apply(_numbers_if_lossless) if as_written and len(table) else table), notes


def _sample(text: str, count: int) -> dict[int, str]:
    """The first lines that hold anything, by number; and past a long preamble of comments."""
    numbered = enumerate((found[0] for found in re.finditer(r"^.*$", text, re.M)), 1)
    sample = {}
    for number, line in islice(numbered, 100_000 + count):
        if line.strip(' \t,;|"'):
            sample[number] = line
            count -= not _COMMENT.match(line)
        if not count:
            break
    return sample


def _split_sample(sample: dict[int, str], separator: str, header_line: int | None) -> dict[int, list[str]]:
    """The cells of each line. Comments are left out, but for the one just above the data, which may be the header."""
    cells = {number: layout.split_line(line, separator) for number, line in sample.items()}
    plain = [number for number, line in sample.items() if not _COMMENT.match(line)]
    width = Counter(len(cells[number]) for number in plain or sample).most_common(1)[0][0]
    remarks = [n for n in sample if _COMMENT.match(sample[n]) and _is_remark(sample[n], separator, width)]
    kept = {number: cells[number] for number in sorted(cells.keys() - remarks)}
    first = min(kept, default=0)
    above = [number for number in remarks if number < first]
    starts_with_data = bool(kept) and any(kind_of(cell) == "datum" for cell in next(iter(kept.values())))
    for number in [header_line] if header_line in remarks else above[::-1] if starts_with_data else []:
        bare = layout.split_line(sample[number].lstrip("#%/ "), separator)
        if number == header_line or (len(bare) == width and (number == above[-1] or any(map(role_of, bare)))):
            return dict(sorted((kept | {number: bare}).items()))
    return kept or cells


def _is_remark(line: str, separator: str, width: int) -> bool:
    """`#12,3.5,4.1` is a row with an identifier, but `# 12,3.5,4.1` and `#3.5,4.1` are rows commented out."""
    cells = layout.split_line(line, separator)
    is_row = len(cells) == width > 2 and any(kind_of(cell) == "datum" for cell in cells[1:])
    return not (is_row and re.fullmatch(r"#\w+", cells[0]))


def _header_names(line: str, cells: list[str], body: list[list[str]], width: int, separator: str) -> list[str]:
    if separator == " " and len(cells) > width:
        # Names with spaces in them, such as `x (m)` or columns set apart by wider gaps.
        bare = line.strip().lstrip("#%/ ")
        for pattern in (r"\s+(?![(\[\s])", r"\s{2,}|\t"):
            if len(parts := re.split(pattern, bare)) == width:
                return distinct_names(parts)
    if len(cells) == width - 1 and separator != ",":
        labels = [row[0] for row in body]
        counts_up = all(label.isdecimal() for label in labels) and sorted(set(labels), key=int) == labels
        if counts_up or (line.startswith('"') and len(set(labels)) == len(labels)):
            return distinct_names(["row", *cells])  # R writes no name above its row names
    return distinct_names(cell[1:-1] if re.fullmatch("'.+'", cell) else cell for cell in cells)


def _parse(body: str, separator: str, width: int, decimal: str, as_written: bool) -> pd.DataFrame:
    def parse(columns: int) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # columns of mixed types are read cell by cell
            return pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if separator == " " else separator,
                names=range(columns),
                decimal="," if decimal == "comma" else ".",
                dtype=str if as_written else None,
                na_values=[""] if as_written else MISSING_WORDS,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )

    # pandas would turn the surplus of a long first row into an index, and shift the columns.
    first_row = body.partition("\n")[0]
    try:
        return parse(max(width, len(layout.split_line(first_row, separator))))
    except pd.errors.ParserError as error:
        if "EOF inside string" in str(error):
            raise InputError(
                "A quotation mark in the file is never closed. Remove it, or check that the file is whole."
            ) from None
    lines = io.StringIO(body.replace("\t", " ") if separator == " " else body)
    widest = max(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    limits.check_table_size(body.count("\n"), widest)
    return parse(widest)


def _check_quotes(table: pd.DataFrame, body: str, separator: str) -> None:
    """A stray quotation mark swallows whole rows into one cell."""
    if '"' not in body or len(table) > body.count("\n"):
        return
    for _, column in table.select_dtypes(exclude="number").items():
        texts = column.dropna().astype(str)
        for line, cell in texts[texts.str.contains("\n")].items():
            if cell.count(separator) >= table.shape[1] - 1 and re.search(rf"\d{re.escape(separator)}\s*-?\d", cell):
                raise InputError(f"A quotation mark in line {line} swallows the rows below it. Remove or close it.")


def _without_surplus(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Name the columns. Cells beyond the header's end may only be empty, or be part of a footnote."""
    surplus = table.iloc[:, len(names) :].notna().any(axis=1)
    for line, row in table[surplus].iterrows():
        kinds = [kind_of(str(cell)) for cell in row.dropna()]
        if kinds.count("datum") >= 2 and kinds[:3].count("word") < 3:
            raise InputError(
                f"Line {line} has {row.last_valid_index() + 1} cells, but the table has {len(names)} columns. Put "
                f"quotes round cells that hold the separator, or set {option('separator')} or {option('header_line')}."
            )
    table = table.iloc[:, : len(names)].set_axis(names, axis=1)
    unused = [name for name in names if name.startswith("unnamed ") and table[name].isna().all()]
    return table.drop(columns=unused)


def _without_short_rows(
    table: pd.DataFrame, body: str, first_line: int, separator: str, ends_whole: bool, as_written: bool
) -> tuple[pd.DataFrame, list[str]]:
    """With white space there is no telling which cell a short row lacks. A short last row may be cut mid-number."""
    suspects = table.index[table.iloc[:, -1].isna()]
    if separator != " ":
        suspects = suspects[suspects == table.index[-1]] if not ends_whole and len(suspects) == 1 else suspects[:0]
    lines = body.split("\n") if len(suspects) else []
    short = [n for n in suspects if len(layout.split_line(lines[n - first_line], separator)) < table.shape[1]]
    if not short:
        return table, []
    cause = f"fewer cells than the {table.shape[1]} columns, first line {short[0]}"
    if as_written or len(short) > len(table) / 2:
        raise InputError(f"{len(short):,} rows have {cause}. Write NA in empty cells, or set {option('separator')}.")
    return table.drop(index=short), [f"Dropped {len(short):,} rows that have {cause}."]


def _usual_length(rows: list[list[str]]) -> int:
    """Without the empty cells that a separator at the end of every row makes."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    return max(len(_without_trailing_blanks(row)) for row in rows if len(row) == usual)


def _without_trailing_blanks(row: list[str]) -> list[str]:
    filled = [position for position, cell in enumerate(row) if cell]
    return row[: filled[-1] + 1] if filled else []


def _numbers_if_lossless(column: pd.Series) -> pd.Series:
    """Numbers, unless that would change how any cell is written, as with 007 or 1.50."""
    texts = column.tolist()
    for kind in (int, float):
        try:
            if all(isinstance(text, str) and repr(kind(text)) == text != "nan" for text in texts):
                return pd.Series(list(map(kind, texts)), index=column.index)
        except ValueError:
            continue
    return column


def gslib_header(text: str) -> tuple[list[str], int] | None:
    """The names and the first line of data, if the text is GSLIB: a title, a count, one name a line, then the rows."""
    lines = text[:200_000].split("\n")
    filled = [(number, line.strip()) for number, line in enumerate(lines[:6000], 1) if line.strip() or number == 1]
    for start in range(1, min(4, len(filled))):
        if count := re.fullmatch(r"([1-9]\d{0,3})(?:\s+[\d.eE+\s-]*)?", filled[start][1]):
            end = start + 1 + int(count[1])
            names = [line for _, line in filled[start + 1 : end]]
            are_rows = any(kind_of(name.split()[0]) == "datum" and len(name.split()) > 1 for name in names)
            if end >= len(filled) or are_rows:
                return None
            named = any(kind_of(name) == "word" for name in names)
            first_row = re.split(r",?\s+|," if "." in filled[end][1] else r"\s+", filled[end][1])
            return (names, filled[end][0]) if named and len(first_row) == len(names) else None
    return None


def read_gslib(text: str, header: tuple[list[str], int], settings: ReadSettings, as_written: bool) -> Source:
    names, first_line = header
    lines = text.split("\n", first_line + 100)[first_line - 1 : first_line + 99]
    separator = " " if len(lines[0].split()) == len(names) and ", " not in lines[0] else ","
    rows = [layout.split_line(line, separator) for line in lines]
    decimal = layout.find_decimal_mark(rows, separator) if settings.decimal == "auto" else settings.decimal
    table, notes = read_body(text, first_line, separator, distinct_names(names), decimal, as_written)
    return Source(table, notes=tuple(notes), decimal=decimal)
