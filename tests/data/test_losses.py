import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from triangles import SHAPES, simulated, with_cell

import bayesreserve as br

LOSSES = simulated(4, 4)


@pytest.mark.slow
@given(st.sampled_from(list(SHAPES.values())), st.integers(0, 2**31))
def test_a_long_table_reads_back_in_any_row_order(losses, seed):
    frame = losses.to_frame()
    shuffled = frame.drop(columns="age").sample(frac=1, random_state=seed)
    pd.testing.assert_frame_equal(br.read(shuffled).to_frame(), frame)


def test_losses_cannot_be_changed():
    amounts = np.ones((2, 2))
    losses = br.Losses(origins=["a", "b"], ages=[12, 24], paid=amounts)
    amounts[0, 0] = 5
    assert losses.paid[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        losses.paid[0, 0] = 2


def test_zero_is_known_and_a_hole_is_not_the_future():
    losses = with_cell(with_cell(LOSSES, "paid", (0, 1), np.nan), "paid", (3, 0), 0)
    assert losses.known("paid")[3, 0]
    assert not losses.known("paid")[0, 1]
    np.testing.assert_array_equal(losses.future("paid"), LOSSES.future("paid"))


@pytest.mark.parametrize(
    ("cells", "paid", "incurred"),
    [
        ("2002:3", [[1, 2]], [[1, 2]]),
        ([(2002, 3)], [[1, 2]], [[1, 2]]),
        ("paid:2001:24m, incurred:2003:1", [[0, 1]], [[2, 0]]),
        ("diagonal:2002", [[0, 1], [1, 0]], [[0, 1], [1, 0]]),
        ("paid:diagonal:latest", [[0, 3], [1, 2], [2, 1], [3, 0]], []),
    ],
)
def test_naming_cells_to_exclude(cells, paid, incurred):
    excluded = LOSSES.exclude(cells).excluded
    assert np.argwhere(excluded["paid"]).tolist() == paid
    assert np.argwhere(excluded.get("incurred", [])).tolist() == incurred


@pytest.mark.parametrize(
    ("cells", "message"),
    [("2004:2", "no such cell"), ("1999:1", "1999"), ("2001:9", "1 to 4"), ("2001", "ORIGIN:LAG")],
)
def test_excluding_what_is_not_there_is_an_error(cells, message):
    with pytest.raises(br.InputError, match=message):
        LOSSES.exclude(cells)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origins": ["a", "a"]}, "must differ"),
        ({"ages": [24, 12]}, "rise evenly"),
        ({"paid": np.ones((3, 2))}, "shape"),
        ({"paid": [[1, 2], [np.inf, np.nan]]}, "infinite in origin b"),
        ({"paid": None}, "no paid or incurred"),
    ],
)
def test_losses_are_validated(changes, message):
    with pytest.raises(br.InputError, match=message):
        br.Losses(**{"origins": ["a", "b"], "ages": [12, 24], "paid": np.ones((2, 2))} | changes)


def test_schedule_p_has_the_published_totals(ca353):
    square = br.datasets.schedule_p("CA", 353, full=True)
    assert (square.paid[:, -1].sum(), square.incurred[:, -1].sum()) == (40_000, 40_061)
    assert ca353.known("paid").sum() == 55
    assert (ca353.origins[0], ca353.origins[-1]) == ("1988", "1997")


def test_the_example_is_the_reference_file(ca353, shared):
    reference = br.read(shared / "methods/meyers/ca353_upper.csv")
    pd.testing.assert_frame_equal(reference.to_frame(), ca353.to_frame())
