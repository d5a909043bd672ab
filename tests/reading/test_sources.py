"""Workbooks, Python objects, ledgers, grains and limits."""

import warnings

import numpy as np
import pandas as pd
import pytest
from files import write_workbook
from triangles import mentions, simulated

import bayesreserve as br
from bayesreserve.reading import limits

LOSSES = simulated(4, 4)
FRAME = LOSSES.to_frame()


def block(basis, title=None):
    rows = [[None if np.isnan(v) else float(v) for v in row] for row in LOSSES.cumulative(basis)]
    body = [[int(origin), *row] for origin, row in zip(LOSSES.origins, rows)]
    return [[title or basis.capitalize(), *[None] * 4], ["AY", 12, 24, 36, 48], *body]


PREMIUM = [["AY", "Premium"], *[[int(o), float(p)] for o, p in zip(LOSSES.origins, LOSSES.premium)]]
SHEETS = {
    "a sheet each": {"Paid": block("paid", "Motor"), "Incurred": block("incurred"), "P": PREMIUM},
    "stacked": {"Data": [*block("paid"), [], *block("incurred"), [], *PREMIUM]},
    "stacked tight": {"Data": [*PREMIUM, [], *block("paid"), *block("incurred")]},
    "side by side": {
        "Data": [
            [None, *a, None, *b, None, *c]
            for a, b, c in zip(block("paid"), block("incurred"), [[], *PREMIUM])
        ]
    },
    "one origin column": {
        "Data": [["Motor"], [None, "Paid", None, None, None, "Incurred"]]
        + [[*a, *b[1:], c[1]] for a, b, c in zip(block("paid")[1:], block("incurred")[1:], PREMIUM)]
    },
    "premium across": {"Data": [*block("paid"), *block("incurred")], "EP": list(zip(*PREMIUM))},
    "bare premium": {"Data": [*block("paid"), *block("incurred")], "Premium": PREMIUM[1:]},
    "with factors": {
        "Paid": [*block("paid"), [], *block("incurred", "Paid link ratios")],
        "Incurred": block("incurred"),
        "Claim counts": block("paid", "Motor"),
        "Premium": PREMIUM,
    },
}


def assert_same(losses, frame=FRAME):
    pd.testing.assert_frame_equal(losses.to_frame(), frame, rtol=1e-12)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".xlsb"])
@pytest.mark.parametrize("layout", SHEETS)
def test_workbooks(tmp_path, suffix, layout):
    assert_same(br.read(write_workbook(tmp_path / f"book{suffix}", SHEETS[layout])))


def test_two_books_in_one_workbook_need_a_sheet(tmp_path):
    sheets = {"Motor": block("paid"), "Home": block("incurred", "Paid")}
    path = write_workbook(tmp_path / "book.xlsx", sheets)
    with pytest.raises(br.InputError, match=r"sheet Motor.*sheet Home.*--sheet"):
        br.read(path)
    np.testing.assert_allclose(br.read(path, sheets="Home").paid, LOSSES.incurred)


def test_a_file_for_each(tmp_path, cli):
    for name, rows in {"a": block("paid")[1:], "b": block("incurred")[1:], "c": PREMIUM}.items():
        pd.DataFrame(rows, dtype=object).to_csv(tmp_path / name, header=False, index=False)
    flags = ["--paid", tmp_path / "a", "--incurred", tmp_path / "b", "--premium", tmp_path / "c"]
    assert "premium from 'Premium'" in cli("read", *flags).out
    assert_same(br.read(paid=tmp_path / "a", incurred=tmp_path / "b", premium=tmp_path / "c"))


def test_frames_arrays_and_parquet(tmp_path):
    wide = FRAME.pivot(index="origin", columns="age", values=["paid", "incurred"])
    premium = dict(zip(LOSSES.origins, LOSSES.premium))
    assert_same(br.read(wide, premium=premium))
    assert_same(br.read(paid=wide["paid"], incurred=wide["incurred"].T, premium=pd.Series(premium)))
    assert_same(br.read(FRAME.set_index(["origin", "dev"]).drop(columns="age")))
    dated = FRAME.assign(origin=pd.to_datetime(FRAME["origin"]))
    dated.to_parquet(tmp_path / "book.parquet")
    assert_same(br.read(tmp_path / "book.parquet"))
    assert_same(br.read(dated.assign(origin=dated["origin"].dt.to_period("Y"))))
    arrays = br.read(paid=LOSSES.paid, incurred=LOSSES.incurred, premium=LOSSES.premium)
    assert_same(arrays, FRAME.assign(origin=FRAME["origin"].str[-1]))
    assert br.read(paid=[[1, 2, 3], [4, 5], [6]], grain="quarter").ages == (3, 6, 9)


