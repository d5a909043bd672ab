"""The whole family: against chainladder-python, and on awkward triangles."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from triangles import SHAPES, mentions, model_named, rows, scaled, simulated, total, with_cell

import bayesreserve as br

AVERAGES = st.sampled_from(["volume", "simple", "regression"])
BOOKS = st.builds(lambda n, seed: simulated(n, n, seed), st.integers(5, 10), st.integers(0, 999))
MACKS_RULE = {"sigma_interpolation": "mack"}
against_chainladder = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def cl():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip("chainladder")


def triangle(cl, losses):
    frame = losses.to_frame()
    frame["valuation"] = (frame["origin"].astype(int) + frame["dev"] - 1).astype(str)
    columns = ["paid", "incurred", "premium"]
    return cl.Triangle(frame, "origin", "valuation", columns, cumulative=True)


def assert_same_ultimates(fit, theirs, basis="paid"):
    np.testing.assert_allclose(rows(fit, basis)["ultimate"][:-1], theirs.values.ravel(), rtol=1e-8)


class TestAgainstChainladder:
    pytestmark = against_chainladder

    @settings(max_examples=12)
    @given(BOOKS, AVERAGES, st.none() | st.integers(4, 6), st.booleans())
    def test_mack(self, cl, losses, average, last, drop):
        fit = br.Mack(average=average, last=last, drop_extremes=drop).fit(losses, draws=100)
        trim = {"drop_high": True, "drop_low": True} if drop else {}
        steps = cl.Development(n_periods=last or -1, average=average, **trim, **MACKS_RULE)
        theirs = cl.MackChainladder().fit(steps.fit_transform(triangle(cl, losses)["paid"]))
        assert_same_ultimates(fit, theirs.ultimate_)
        if not drop:  # their sd then loses the process variance of future cells
            assert total(fit)["sd"] == pytest.approx(theirs.total_mack_std_err_.iloc[0, 0])

    @settings(max_examples=8)
    @given(BOOKS, AVERAGES, st.floats(0.3, 1.5), st.floats(1.01, 1.4), st.floats(0.1, 1))
    def test_exposure_methods(self, cl, losses, average, elr, tail, decay):
        data = triangle(cl, losses)
        paid = cl.Development(average=average).fit_transform(data["paid"])
        paid = cl.TailConstant(tail).fit_transform(paid)
        pairs = [
            (br.BornhuetterFerguson(elr=elr), cl.BornhuetterFerguson(apriori=elr)),
            (br.Benktander(elr=elr), cl.Benktander(apriori=elr, n_iters=2)),
            (br.CapeCod(decay=decay, trend=0.05), cl.CapeCod(decay=decay, trend=0.05)),
        ]
        for ours, theirs in pairs:
            theirs.fit(paid, sample_weight=data["premium"].latest_diagonal)
            fit = replace(ours, average=average).fit(losses).with_tail(tail)
            assert_same_ultimates(fit, theirs.ultimate_)

    @settings(max_examples=6)
    @given(BOOKS)
    def test_munich(self, cl, losses):
        fit = br.Munich().fit(losses)
        assume(not mentions(fit.warnings, "Plain factors"))
        data = cl.Development(**MACKS_RULE).fit_transform(
            triangle(cl, losses)[["paid", "incurred"]]
        )
        theirs = cl.MunichAdjustment([("paid", "incurred")]).fit(data)
        # They pool the last step's lone residual by mistake if rounding leaves it off zero.
        assume(not np.nan_to_num(theirs.residual_[..., 0, -1]).any())
        adjusted = theirs.transform(data)
        for basis in fit.bases:
            assert_same_ultimates(fit, cl.Chainladder().fit(adjusted).ultimate_[basis], basis)


BOOK = simulated(7, 7)
AWKWARD = {
    **SHAPES,
    "quarters": simulated(12, 12, months=3),
    "a step from zero": with_cell(BOOK, "paid", (2, 0), 0),
    "a zero to date": with_cell(BOOK, "paid", (6, 0), 0),
    "a negative increment": with_cell(BOOK, "paid", (2, 2), 0.9 * BOOK.paid[2, 1]),
    "a negative amount": with_cell(BOOK, "paid", (2, 0), -20),
}


def shares_developed(losses):
    """By origin, from a plain loop."""
    factors = []
    for before, after in zip(losses.paid.T, losses.paid.T[1:]):
        both = np.isfinite(before + after)
        factors.append(after[both].sum() / before[both].sum())
    return np.array(
        [1 / np.prod(factors[np.flatnonzero(row)[-1] :]) for row in losses.known("paid")]
    )


@pytest.mark.parametrize("shape", AWKWARD)
def test_awkward_triangles_against_a_plain_calculation(shape):
    losses = AWKWARD[shape]
    p, L, E = shares_developed(losses), losses.latest("paid"), losses.premium
    bf = (1 - p) * 0.7 * E
    expected = {
        br.BornhuetterFerguson(elr=0.7): bf,
        br.Benktander(elr=0.7): p * (L / p - L) + (1 - p) * bf,
        br.CapeCod(): (1 - p) * E * L.sum() / (p @ E),
        br.CapeCod(decay=0, trend=0.1): L / p - L,
    }
    for model, reserves in expected.items():
        np.testing.assert_allclose(rows(model.fit(losses))["unpaid"][:-1], reserves, atol=1e-9)
    resampled = total(br.Bootstrap().fit(losses, draws=4000))
    assert resampled["unpaid"] == pytest.approx((L / p - L).sum(), abs=0.15 * resampled["sd"])


def munich_by_loops(losses):
    """The paid ultimates. The factors and sigmas are Mack's, which are tested elsewhere."""
    known = {basis: losses.cumulative(basis) for basis in losses.bases}
    mack, steps = br.Mack().fit(losses, draws=100).details, {}
    for own, other in (("paid", "incurred"), ("incurred", "paid")):
        steps[own], xs, ys = [], [], []
        for d, (f, s2) in enumerate(zip(mack[own]["factors"], mack[own]["sigma2"])):
            A, B, after = known[own][:, d], known[other][:, d], known[own][:, d + 1]
            used = (A > 0) & (B > 0)
            A, B, after = A[used], B[used], after[used]
            q = B.sum() / A.sum()
            rho = np.sqrt((A * (B / A - q) ** 2).sum() / (len(A) - 1))
            steps[own].append((f, np.sqrt(s2) / rho, q))
            if (moved := np.isfinite(after)).sum() > 1:
                xs += list(((B / A - q) * np.sqrt(A) / rho)[moved])
                ys += list(((after / A - f) * np.sqrt(A / s2))[moved])
        slope = np.dot(xs, ys) / np.dot(xs, xs)
        steps[own] = [(f, slope * relative, q) for f, relative, q in steps[own]]
    for w, row in enumerate(losses.known("paid")):
        start = np.flatnonzero(row)[-1]
        P, C = known["paid"][w, start], known["incurred"][w, start]
        for (f, a, q), (g, b, r) in zip(steps["paid"][start:], steps["incurred"][start:]):
            a, b = (a, b) if abs(a) + abs(b) <= 2 else (0, 0)
            P, C = (P * (f + a * (C / P - q)), C * (g + b * (P / C - r))) if P else (0, C)
        yield P


@pytest.mark.parametrize("shape", AWKWARD)
def test_munich_on_awkward_triangles(shape):
    fit = br.Munich().fit(AWKWARD[shape])
    np.testing.assert_allclose(rows(fit)["ultimate"][:-1], list(munich_by_loops(AWKWARD[shape])))


@settings(max_examples=15)
@given(
    st.sampled_from(["bf", "benktander", "cape-cod", "bootstrap", "munich"]),
    st.sampled_from(list(SHAPES.values())),
    st.floats(1e-4, 1e7),
)
def test_units_only_scale_the_answer(name, losses, factor):
    first, second = (model_named(name).fit(x, draws=100) for x in (losses, scaled(losses, factor)))
    np.testing.assert_allclose(second.ultimates(), first.ultimates() * factor, rtol=1e-7)
