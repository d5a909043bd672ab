"""Whatever is written reads back, and whatever is broken raises our own error."""

import contextlib
import csv
import random

import numpy as np
import pandas as pd
import pytest
from files import TESTS, write_workbook
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesreserve as br
from bayesreserve.data.periods import Period

INPUTS = TESTS / "inputs"
NUMBERS = {
    "plain": lambda v: f"{v:.2f}",
    "accounting": lambda v: "-" if v == 0 else f"$({-v:,.2f})" if v < 0 else f"${v:,.2f}",
    "european": lambda v: f"{v:,.2f} €".translate(str.maketrans(",.", ".,")),
}


@st.composite
def books(draw):
    months = draw(st.sampled_from([12, 6, 3, 1]))
    origins = draw(st.integers(3, 7))
    lags = draw(st.integers(3, origins))
    first = 2000 * 12 + months * draw(st.integers(0, 20))
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    past = np.add.outer(np.arange(origins), np.arange(lags)) < origins

    def triangle():
        steps = rng.integers(-20_000, 900_000, past.shape) * (rng.uniform(size=past.shape) > 0.1)
        steps[0, -1] = steps[-lags, -1] = 12_345  # a diagonal of nothing but zeros is the future
        return np.where(past, np.cumsum(steps, axis=1) / 100, np.nan)

    bases = draw(st.sampled_from([["paid"], ["incurred"], ["paid", "incurred"]]))
    return first, br.Losses(
        origins=[str(Period(first + w * months, months)) for w in range(origins)],
        ages=[months * (d + 1) for d in range(lags)],
        origin_months=months,
        premium=rng.integers(1, 10**6, origins) / 100 if draw(st.booleans()) else None,
        **{basis: triangle() for basis in bases},
    )


def month_start(month):
    return pd.Timestamp(month // 12, month % 12 + 1, 1)


def as_rows(draw, first, losses, number, incremental):
    starts = first + losses.origin_months * np.arange(len(losses.origins))
    origins = draw(
        st.sampled_from([losses.origins, [f"{month_start(s):%Y-%m-%d}" for s in starts]])
    )
    heading, label = draw(
        st.sampled_from(
            [
                ("Lag", lambda w, d: d),
                ("dev", lambda w, d: d + 1),
                ("Age in months", lambda w, d: f"{losses.ages[d]}m"),
                (
                    "As of",
                    lambda w, d: (
                        f"{month_start(starts[w] + losses.ages[d]) - pd.Timedelta(days=1):%d/%m/%Y}"
                    ),
                ),
            ]
        )
    )
    amounts = {
        b: losses.increments(b) if incremental else losses.cumulative(b) for b in losses.bases
    }
    cells = np.argwhere(losses.known(losses.bases[0])).tolist()

    def premium(w):
        return [] if losses.premium is None else [number(losses.premium[w])]

    names = ["Earned premium"] * len(premium(0))
    if draw(st.booleans()):
        body = [
            [origins[w], label(w, d), *(number(a[w, d]) for a in amounts.values()), *premium(w)]
            for w, d in draw(st.permutations(cells))
        ]
        return [["Accident period", heading, *amounts, *names], *body]
    columns = list(dict.fromkeys(label(w, d) for w, d in cells))
    order = sorted(range(len(origins)), reverse=draw(st.booleans()))
    rows = []
    for basis, values in amounts.items():
        at = {(w, label(w, d)): number(values[w, d]) for w, d in cells}
        rows += [[f"Motor: {basis}"], [], ["Origin", *names, *columns]]
        rows += [[origins[w], *premium(w), *(at.get((w, c)) for c in columns)] for w in order]
        rows += [["Total", number(1.5)], []]
    return rows


@pytest.mark.slow
@settings(max_examples=120)
@given(books(), st.data())
def test_what_is_written_reads_back(tmp_path_factory, book, data):
    draw, path = data.draw, tmp_path_factory.getbasetemp() / "book"
    incremental, form = draw(st.booleans()), draw(st.sampled_from([".xlsx", ".xls", *NUMBERS]))
    rows = as_rows(draw, *book, NUMBERS.get(form, float), incremental)
    if form in NUMBERS:
        with path.open(
            "w", newline="", encoding=draw(st.sampled_from(["utf-8", "utf-16", "cp1252"]))
        ) as file:
            csv.writer(file, delimiter=draw(st.sampled_from(",;\t"))).writerows(rows)
    else:
        path = write_workbook(path.with_suffix(form), {"Sheet1": rows})
    found = br.read(path, incremental=incremental)
    pd.testing.assert_frame_equal(found.to_frame(), book[1].to_frame(), atol=1e-8)


SCRAPS = [
    b"",
    b",",
    b"\n",
    b'"',
    b";",
    b"-",
    b"0",
    b"99999",
    b".5",
    b"x",
    b"\xff",
    b"\0",
    b" ",
    b"Total",
    b"2019Q1",
    b"paid",
    b"1/2/2020",
    b"premium",
    b"\n\n",
]


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(min(len(content), rng.choice([60, 10**6])) + 1)
        content = content[:at] + rng.choice(SCRAPS) + content[at + rng.choice([0, 1, 4, 30, 500]) :]
    return content


@pytest.mark.parametrize("sample", sorted(INPUTS.glob("*.*")), ids=lambda path: path.name)
def test_damaged_files_raise_only_our_own_error(tmp_path, sample, rounds=25):
    rng, path = random.Random(sample.name), tmp_path / sample.name
    for _ in range(rounds):
        path.write_bytes(damaged(sample.read_bytes(), rng))
        options = {
            "incremental": rng.random() < 0.3,
            "grain": rng.choice([None, None, "year", "quarter"]),
        }
        with contextlib.suppress(br.InputError):
            losses = (
                br.read(path, **options) if rng.random() < 0.6 else br.read(paid=path, **options)
            )
            assert len(losses.to_frame())
