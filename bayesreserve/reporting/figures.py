"""Plots as PNG images."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve.errors import InputError
from bayesreserve.reporting import plot
from bayesreserve.validation.backtest_result import Backtest


def png(drawing: Figure | Axes, dpi: int = 110) -> bytes:
    figure = drawing.get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # from users' labels
        # results/recognition.py knows our plots by their resolution and lack of metadata.
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    plt.close(figure)
    return image.getvalue()


def backtest_figures(test: Backtest) -> Iterator[tuple[str, bytes]]:
    """By name, those of the three figures that the backtest's models allow."""
    plots: list[Callable[[Backtest], Figure | Axes]] = [plot.pp, plot.percentiles, plot.sd_ratio]
    for draw in plots:
        with suppress(InputError):
            yield draw.__name__, png(draw(test))
