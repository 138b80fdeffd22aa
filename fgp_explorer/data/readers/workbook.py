"""Excel workbooks, .xlsx and .xls."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from fgp_explorer.data import limits
from fgp_explorer.data.column_names import distinct_names, listed, matching_columns
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.data.readers.layout import Header, default_names, find_decimal_mark, kind_of
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError
from fgp_explorer.progress import report_progress

_XLS = b"\xd0\xcf\x11\xe0"
SIGNATURES = (b"PK\x03\x04", _XLS)
_SAMPLE_ROWS = 300
_Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]


def read_workbook(content: bytes, settings: ReadSettings) -> Source:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        sheets = _xls_sheets(content) if content.startswith(_XLS) else _xlsx_sheets(content)
        name = _choose_sheet(sheets, settings.sheet)
        rows = _filled_rows(sheets[name]())
    if not rows:
        raise InputError(f"The sheet {name!r} is empty. Set {option('sheet')} to one of {listed(list(sheets))}.")

    width = max(map(len, rows.values()))
    limits.check_table_size(len(rows), width)
    padded = [row + [None] * (width - len(row)) for row in rows.values()]
    table = pd.DataFrame(padded, index=pd.Index(list(rows), name="row"), dtype=object)
    table = table.dropna(axis=1, how="all")
    head = table.head(_SAMPLE_ROWS + (settings.header_line or 0)).to_numpy()
    sample = [["" if pd.isna(cell) else str(cell) for cell in row] for row in head]
    header = Header.of(sample, list(rows), settings.header_line)
    names = default_names(table.shape[1], sample[-1]) if header.row is None else distinct_names(sample[header.row])
    table = table.iloc[header.first_data_row :].set_axis(names, axis=1).infer_objects()

    notes = []
    if len(sheets) > 1 and not settings.sheet:
        notes.append(f"Read the sheet {name!r}. To change that, set {option('sheet')}: {listed(list(sheets))}.")
    typed = [[cell for cell in row if isinstance(cell, str)] for row in head[header.first_data_row :]]
    return Source(
        table,
        notes=(*notes, *header.notes("row")),
        units=header.units(names, sample),
        decimal=find_decimal_mark(typed, ","),
        has_header=header.row is not None,
        sheets=tuple(sheets),
    )


def _xlsx_sheets(content: bytes) -> _Sheets:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size
    visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in visible_first}


def _xls_sheets(content: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # stored as a number
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    def rows(sheet: Any) -> Iterable[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _choose_sheet(sheets: _Sheets, wanted: str) -> str:
    names = list(sheets)
    if not wanted:
        return next((name for name in names if _holds_table(sheets[name]())), names[0])
    if matches := matching_columns(wanted, names):
        return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"There is no sheet {wanted!r}. Set {option('sheet')} to one of {listed(names)}.")


def _holds_table(rows: Iterable[Sequence[Any]]) -> bool:
    """As against a cover sheet or notes."""
    sample = _filled_rows(row for row, _ in zip(rows, range(_SAMPLE_ROWS), strict=False))
    return sum(sum(kind_of(str(cell)) == "datum" for cell in row) >= 2 for row in sample.values()) >= 3


def _filled_rows(rows: Iterable[Sequence[Any]]) -> dict[int, list[Any]]:
    filled, cells_seen = {}, 0
    for number, row in enumerate(rows, 1):
        report_progress()
        cells_seen += len(row)
        limits.check_table_size(number, cells_seen // number if number > 1000 else 1)
        cells = [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            filled[number] = cells
    return filled
