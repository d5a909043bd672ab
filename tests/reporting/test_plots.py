import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot as plt
from triangles import rows, simulated, total

import bayesreserve as br


def test_the_fan_runs_from_the_known_cells_to_the_median_ultimate(combined, ca353):
    newest = br.plot.fan(combined, "paid").axes[-1]
    known, median = newest.lines
    assert newest.get_title() == "1997"
    np.testing.assert_array_equal(known.get_ydata(), ca353.paid[-1])
    assert median.get_ydata()[-1] == pytest.approx(rows(combined).loc["1997", "q50"])


def test_the_distribution_marks_the_summarys_figures(combined):
    marks = [line.get_xdata()[0] for line in br.plot.distribution(combined, of="unpaid").lines]
    assert marks == pytest.approx(
        list(total(combined)[["unpaid", "unpaid_q05", "unpaid_q95", "unpaid_q995"]])
    )


def test_residuals_are_standardised_and_shown_three_ways(combined):
    axes = br.plot.residuals(combined).axes
    assert [ax.get_xlabel() for ax in axes] == ["Origin", "Age in months", "Calendar period"]
    points = axes[2].collections[0].get_offsets()
    assert len(points) == 55
    assert 0.5 < points[:, 1].std() < 1.1


@pytest.mark.parametrize("name", ["fan", "distribution", "residuals"])
def test_plots_draw_on_given_axes_whatever_the_labels(name):
    losses = replace(simulated(4, 4), origins=[r"$\bad{$", "<b>", "=1+1", "d"])
    figure, ax = plt.subplots()
    assert getattr(br.plot, name)(br.CSR().fit(losses, draws=500), ax=ax) is ax
    figure.savefig(io.BytesIO())


def test_the_fan_goes_on_to_the_tail():
    fit = br.Mack(basis="paid").fit(simulated(4, 4), draws=200).with_tail(1.5)
    panels = br.plot.fan(fit).axes
    assert [panel.get_title() for panel in panels] == list(fit.losses.origins)
    for panel in panels:
        median = next(line for line in panel.lines if line.get_linestyle() == "--")
        assert median.get_ydata()[-1] == pytest.approx(fit.ultimates()[panel.get_title()].median())
        assert median.get_xdata()[-1] == panel.get_xticks()[-1] > fit.losses.ages[-1]
    plt.close("all")
