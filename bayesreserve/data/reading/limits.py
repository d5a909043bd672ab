"""The largest input that is read. docs/reading.md states these."""

from bayesreserve.errors import InputError

FILE_BYTES = 1_000_000_000
TABLE_CELLS = 200_000_000
TABLE_COLUMNS = 16_384
SHEET_CELLS = 30_000_000
SEARCHED_CELLS = 3_000_000
PERIODS = 600


def check_bytes(size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"It holds {size / 1e6:,.0f} MB, and the limit is {FILE_BYTES / 1e6:,.0f} MB. "
            "Leave out unused columns, or sum it by month first."
        )


def check_table(rows: int, columns: int) -> None:
    if rows * columns > TABLE_CELLS or columns > TABLE_COLUMNS:
        raise InputError(
            f"It has {rows:,} rows of {columns:,} columns, and the limit is {TABLE_CELLS:,} cells "
            f"in {TABLE_COLUMNS:,} columns. Leave out unused columns, or sum it by month first."
        )


def check_sheet(rows: int, columns: int) -> None:
    if rows * columns > SHEET_CELLS:
        raise InputError(
            f"A sheet claims {rows:,} rows of {columns:,} columns, and the limit is "
            f"{SHEET_CELLS:,} cells. Delete the empty rows and columns beyond the data (Ctrl+End "
            "shows how far they go), or save the sheet as CSV."
        )


def check_periods(count: int, what: str, first: object, last: object) -> None:
    if count > PERIODS:
        raise InputError(
            f"The {what} run from {first} to {last}: {count:,} periods, and the limit is "
            f"{PERIODS}. Look for a mistyped one, or sum the data to a coarser grain."
        )
