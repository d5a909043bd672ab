"""Small files that unpack to vast ones, and large sheets beside the one that matters."""

import struct

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xlsxwriter
from files import rewrite, write_workbook
from triangles import mentions

import bayesreserve as br
from bayesreserve.reading import limits
from bayesreserve.reading.files import sources
from bayesreserve.reading.job import Job

PAID = [["AY", 12, 24, 36], [2021, 10, 15, 17], [2022, 11, 16], [2023, 12]]
AMOUNTS = [[10, 15, 17], [11, 16, np.nan], [12, np.nan, np.nan]]
STRAY = [*PAID, *[[]] * 59_995, [*[None] * 249, "x"]]
LONG = {"origin": [2021, 2021, 2022], "dev": [1, 2, 1], "paid": [1.0, 2.0, 3.0]}
formats = pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".xlsb"])


def test_a_false_claim_to_a_vast_range_is_ignored(tmp_path):
    new = write_workbook(tmp_path / "book.xlsx", {"Paid": PAID})
    rewrite(new, b'ref="A1:D4"', b'ref="A1:XFD1048576"')
    old = write_workbook(tmp_path / "book.xls", {"Paid": PAID})
    true, vast = (struct.pack("<HHIIHH", 0x200, 14, 0, n, 0, 4) for n in (4, 4_000_000_000))
    assert true in old.read_bytes()
    old.write_bytes(old.read_bytes().replace(true, vast))
    for path in (new, old):
        np.testing.assert_array_equal(br.read(path).paid, AMOUNTS)


@pytest.mark.parametrize(
    ("row", "reach"),
    [
        (b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>', "1,048,576 rows of 16,384"),
        (b'<row r="1800"><c r="XFD1800"><v>1</v></c></row>', "1,800 rows of 16,384"),
        (b"<row><c t='n' r='Z999999'><v>1</v></c></row>", "999,999 rows of 26"),
        (b'<row r="900000">' + b"<c/>" * 99 + b"<c><v>1</v></c></row>", "900,000 rows of 100"),
    ],
    ids=["last cell", "far right", "other quotes", "cells without names"],
)
def test_a_stray_cell_is_refused_by_sheet_and_limit(tmp_path, row, reach):
    path = write_workbook(tmp_path / "book.xlsx", {"Paid": PAID})
    with pytest.raises(br.InputError, match=f"Sheet 'Paid'.*{reach} columns.*limit"):
        br.read(rewrite(path, b"</sheetData>", row + b"</sheetData>"))


def test_formatting_far_from_the_data_is_no_stray_cell(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"Paid": PAID})
    row = b'<row r="99999"><c r="XFC99999" s="0"/><c r="XFD99999" s="0"></c></row></sheetData>'
    np.testing.assert_array_equal(br.read(rewrite(path, b"</sheetData>", row)).paid, AMOUNTS)


@formats
def test_a_vast_sheet_does_not_block_the_others(tmp_path, suffix):
    path = write_workbook(tmp_path / f"book{suffix}", {"Dump": STRAY, "Paid": PAID})
    unasked, asked = br.read(path), br.read(path, sheets="Paid")
    np.testing.assert_array_equal([unasked.paid, asked.paid], [AMOUNTS, AMOUNTS])
    assert mentions(unasked.warnings, "Sheet 'Dump' is not read")
    assert not mentions(asked.warnings, "Dump")
    with pytest.raises(br.InputError, match=r"'Dump'.*60,000 rows of 250 columns.*3,000,000"):
        br.read(path, sheets=["Dump", "Paid"])


@formats
def test_a_vast_sheet_is_named_when_no_other_has_losses(tmp_path, suffix):
    path = write_workbook(tmp_path / f"book{suffix}", {"Notes": [["Hello"]], "Paid": STRAY})
    with pytest.raises(br.InputError, match=r"'Paid'.*limit"):
        br.read(path)


def test_only_the_sheets_that_are_read_count_towards_the_size(tmp_path, monkeypatch):
    path = write_workbook(tmp_path / "book.xlsx", {"Dump": [[1] * 20] * 300, "Paid": PAID})
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    assert mentions(br.read(path).warnings, "Sheet 'Dump' is not read. Unpacked")


