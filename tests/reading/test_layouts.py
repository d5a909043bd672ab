"""Layouts and labels from regulators, annual reports and other programs."""

import io

import numpy as np
import pandas as pd
import pytest
from files import write_workbook
from triangles import mentions, ragged

import bayesreserve as br
from bayesreserve.data.periods import Period, later_label

PAID = ragged("100 180 210 \n 110 205 \n 130")
CELLS = [(w, d, int(PAID[w, d])) for w, d in np.argwhere(np.isfinite(PAID))]


@pytest.fixture
def write(tmp_path):
    def to_file(text):
        path = tmp_path / "book.csv"
        path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return path

    return to_file


def long(header, row):
    return " / ".join([header, *(row(w, d, paid) for w, d, paid in CELLS)])


def month_end(month):
    return f"{pd.Period(str(Period(month - 1, 1))).end_time:%Y-%m-%d}"


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        "N-2|N-1|N",
        "Year N - 2|Year N - 1|Year N",
        "CY-2|CY-1|CY",
        "AY-2|AY-1|AY",
        "t-3|t-2|t-1",
        "AY-1|AY-2|AY-3",
        "-2|-1|0",
        "2 years ago|1 year ago|Current year",
    ],
)
def test_origins_counted_back_from_the_present(write, labels, newest_first):
    labels = labels.split("|")
    rows = [f"{label},{row}" for label, row in zip(labels, ["100,180,210", "110,205", "130"])]
    rows = rows[::-1] if newest_first else rows
    losses = br.read(write(" / ".join(["Paid", "Year,0,1,2", *rows])))
    assert list(losses.origins) == labels
    np.testing.assert_array_equal(losses.paid, PAID)


def test_labels_counted_from_the_present_go_on_forwards():
    assert [later_label("N-2", steps, from_now=True) for steps in (1, 2, 3)] == ["N-1", "N", "N+1"]


def test_numbered_origins_that_run_backwards_are_warned_of(write):
    losses = br.read(write("Paid,1,2,3 / 1,130 / 2,110,205 / 3,100,180,210"))
    assert mentions(losses.warnings, "count backwards")


@pytest.mark.parametrize(
    "text",
    [
        "Paid / AY,1,2,3 / 2019,1.000E+02,1.800E+02,2.100E+02 / 2020,1.100e2,205 / 2021,1.3E2",
        "Paid / AY;1;2;3 / 2019;1,000E+02;1,800E+02;2,100E+02 / 2020;1,100E+02;205 / 2021;130",
        "Claims paid / Accident year,2019,2020,2021,Total / At end of accident year,100,110,130 / "
        "One year later,180,205 / Two years later,210 / Current estimate,210,205,130,545",
        "Paid / Year,2021,2020,2019 / End of year,130,110,100 / - 1 year later,,205,180 / "
        "- 2 years later,,,210",
        "Paid / Accident year,2019,2020,2021 / 12,100,110,130 / 24,180,205 / 36,210",
        "Paid / AY,At end of year,One year later,Two years later / 2019,100,180,210 / "
        "2020,110,205 / 2021,130",
        long("AY,lag,paid", lambda w, d, paid: f"{2019 + w},{d},{paid}").replace(
            "180", "\uff11\uff18\uff10"
        ),
        long("Line,AY,lag,paid", lambda w, d, paid: f"a,{2019 + w},{d},{paid}") + " / Total,,4,935",
        "Paid / 2019,100,180,210 / 2020,110,205 / 2021,130",
        long("Claim ID,AY,lag,paid", lambda w, d, paid: f"{w}{d},{2019 + w},{d},{paid}"),
        long("AY,lag,paid,Paid severities", lambda w, d, paid: f"{2019 + w},{d},{paid},7"),
        long("AY,lag,Paid per claim,Net paid", lambda w, d, paid: f"{2019 + w},{d},7,{paid}"),
        long(
            "Period start,Period end,As of,Paid",
            lambda w, d, paid: f"{2019 + w}-01-01,{2019 + w}-12-31,{2019 + w + d}-12-31,{paid}",
        ),
        long(
            "origin_end,origin_start,age,paid",
            lambda w, d, paid: f"{2019 + w}-12-31,{2019 + w}-01-01,{12 * d + 12},{paid}",
        ),
    ],
)
def test_layouts(write, text):
    losses = br.read(write(text))
    assert (losses.origins, losses.ages) == (("2019", "2020", "2021"), (12, 24, 36))
    np.testing.assert_array_equal(losses.paid, PAID)