@pytest.fixture(scope="module")
def cl():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield pytest.importorskip("chainladder")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["copy", "dev_to_val", "cum_to_incr"])
def test_chainladder_triangles(cl, form):
    for name, column in (("raa", "values"), ("quarterly", "paid")):
        triangle = cl.load_sample(name)[column]
        losses = br.read(paid=getattr(triangle, form)())
        np.testing.assert_allclose(losses.paid, triangle.values[0, 0])
        assert losses.ages == tuple(triangle.development)
        assert losses.origins == tuple(triangle.origin.astype(str))


@pytest.mark.filterwarnings("ignore")
def test_coarsening_agrees_with_chainladder(cl):
    triangle = cl.load_sample("quarterly")
    expected = triangle.grain("OYDY")
    losses = br.read(triangle, grain="year")
    assert losses.ages == tuple(expected.development)
    np.testing.assert_allclose(losses.incurred, expected["incurred"].values[0, 0])


def ledger(rows=400, days=1095):
    rng = np.random.default_rng(0)
    occurred = rng.integers(0, days, rows)
    paid_on = occurred + (rng.uniform(size=rows) * (days + 1 - occurred)).astype(int)
    first = np.datetime64("2020-01-01")
    return pd.DataFrame(
        {
            "Loss date": first + occurred,
            "Payment date": first + paid_on,
            "Paid": rng.gamma(1, 9, rows),
        }
    )


@pytest.mark.parametrize("valuation", [None, "2022-08-31"])
@pytest.mark.parametrize(("grain", "months"), [("year", 12), ("quarter", 3)])
def test_a_ledger_is_summed_as_a_plain_loop_would(grain, months, valuation):
    rows = ledger()
    losses = br.read(rows, incremental=True, grain=grain, valuation=valuation)
    occurred, paid_on = (
        (rows[c].dt.year - 2020) * 12 + rows[c].dt.month - 1 for c in rows.columns[:2]
    )
    for w, d in np.ndindex(losses.shape):
        end = w * months + losses.ages[d]
        expected = rows["Paid"][(occurred // months == w) & (paid_on < end)].sum()
        np.testing.assert_allclose(
            losses.paid[w, d], expected if end <= (32 if valuation else 36) else np.nan
        )


def test_a_ledger_that_stops_early_says_so():
    losses = br.read(ledger(days=1000), incremental=True, grain="year")
    assert mentions(losses.warnings, "--valuation")


@pytest.mark.parametrize("valuation", [None, "2022-09-30"])
def test_coarsening_a_triangle_equals_summing_its_ledger(valuation):
    options = {"incremental": True, "valuation": valuation}
    quarterly = br.read(ledger(), grain="quarter", **options).to_frame().assign(premium=5.0)
    yearly = br.read(quarterly, grain="year")
    np.testing.assert_allclose(yearly.paid, br.read(ledger(), grain="year", **options).paid)
    assert yearly.premium.tolist() == [20, 20, 15 if valuation else 20]
    with pytest.raises(br.InputError, match="finer"):
        br.read(quarterly, grain="month")


def test_the_segments_of_a_ledger_share_its_valuation_date():
    rows = ledger().assign(line="motor")
    early = rows[rows["Payment date"] < "2022"].assign(line="home")
    panel = br.read_panel(pd.concat([rows, early]), "line", incremental=True, grain="year")
    assert panel["home"].ages == (12, 24, 36)
    assert panel["home"].paid[0, 2] == panel["home"].paid[0, 1]


def test_a_file_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    FRAME.to_csv(tmp_path / "book.csv")
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(br.InputError, match="limit"):
        br.read(tmp_path / "book.csv")


def test_a_triangle_too_large_for_a_sampler_is_read_and_then_refused():
    losses = br.read(paid=simulated(240, 240, months=1).paid, grain="month")
    assert losses.shape == (240, 240)
    with pytest.raises(br.InputError, match="--grain"):
        br.CSR().fit(losses)
