"""Every number in the file is used, or the reader says that it was left out."""

import csv
import re
from itertools import count

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from triangles import mentions

import bayesreserve as br

TITLES = ["Incurred", "Paid claim counts", "Link ratios", "Home", "Ultimates", None]
HEADINGS = ["Total", "IBNR", "Premium", "Claim count", "Notes", None]
LABELS = ["Total", "Average", "Selected", "Current", "2010 & prior", "Large loss", None]


def triangle(draw, amount, title):
    size = draw(st.integers(3, 5))
    rows = [["AY", *range(12, 12 * size + 1, 12)]]
    rows += [
        [2019 + w, *(amount() if w + d < size else None for d in range(size))] for w in range(size)
    ]
    return [[title], *rows]


def long_table(draw, amount):
    kinds = draw(st.lists(st.sampled_from(["Incurred", "Counts", "IBNR", "Home"]), unique=True))
    cells = [(2019 + w, d + 1) for w in range(3) for d in range(3 - w)]
    if not kinds:
        return [[None], ["AY", "lag", "Paid"], *([*cell, amount()] for cell in cells)]
    rows = [[*cell, kind, amount()] for kind in ["Paid", *kinds] for cell in cells]
    return [[None], ["AY", "lag", "Kind", "Value"], *rows]


def cluttered(draw, amount, table):
    """With columns to its right and rows below it, and numbers typed beside or above it."""
    title, header, *body = table
    for heading in draw(st.lists(st.sampled_from(HEADINGS), max_size=2)):
        gap = [None] * draw(st.integers(0, 1))
        header += [*gap, heading]
        by_origin = {row[0]: amount() for row in body}
        body = [[*row, *gap, by_origin[row[0]]] for row in body]
    for label in draw(st.lists(st.sampled_from(LABELS), max_size=2)):
        body += [[]] * draw(st.integers(0, 1))
        body.append([label, None, *(amount() for _ in range(draw(st.integers(1, 2))))])
    rows = [title, header, *body]
    for r in draw(st.lists(st.integers(0, len(rows) - 1), max_size=2, unique=True)):
        rows[r] = rows[r] + [None] * (len(header) + 2 - len(rows[r])) + [amount()]
    return rows


@st.composite
def sheets(draw):
    """Rows of cells. Each amount is a float, and differs from every other."""
    amount = count(5000.5, 137.0).__next__
    if draw(st.booleans()):
        return cluttered(draw, amount, long_table(draw, amount))
    titles = ["Paid", *draw(st.lists(st.sampled_from(TITLES), max_size=2, unique=True))]
    tables = [
        cluttered(draw, amount, triangle(draw, amount, t)) for t in draw(st.permutations(titles))
    ]
    if heading := draw(st.sampled_from([None, "Premium", "IBNR"])):
        tables.append([["AY", heading], *([2018 + w, amount()] for w in range(8))])
    return [row for table in tables for row in [*table, []]]


def rows_named(message):
    runs = re.findall(r"(?:[Rr]ows? |, )(\d{1,3})(?: to (\d+))?\b", message)
    return {row for first, last in runs for row in range(int(first), int(last or first) + 1)}


def is_named(rows, r, c, messages):
    """By its value, by its row's number, by the heading above it, or by the label of its row."""
    above = [row[c] for row in rows[:r] if len(row) > c and isinstance(row[c], str)]
    label = rows[r][0]
    for message in messages:
        omission = message.partition("Not read")[2] if "Read " in message else message
        if not re.search("left out|ignored|[Nn]ot read|and not|taken as a total", message):
            continue
        by_heading = above and above[-1] in omission
        by_label = f"'{label}'" in omission or ("remium" in omission and str(label) in omission)
        if r + 1 in rows_named(omission) or by_heading or by_label or str(rows[r][c]) in omission:
            return True
    return False


@pytest.mark.slow
@settings(max_examples=150)
@given(sheets(), st.booleans())
def test_every_number_is_used_or_named(tmp_path_factory, rows, as_paid):
    path = tmp_path_factory.getbasetemp() / "clutter.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    try:
        losses = br.read(paid=path) if as_paid else br.read(path)
    except br.InputError:
        assume(False)
    used = set(losses.to_frame()[["paid", "incurred", "premium"]].to_numpy().flat)
    messages = [*losses.warnings, *losses.notes]
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if isinstance(cell, float) and cell not in used:
                assert is_named(rows, r, c, messages), (cell, messages)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Paid,1,2 / 2019,1,2 / 2020,1 / Latest,7", "such as 7, are left out: row 4"),
        ("Paid,1,2 / 2019,1,2,,8 / 2020,1", "such as 8, are left out: row 2"),
        ("AY,lag,paid,case / 2019,1,5,3 / 2019,2,,4", "without paid are left out: 2019 at 24"),
        ("AY,lag,,paid / 2019,1,,5 / 2019,2,4,6", "such as 4 have no heading"),
    ],
)
def test_what_may_be_a_loss_gets_a_warning_and_not_a_note(tmp_path, text, message):
    (tmp_path / "book.csv").write_text(text.replace(" / ", "\n"))
    assert mentions(br.read(tmp_path / "book.csv").warnings, message)


def test_a_number_alone_under_a_column_of_labels_is_named(tmp_path):
    (tmp_path / "book.csv").write_text("AY,lag,Kind,Value\n2019,1,Paid,5\n,,7,")
    assert mentions(br.read(tmp_path / "book.csv").notes, "not read: row 3")