@formats
def test_a_sheet_too_large_to_search_is_read_only_as_a_long_table(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "SEARCHED_CELLS", 20)
    rows = [[2015 + w, d + 1, 10 + d] for w in range(5) for d in range(5 - w)]
    sheets = {"Dump": [["Foo", "Bar", "Paid"], *rows], "Paid": PAID}
    path = write_workbook(tmp_path / f"book{suffix}", sheets)
    np.testing.assert_array_equal(br.read(path).paid, AMOUNTS)
    with pytest.raises(br.InputError, match=r"'Dump'.*20 cells.*--column origin=NAME"):
        br.read(path, sheets="Dump")
    assert br.read(path, sheets="Dump", columns={"origin": "Foo", "dev": "Bar"}).shape == (5, 5)


@pytest.mark.parametrize("suffix", [".xlsx", ".xlsb"])
def test_a_very_large_sheet_is_judged_by_its_first_rows(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "SEARCHED_BYTES", 100)
    rows = [[2000 + w, d + 1, 10 + d] for w in range(20) for d in range(20 - w)]
    sheets = {"Dump": [["Foo", "Bar", "Paid"], *rows], "Paid": PAID}
    path = write_workbook(tmp_path / f"book{suffix}", sheets)
    losses = br.read(path)
    np.testing.assert_array_equal(losses.paid, AMOUNTS)
    assert mentions(losses.warnings, "Sheet 'Dump' is not read. It has 0 MB unpacked")
    long = br.read(path, sheets="Dump", columns={"origin": "Foo", "dev": "Bar"})
    assert np.nansum(long.paid) == sum(row[2] for row in rows)


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_a_far_cell_within_the_limit_keeps_its_row_number(tmp_path, suffix):
    rows, path = [*PAID, *[[]] * 4995, [*[None] * 299, 777]], tmp_path / f"paid{suffix}"
    if suffix == ".csv":
        path.write_text("\n".join(",".join(str(cell or "") for cell in row) for row in rows))
    else:
        write_workbook(path, {"Paid": rows})
    (sheet,) = sources.sheets_of(path, Job())
    assert sheet.cells.size < 12_000
    losses = br.read(path)
    np.testing.assert_array_equal(losses.paid, AMOUNTS)
    assert mentions(losses.warnings, "777, are left out: row 5000")


def test_text_that_many_cells_share_counts_each_time(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        for name, text in {"Paid": "short", "Dump": "x" * 30_000}.items():
            sheet = book.add_worksheet(name)
            sheet.write_column("H9", [text] * 50)
            for r, row in enumerate(PAID):
                sheet.write_row(r, 0, row)
    assert mentions(br.read(path).warnings, "Sheet 'Dump' is not read. Unpacked")


def test_text_that_is_nearly_all_empty_is_refused(tmp_path):
    (tmp_path / "paid.csv").write_text("AY,12,24\n2021,1,2\n2022,1\n" + "," * 9999 + "\n" * 9999)
    with pytest.raises(br.InputError, match=r"nearly all empty.*limit"):
        br.read(tmp_path / "paid.csv")


@pytest.mark.parametrize(
    ("value", "options"),
    [
        ("x" * 999, {}),
        ("x" * 999, {"use_dictionary": False}),
        ("x" * 999, {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
        (["x" * 999], {}),
        ({"text": "x" * 999, "number": 1}, {}),
        ([0.0] * 125, {}),
    ],
    ids=["dictionary", "plain", "prefixes", "list", "struct", "numbers"],
)
def test_parquet_is_held_to_the_unpacked_size(tmp_path, monkeypatch, value, options):
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    small = pyarrow.Table.from_pandas(pd.DataFrame(LONG).assign(note=[value] * 3))
    for name, table in {"small": small, "large": small.take([0, 1, 2] * 500)}.items():
        pyarrow.parquet.write_table(table, tmp_path / name, compression="zstd", **options)
    assert br.read(tmp_path / "small").shape == (2, 2)
    assert (tmp_path / "large").stat().st_size < 20_000
    with pytest.raises(br.InputError, match=r"Unpacked.*limit is 1 MB"):
        br.read(tmp_path / "large")
