"""Cells that python-calamine gives as blank, or fails on."""

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from files import ERRORS, rewrite, write_workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from triangles import mentions

import bayesreserve as br
from bayesreserve.reading.files.survey import cell_name


def paid(latest=16):
    """``latest`` is in cell C3."""
    return [["AY", 12, 24, 36], [2021, 10, 15, 17], [2022, 11, latest], [2023, 12]]


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".xlsb"])
@pytest.mark.parametrize("error", ERRORS)
def test_an_error_is_unknown_and_named(tmp_path, suffix, error):
    losses = br.read(write_workbook(tmp_path / f"book{suffix}", {"Paid": paid(error)}))
    assert np.isnan(losses.paid[1, 1])
    assert mentions(losses.warnings, f"sheet 'Paid', errors are read as blank: C3 ({error})")


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        (paid("=8+8"), "C3"),
        ([*paid()[:3], ["=A3+1", 12]], "A4"),
        ([["AY", 12, "=B1+12", "=C1+12"], *paid()[1:]], "C1, D1"),
        ([["origin", "dev", "paid"], [2021, 1, 5], [2021, 2, "=3+3"], [2022, 1, 7]], "C3"),
        ([["origin", "dev", "paid"], [2021, 1, "=2+3"], [2021, 2, "=3+3"]], "C2, C3"),
    ],
    ids=["amount", "origin", "ages", "long", "every amount"],
)
def test_a_needed_formula_with_no_saved_value_is_refused(tmp_path, suffix, rows, cell):
    with pytest.raises(br.InputError, match=f"'Paid' has formulas with no saved value: {cell}\\."):
        br.read(write_workbook(tmp_path / f"book{suffix}", {"Paid": rows}))


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_other_formulas_with_no_saved_value_are_only_named(tmp_path, suffix):
    sheets = {"Paid": [*paid(), ["Total", "=SUM(B2:B4)"]], "Workings": [["=1+1"]]}
    losses = br.read(write_workbook(tmp_path / f"book{suffix}", sheets))
    assert np.nansum(losses.paid) == 81
    assert mentions(losses.warnings, "'Paid' has formulas with no saved value: B5")
    assert mentions(losses.warnings, "'Workings' has formulas with no saved value: A1")


def with_xlsxwriter(path, **saved):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Paid")
        for r, row in enumerate(paid()):
            sheet.write_row(r, 0, row)
        sheet.write_formula("C3", "=8+8", **saved)
    return path


def test_the_zero_that_xlsxwriter_saves_is_no_value(tmp_path):
    with pytest.raises(br.InputError, match="no saved value: C3"):
        br.read(with_xlsxwriter(tmp_path / "book.xlsx"))
    assert br.read(with_xlsxwriter(tmp_path / "book.xlsx", value=16)).paid[1, 1] == 16
    calculated = rewrite(with_xlsxwriter(tmp_path / "book.xlsx"), b'fullCalcOnLoad="1"', b"")
    assert br.read(calculated).paid[1, 1] == 0


def test_a_formula_that_gave_empty_text_is_blank(tmp_path):
    new = write_workbook(tmp_path / "book.xlsx", {"Paid": paid('=""')})
    rewrite(new, b'<c r="C3"', b'<c r="C3" t="str"')
    for path in (new, write_workbook(tmp_path / "book.xls", {"Paid": paid('=""')})):
        losses = br.read(path)
        assert np.isnan(losses.paid[1, 1]) and not mentions(losses.warnings, "formula")


def formatted(path, value, number_format):
    book = openpyxl.load_workbook(write_workbook(path, {"Paid": paid(value)}))
    book["Paid"]["C3"].number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize("value", [3e6, 9e7, 1e15])
def test_a_number_beyond_the_last_date_is_read_as_a_number(tmp_path, value):
    assert br.read(formatted(tmp_path / "book.xlsx", value, "yyyy-mm-dd")).paid[1, 1] == value


@pytest.mark.parametrize(("value", "number_format"), [(2e9, "[h]:mm"), (-1e12, "yyyy-mm-dd")])
def test_a_number_that_breaks_its_date_format_is_located(tmp_path, value, number_format):
    with pytest.raises(br.InputError, match=r"'Paid'.*Row 3.*Format it as a number"):
        br.read(formatted(tmp_path / "book.xlsx", value, number_format))
    assert br.read(formatted(tmp_path / "book.xlsx", abs(value), "0")).paid[1, 1] == abs(value)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".xlsb"])
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, suffix):
    path = write_workbook(tmp_path / f"book{suffix}", {"Paid": paid()})
    content = path.read_bytes()
    for length in range(8, len(content) - 512, 397):
        path.write_bytes(content[:length])
        with pytest.raises(br.InputError, match="cannot be opened"):
            br.read(path)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 1_048_575), st.integers(0, 16_383))
def test_cells_are_named_as_xlsxwriter_names_them(row, column):
    assert cell_name((row, column)) == xlsxwriter.utility.xl_rowcol_to_cell(row, column)