def test_solvency_template_with_its_codes(write):
    text = (
        "Gross Claims Paid (non-cumulative) / Year,,0,1,2,3 & +,,,Sum of years / "
        ",,C0010,C0020,C0030,C0040,,,C0180 / Prior,R0100,,,,9,,R0100,9 / "
        "N-2,R0230,100,80,30,,,R0230,210 / N-1,R0240,110,95,,,,R0240,205 / "
        "N,R0250,130,,,,,R0250,130"
    )
    losses = br.read(write(text))
    np.testing.assert_array_equal(losses.paid, PAID)
    assert mentions(losses.warnings, "'Prior' is several origins")


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"delimiter": "\t", "fmt": "%g"}])
def test_a_matrix_without_headings(tmp_path, options, scale):
    np.savetxt(tmp_path / "matrix.txt", PAID * scale, **options)
    losses = br.read(paid=tmp_path / "matrix.txt")
    assert losses.origins == ("1", "2", "3")
    np.testing.assert_allclose(losses.paid, PAID * scale)
    assert mentions(losses.warnings, "no headings")


@pytest.mark.parametrize("header", ["V1,V2,V3", "0,1,2", "12,24,36"])
def test_a_matrix_with_ages_but_no_origins(write, header):
    losses = br.read(paid=write(f"{header} / 100,180,210 / 110,205,NA / 130,NA,NA"))
    assert (losses.origins, losses.ages) == (("1", "2", "3"), (12, 24, 36))
    np.testing.assert_array_equal(losses.paid, PAID)


def test_an_annual_reports_two_sections_under_one_row_of_years(write):
    text = (
        "Accident year,2019,2020,2021 / Claims incurred / Year of accident,200,360,420 / "
        "12 months later,220,410 / 24 months later,260 / Claims paid / "
        "Year of accident,100,110,130 / 12 months later,180,205 / 24 months later,210"
    )
    losses = br.read(write(text))
    assert losses.ages == (12, 24, 36)
    np.testing.assert_array_equal(losses.paid, PAID)
    np.testing.assert_array_equal(losses.incurred, ragged("200 220 260 \n 360 410 \n 420"))


def test_a_long_table_without_headings_is_no_matrix(write):
    with pytest.raises(br.InputError, match="Found no table"):
        br.read(paid=write(long("", lambda w, d, paid: f"{2019 + w},{d + 1},{paid}")))


@pytest.mark.parametrize("months", [3, 6, 12])
@pytest.mark.parametrize("day", ["", "-01"])
def test_valuations_named_by_the_start_of_their_period(write, months, day):
    def stamp(n):
        return f"{Period(2019 * 12 + n * months, 1)}{day}"

    text = long("Origin,Valuation,Paid", lambda w, d, paid: f"{stamp(w)},{stamp(w + d)},{paid}")
    losses = br.read(write(text))
    assert losses.ages == (months, 2 * months, 3 * months)
    np.testing.assert_array_equal(losses.paid, PAID)
    assert mentions(losses.warnings, "by its start")


@pytest.mark.parametrize(("stamp", "first"), [("2020-01-01", 12), ("2019-01", 1), ("2019-10", 10)])
def test_valuations_that_mean_what_they_say(write, stamp, first):
    def row(w, d, paid):
        return f"{2019 + w},{int(stamp[:4]) + w + d}{stamp[4:]},{paid}"

    assert br.read(write(long("Origin,Valuation,Paid", row))).ages[0] == first


@pytest.mark.parametrize(
    "form", ["Q{} FY23", "{}QFY23", "Q{}-FY2023", "Q{} 2022/23", "FY22/23 Q{}"]
)
def test_fiscal_quarters(write, form):
    def row(w, d, paid):
        return f"{form.format(w + 1)},{month_end(2022 * 12 + 9 + 3 * (w + d))},{paid}"

    losses = br.read(write(long("Accident quarter,Valuation,Paid", row)))
    assert (losses.origins[0], losses.ages) == (form.format(1), (3, 6, 9))
    np.testing.assert_array_equal(losses.paid, PAID)


@pytest.mark.parametrize(
    "text",
    [
        "Paid loss ratio / UWY,Premium,12,24 / 2019,200,0.25,0.6 / 2020,400,0.3",
        "Paid loss ratios / UWY,Premium,12,24 / 2019,200,25%,60.0% / 2020,400,30%",
        "Paid as % of premium / UWY,12,24 / 2019,25,60 / 2020,30 /  / UWY,EP / 2019,200 / 2020,400",
        "UWY,lag,EP,Paid loss ratio / 2019,1,200,0.25 / 2019,2,200,0.6 / 2020,1,400,0.3",
        "Paid / UWY,EP,12,24 / 2019,200,50,120 / 2020,400,120 /  / "
        "Paid loss ratio / UWY,12,24 / 2019,0.2,0.6 / 2020,0.3",
    ],
)
def test_loss_ratios_are_multiplied_out_unless_there_are_amounts(write, text):
    np.testing.assert_array_equal(br.read(write(text)).paid, ragged("50 120 \n 120"))


