"""The triangle of link ratios."""

import numpy as np
import pytest
from triangles import simulated

import bayesreserve as br
from bayesreserve.measures.link_ratios import link_ratios

NAN = np.nan


def test_a_triangle_worked_by_hand():
    paid = [[100, 150, 165], [200, 500, 510], [100, 170, NAN], [0, 50, NAN], [80, NAN, NAN]]
    losses = br.Losses(origins="ABCDE", ages=[12, 24, 36], paid=paid).exclude("B:2")
    links = link_ratios(br.Forecast("own", losses, {"paid": np.full((1, 5), 600.0)}), "paid")
    assert links.steps == ("12-24", "24-36")
    np.testing.assert_allclose(links.ratios[:, 0], [1.5, 2.5, 1.7, NAN, NAN])
    assert np.argwhere(links.excluded).tolist() == [[1, 0], [1, 1]]
    assert links.average == pytest.approx([370 / 200, 1.1])
    np.testing.assert_allclose(links.departures()[:3, 0], [-1, NAN, -0.15 / 0.35])
    assert np.isnan(links.fitted).all()


def test_the_factors_are_those_of_the_pattern():
    losses = simulated(6, 6)
    fit = br.GLS().fit(losses.exclude([(losses.origins[1], 3)]), draws=100).with_tail(1.05)
    links, pattern = link_ratios(fit, "paid"), fit.pattern().query("basis == 'paid'")[:-1]
    np.testing.assert_allclose(links.average, pattern["observed_factor"])
    np.testing.assert_allclose(links.fitted, pattern["fitted_factor"])
    np.testing.assert_allclose(links.projected, pattern["projected_factor"])
    assert links.tail == 1.05
