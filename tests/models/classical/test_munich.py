"""The figures are from R's ChainLadder 0.2.21, with Mack's rule for the last sigma."""

from dataclasses import replace

import numpy as np
import pytest
from samples import sample
from triangles import mentions, rows, simulated, total

import bayesreserve as br


def test_quarg_and_macks_triangles():
    fit = br.Munich().fit(sample("mcl"))
    slopes = [fit.details[basis]["lambda"] for basis in fit.bases]
    assert slopes == pytest.approx([0.636021, 0.436187], abs=5e-7)
    paid = [2131, 2384.8421, 4553.6236, 6069.5093, 4878.9504, 4598.9957, 7504.5759, 32121.4970]
    np.testing.assert_allclose(rows(fit)["ultimate"], paid, atol=5e-5, rtol=0)
    assert total(fit, "incurred")["ultimate"] == pytest.approx(32_719.5125, abs=5e-5)
    assert fit.summary()["sd"].isna().all()


def test_a_negative_lambda():
    fit = br.Munich().fit(sample("usaa"))
    ultimates = [total(fit, basis)["ultimate"] for basis in fit.bases]
    assert ultimates == pytest.approx([11_834_096.52, 11_580_646.59], abs=0.005)


@pytest.mark.parametrize("gap", [0, 1e-7])
def test_where_paid_has_met_incurred_the_plain_factors_are_used(gap):
    losses = simulated(7, 7)
    incurred = losses.incurred.copy()
    incurred[:, 3:] = losses.paid[:, 3:] * (1 + gap * np.arange(7)[:, None])
    losses = replace(losses, incurred=incurred)
    fit = br.Munich().fit(losses)
    ladder = rows(br.Mack().fit(losses, draws=100))
    np.testing.assert_allclose(rows(fit)["ultimate"][:4], ladder["ultimate"][:4])
    assert mentions(fit.warnings, "At 48, 60, 72 months, the ratio of paid to incurred")