def test_premium_repeated_with_rounding(write):
    text = "Paid / AY,EP,1,2 / 2019,200.4,1,2 / 2020,400,1 / Incurred / AY,EP,1,2 / 2019,{},3,3"
    assert br.read(write(text.format(200))).premium.tolist() == [200.4, 400]
    with pytest.raises(br.InputError, match="two values of premium"):
        br.read(write(text.format(203)))


@pytest.mark.parametrize(
    "lists",
    ["Premium,,,Booked / AY,Premium,,AY,Margin", "Premium,,,IBNR / AY,Amount,,AY,Amount"],
)
def test_a_list_beside_the_premium_is_not_premium(write, lists):
    text = f"Paid / AY,1,2 / 2019,1,2 / 2020,1 /  / {lists} / 2019,200,,2019,7 / 2020,400,,2020,9"
    losses = br.read(write(text))
    assert losses.premium.tolist() == [200, 400]
    assert mentions(losses.warnings, "is not premium")


def test_a_sheet_of_workings_is_left_out(tmp_path):
    sheets = {
        "Data": [["Paid", 1, 2, 3], [2019, 100, 180, 210], [2020, 110, 205], [2021, 130]],
        "BF on paid": [["Selected", 1.8333, 1.1671], [2019, 100, 180], [2020, 110, 205]],
    }
    losses = br.read(write_workbook(tmp_path / "book.xlsx", sheets))
    np.testing.assert_array_equal(losses.paid, PAID)
    assert mentions(losses.warnings, "BF on paid: Not read")


def quarterly(first, count, lags=99):
    """One is paid in each quarter of each origin."""
    cells = [(w, d) for w in range(count) for d in range(min(count - w, lags))]
    rows = [(str(Period(2020 * 12 + 3 * (first + w), 3)), d + 1, d + 1) for w, d in cells]
    return pd.DataFrame(rows, columns=["origin", "lag", "paid"])


@pytest.mark.parametrize("grain", ["year", "half"])
@pytest.mark.parametrize("first", range(4))
@pytest.mark.parametrize("count", [9, 10, 11, 12])
def test_a_coarser_grain_keeps_the_amount_paid_to_date(grain, first, count):
    losses = br.read(quarterly(first, count), grain=grain)
    assert losses.latest("paid").sum() == count * (count + 1) / 2


def test_a_coarser_grain_names_the_origins_whose_latest_amounts_it_cannot_sum():
    losses = br.read(quarterly(0, 12, lags=8), grain="year")
    assert mentions(losses.warnings, "The latest amounts of 2020Q2, 2020Q3, 2020Q4 are left out")


def test_a_ledger_by_lag_keeps_its_total_at_a_coarser_grain():
    losses = br.read(quarterly(0, 8).assign(paid=1), ledger=True, grain="year")
    np.testing.assert_array_equal(losses.paid, ragged("10 26 \n 10"))


def interim():
    """Year ends to 2022, and then 31 March 2023."""
    ends = [12 * year for year in range(2020, 2024)] + [2023 * 12 + 3]
    cells = [(year, end) for year in range(2019, 2023) for end in ends if end > 12 * year]
    rows = [(year, month_end(end), end - 12 * year) for year, end in cells]
    return pd.DataFrame(rows, columns=["AY", "Valuation", "Paid"])


def test_an_interim_diagonal_gets_one_note_and_no_warning():
    losses = br.read(interim())
    assert (losses.ages, losses.warnings) == (tuple(range(12, 52, 3)), ())
    assert losses.latest("paid").tolist() == [51, 39, 27, 15]
    assert mentions(losses.notes, "every 12 months, and once more 3 months after")


def test_a_true_gap_before_an_interim_diagonal_is_still_named():
    assert br.read(interim().drop(1)).warnings == (
        "These paid amounts are unknown: 2019 at 24 months.",
    )


def test_a_yearly_grain_leaves_out_an_interim_diagonal_and_says_so():
    losses = br.read(interim(), grain="year")
    assert losses.latest("paid").tolist() == [48, 36, 24, 12]
    assert mentions(losses.warnings, "(2023-03) is out of step")


def test_read_by_segment(write, cli):
    path = write("AY,lag,paid,co,line / 2019,1,5,7,=a / 2019,1,6,8,b / 2019,1,tbc,9,b")
    result = cli("read", path, "--by", "line,co", "--format", "csv")
    table = pd.read_csv(io.StringIO(result.out))
    assert list(table)[:3] == ["line", "co", "origin"]
    assert table[["line", "co", "paid"]].to_numpy().tolist() == [["'=a", 7, 5], ["b", 8, 6]]
    assert "b 9 was not read" in result.err
    assert "line b, co 8" in cli("read", path, "--by", "line,co").out
