"""How much data is read. Each limit is checked before the memory is taken."""

from fgp_explorer.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000
MAX_TABLE_CELLS = 200_000_000


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The file has {size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Cut out the region, period or columns that you need."
        )


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Cut out the region, period or columns that you need."
        )


def check_table_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"The data has {rows:,} rows or cells, and the limit is {MAX_ROWS:,}. Cut out a smaller region, or thin it."
        )
    if columns > MAX_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"The data has {rows:,} rows of {columns:,} columns, and the limits are {MAX_COLUMNS:,} columns and "
            f"{MAX_TABLE_CELLS:,} entries. Keep only the columns that you need."
        )
