from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published import assert_printed, paper
from triangles import mentions, rows, simulated, total, with_cell

import bayesreserve as br
from bayesreserve.models.linear.ter_berg_fitting import CRITERIA, STRUCTURES

PAPER = paper("ter_berg_2005")
LOSSES = br.datasets.example("de-vylder")
TABLES = {"row-column": "table_1_row_column", "row-column-diagonal": "table_2_row_column_diagonal"}


def from_increments(y):
    W, D = y.shape
    labels = {"origins": range(1, W + 1), "ages": range(12, 12 * D + 1, 12)}
    return br.Losses(**labels, paid=np.cumsum(y, axis=1), given_increments={"paid": y})


def completion(fit):
    return np.add(fit.details["paid"]["past"], fit.details["paid"]["future"]) / 1000


@pytest.mark.parametrize("structure", TABLES)
@pytest.mark.parametrize("criterion", [name.replace("-", "_") for name in CRITERIA])
def test_the_published_tables(structure, criterion):
    model = br.TerBerg(structure=structure, criterion=criterion)
    fit = model.fit(LOSSES)
    assert_printed(
        PAPER[TABLES[structure]][criterion],
        completion_by_origin=completion(fit),
        total=completion(fit).sum(),
        calibration_factor=fit.details["paid"]["calibration_factor"],
        calibrated_total=completion(replace(model, calibrate=True).fit(LOSSES)).sum(),
    )
    if structure == "row-column-diagonal":
        effects = fit.details["paid"]["log_calendar_effects"]
        assert_printed(PAPER["log_calendar_effects"], **{criterion: effects})


def test_filled_past_cells_are_not_reserves():
    whole = total(br.TerBerg().fit(LOSSES))
    assert whole["unpaid"] == pytest.approx(1_149_166, abs=1)
    assert whole["unpaid"] + whole["filled_past"] == pytest.approx(3_660_186, abs=1)
    assert whole["paid"] - whole["filled_past"] == pytest.approx(4_946_263)
    assert np.isnan(whole["sd"])


def test_the_published_zigzag_curves():
    c = np.linspace(-2, 2, 81)
    rank1, arbitrary = (
        br.TerBerg(exposure=v).sensitivity(LOSSES, c) for v in PAPER["exposures"].values()
    )
    assert_printed(
        PAPER["zigzag"],
        c_at_maximum_for_exposure_rank1=c[rank1["total"].argmax()],
        rank1_total_minus_unit_total_at_c_0=rank1["total"][40]
        - br.TerBerg().sensitivity(LOSSES, [0])["total"][0],
    )
    assert arbitrary["total"].is_monotonic_increasing
    np.testing.assert_array_equal(br.plot.sensitivity(rank1).lines[0].get_ydata(), rank1["future"])


@pytest.mark.parametrize(
    ("c", "criterion"), [(-1, "gamma"), (0, "poisson"), (1, "nonlinear-least-squares")]
)
def test_the_zigzag_and_newton_agree(c, criterion):
    exposure = PAPER["exposures"]["exposure_arbitrary"]
    first, second = (br.TerBerg(criterion=x, exposure=exposure).fit(LOSSES) for x in (c, criterion))
    np.testing.assert_allclose(completion(first), completion(second), rtol=1e-8)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(4, 9), st.sampled_from([None, 0, -20]))
def test_poisson_row_column_is_the_chain_ladder(seed, lags, last_step):
    losses = simulated(9, lags, seed)
    if last_step is not None:
        losses = with_cell(
            losses,
            "paid",
            (slice(None), -1),
            losses.paid[:, -2] + last_step + 0 * losses.paid[:, -1],
        )
    ours, ladder = (rows(model.fit(losses, draws=100)) for model in (br.TerBerg(), br.Mack()))
    np.testing.assert_allclose(ours["ultimate"], ladder["ultimate"], rtol=1e-8)


def test_poisson_separation_is_verbeeks_method():
    y = LOSSES.increments("paid")[5:, :5]
    diagonals = [np.nansum(np.fliplr(y).diagonal(4 - k)) for k in range(5)]
    share, level = np.zeros(5), np.zeros(5)
    for k in range(4, -1, -1):
        level[k] = diagonals[k] / (1 - share.sum())
        share[k] = np.nansum(y[:, k]) / level[k:].sum()
    trend = np.polyfit(np.arange(5), np.log(level), 1)
    expected = sum(share[d] * np.exp(np.polyval(trend, w + d)) for w, d in np.argwhere(np.isnan(y)))
    fit = br.TerBerg(structure="separation").fit(from_increments(y))
    assert total(fit)["unpaid"] == pytest.approx(expected)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_transposing_changes_no_total(criterion):
    model = br.TerBerg(criterion=criterion)
    transposed = model.fit(from_increments(LOSSES.increments("paid").T))
    assert completion(transposed).sum() == pytest.approx(completion(model.fit(LOSSES)).sum())


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_an_exact_table_with_a_zero_column_is_completed_exactly(structure, criterion):
    exact = np.outer(100 * 1.1 ** np.arange(10), [5, 3, 2, 1, 0.5, 0])
    y = np.where(np.isnan(LOSSES.increments("paid")), np.nan, exact)[1:]
    fit = br.TerBerg(structure=structure, criterion=criterion).fit(from_increments(y))
    np.testing.assert_allclose(rows(fit)["ultimate"][:-1], exact[1:].sum(axis=1))


def test_a_zero_that_a_criterion_cannot_take_is_ignored_but_not_filled():
    y = LOSSES.increments("paid").copy()
    y[5, 2] = 0
    fit = br.TerBerg(criterion="gamma").fit(from_increments(y))
    assert fit.details["paid"]["past"][5] == 0
    assert mentions(fit.warnings, "ignores 6 at 36 months")


@pytest.mark.parametrize(
    ("cells", "value", "structure", "message"),
    [
        (np.s_[:, 2], np.nan, "row-column", "effect of age 36 months"),
        (np.s_[:, 3], -5, "separation", "does not converge"),
    ],
)
def test_refusals_name_the_cause(cells, value, structure, message):
    y = LOSSES.increments("paid").copy()
    y[cells] = y[cells] * 0 + value
    with pytest.raises(br.InputError, match=message):
        br.TerBerg(structure=structure).fit(from_increments(y))
