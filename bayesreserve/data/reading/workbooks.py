"""Excel workbooks, measured before they are opened."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import pandas as pd

from bayesreserve.data.reading import limits
from bayesreserve.data.reading.job import Job
from bayesreserve.errors import InputError, listing, unknown

_CLAIM = re.compile(rb"<(?:\w+:)?dimension ref=[\"'][^\"']*?([A-Z]+)(\d+)[\"']")
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]+)(\d+)[\"'][^>]*(?<!/)>")
_BINARY_CLAIM = re.compile(rb"\x94\x01\x10(.{16})", re.S)


def sheets_of(path: Path, job: Job) -> Iterator[tuple[str, pd.DataFrame]]:
    """The name and cells of each sheet that is asked for; by default, of each visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(path):
            _measure(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            visible = [
                s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible
            ]
            wanted = [name for name in job.sheets if name in book.sheet_names]
            if job.sheets and not wanted:
                raise unknown("sheet", job.sheets[0], book.sheet_names)
            if not wanted and (hidden := [n for n in book.sheet_names if n not in visible]):
                job.warnings.append(f"Hidden sheets are ignored: {listing(hidden)}. See --sheet.")
            for name in wanted or visible:
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                yield name, pd.DataFrame(rows, dtype=object)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"It cannot be opened as a workbook ({error}). Save it again as .xlsx, without a "
            "password."
        ) from error


def _measure(path: Path) -> None:
    """One stray cell far from the rest would have the library allocate all that lies between."""
    with zipfile.ZipFile(path) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        if not any(name.lower().startswith("xl/") for name in archive.namelist()):
            raise InputError(
                "It is an archive, but not an Excel workbook. Save it as .xlsx or CSV."
            )
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+", name, re.I):
                with archive.open(name) as sheet:
                    (_measure_binary if name.endswith(".bin") else _measure_xml)(sheet)


def _measure_xml(sheet: IO[bytes]) -> None:
    rows, columns, text = 0, 0, b""
    while chunk := sheet.read(4_000_000):
        text = text[-200:] + chunk
        if corners := _CLAIM.findall(text) + _FILLED_CELL.findall(text):
            letters, numbers = map(set, zip(*corners))
            rows = max(rows, *(int(number[:12]) for number in numbers))
            columns = max(columns, *map(_column_number, letters))
            limits.check_sheet(rows, columns)


def _measure_binary(sheet: IO[bytes]) -> None:
    if claim := _BINARY_CLAIM.search(sheet.read(1000)):
        _, last_row, _, last_column = struct.unpack("<4I", claim[1])
        limits.check_sheet(last_row + 1, last_column + 1)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[:6][::-1]))
