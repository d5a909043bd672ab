from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published import assert_printed, paper
from triangles import SHAPES, mentions, ragged, rows, total, with_cell

import bayesreserve as br
from bayesreserve.arrays import ratio
from bayesreserve.models.common import least_squares
from bayesreserve.models.linear import joint_gls_inputs
from bayesreserve.models.linear.joint_gls import _System

PAPER = paper("halliwell_2009")
WC = br.datasets.example("halliwell2009")
TOY = br.Losses(
    origins=[1, 2, 3],
    ages=[12, 24, 36],
    paid=ragged("50 80 100\n60 85\n45"),
    incurred=ragged("75 90 100\n75 100\n50"),
    premium=np.ones(3),
)
PUBLISHED = br.JointGLS(
    developed=(0.855, 0.95),
    paid_variances=PAPER["unit_variances"]["paid_unrounded"],
    incurred_variances=PAPER["unit_variances"]["incurred_unrounded"],
)


def assert_column(printed, column):
    assert_printed(printed, by_origin=column[:-1], total=np.asarray(column)[-1])


def test_the_toy_example():
    fit = br.JointGLS(paid_variances=1, incurred_variances=1, scale="estimated").fit(TOY)
    table, details = rows(fit), fit.details
    assert_printed(
        PAPER["toy"],
        beta=details["paid"]["beta"][:-1] + details["incurred"]["beta"][:-1],
        sigma2=details["sigma2"],
        df=details["df"],
        **{name: table[name][:-1] for name in ("unpaid", "ibnr", "ultimate", "sd")},
        ultimate_total=table.loc["total", "ultimate"],
        sd_total=table.loc["total", "sd"],
    )


def test_the_toy_examples_cells():
    y = np.array([TOY.increments(basis) for basis in TOY.bases])
    system = _System(TOY, y, np.ones(3), np.ones(2), np.array([[1, 1, 1, 0]] * 2))
    fit = least_squares.fit(system.blocks(tied=True))
    origin, basis, age = system._predicted()
    order = [i for i in np.lexsort([age, origin, basis]) if age[i] < 3]
    explained = sum(np.sum((block.white_X @ fit.beta) ** 2) for block in fit.reduced)
    assert_printed(
        PAPER["toy"],
        future_increments=fit.predictions[order],
        prediction_covariance=fit.prediction_covariance()[np.ix_(order, order)],
        sscp_diagonal=[sum(b.white_y @ b.white_y for b in fit.reduced), explained, fit.sigma2 * 8],
    )


def test_workers_compensation():
    fit, printed = PUBLISHED.fit(WC), PAPER["wc"]["joint"]
    paid, incurred = rows(fit, "paid"), rows(fit, "incurred")
    columns = {"unpaid": paid["unpaid"], "unpaid_sd": paid["sd"], "ultimate": paid["ultimate"]}
    for name, column in (columns | {"ibnr": incurred["ibnr"], "ibnr_sd": incurred["sd"]}).items():
        assert_column(printed[name], column)
    assert_printed(printed, **{f"beta_sum_{b}": sum(fit.details[b]["beta"]) for b in WC.bases})
    outliers = [np.argwhere(abs(fit.projections[b].residuals) > 2).tolist() for b in WC.bases]
    assert outliers == [[[0, 0], [3, 4]], []]
    assert mentions(fit.notes, "includes a tail")


@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_the_separate_fits(basis):
    fit, printed = replace(PUBLISHED, tied=False).fit(WC), PAPER["wc"]
    assert_column(printed[f"{basis}_only"]["ultimate"], rows(fit, basis)["ultimate"])
    assert_column(printed[f"{basis}_only"]["sd"], rows(fit, basis)["sd"])
    assert_column(printed[f"{basis}_only"]["sd"], PUBLISHED.fit(WC).details[basis]["separate_sd"])
    raw = ratio(*joint_gls_inputs.raw_unit_variances(WC.increments(basis), WC.premium))
    ours = {"separate_beta": fit.details[basis]["beta"], "raw_unit_variance": raw[:-1]}
    assert_printed(printed, **{f"{name}_{basis}": value for name, value in ours.items()})


def test_on_level_exposure():
    """The paper's additive incurred column is not reproduced, so it is taken as printed."""
    given, earned = PAPER["premium"], np.array(PAPER["premium"]["earned_premium"], dtype=float)
    model = replace(PUBLISHED, exposure="on-level", booked=given["booked_ultimate"])
    ours = model.fit(replace(WC, premium=earned)).details["simple_ultimates"]
    five = list((ours | {"additive_incurred": given["add_incd_printed"]}).values())
    assert_printed(
        PAPER["wc"]["on_level"],
        cl_paid=ours["chain_ladder_paid"],
        cl_incurred=ours["chain_ladder_incurred"],
        add_paid=ours["additive_paid"],
        selected=np.mean(five, axis=0),
        adjusted_premium=joint_gls_inputs.on_level(WC, earned, five),
    )


def test_default_variances_come_close_to_the_papers_judgement():
    ours = total(br.JointGLS(developed=(0.855, 0.95)).fit(WC))
    assert ours["ultimate"] == pytest.approx(218_374_758, rel=0.002)
    assert ours["sd"] == pytest.approx(1_196_054, rel=0.1)


@settings(max_examples=20)
@given(
    st.sampled_from(["triangle", "trapezoid", "holed trapezoid"]),
    st.none() | st.tuples(st.floats(0.7, 0.99), st.floats(0.9, 1.05)),
)
def test_paid_plus_unpaid_is_incurred_plus_ibnr(shape, developed):
    fit = br.JointGLS(developed=developed).fit(SHAPES[shape], draws=200)
    paid, incurred = rows(fit, "paid"), rows(fit, "incurred")
    np.testing.assert_allclose(
        paid["paid"] + paid["unpaid"], incurred["incurred"] + incurred["ibnr"]
    )
    np.testing.assert_allclose(paid["sd"], incurred["sd"], atol=1e-5)
    np.testing.assert_allclose(fit.ultimates("paid"), fit.ultimates("incurred"), rtol=1e-6)


def test_without_a_tail_the_oldest_origin_is_reconciled_with_a_warning():
    fit = br.JointGLS().fit(WC)
    assert rows(fit).loc["1998", "ultimate"] == pytest.approx(WC.incurred[0, -1])
    assert mentions(fit.warnings, "paid is taken as 89.7% developed")


def test_a_gap_with_no_tail_to_close_it_is_refused():
    with pytest.raises(br.InputError, match="5 apart in origin 1"):
        br.JointGLS(developed=(1, 1)).fit(with_cell(TOY, "paid", (0, 2), 95))


def test_a_backtest_scores_the_last_age_and_not_the_tail():
    from bayesreserve.validation.holdout import Trial

    trial = Trial.of(br.datasets.schedule_p("WC", 86, full=True), None)
    fit = br.JointGLS(developed=(0.8, 0.9)).fit(trial.known)
    at_120 = fit.future_cells().xs(120, axis=1, level="age").mean().sum() + trial.known.paid[0, -1]
    assert trial.score(fit, "paid")["estimate"] == pytest.approx(at_120)
    assert at_120 < 0.9 * total(fit)["ultimate"]
