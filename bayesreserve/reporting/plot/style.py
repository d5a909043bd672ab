"""The look that the plots share."""

from math import ceil
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c00")
_MORE = ("#7f7f7f", "#6a3d9a")
BASIS_COLOUR = {"paid": COLOURS[0], "incurred": COLOURS[1]}


def colour(index: int) -> str:
    return (COLOURS + _MORE)[index % len(COLOURS + _MORE)]


def plain(label: object) -> str:
    """Keep a user's label from being read as mathematics."""
    return str(label).replace("$", r"\$")


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return ax


def single(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    return tidy(ax or plt.figure(figsize=size, layout="constrained").add_subplot())


def panels(
    count: int, across: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = ceil(count / across)
    figure = plt.figure(figsize=(size[0] * across, size[1] * down + 0.5), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, [tidy(ax) for ax in axes[:count]]


def money(axis: Any, ticks: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(ticks))
    axis.set_major_formatter(_amounts(1))


def in_scale(drawing: Figure | Axes, axes: str, divisor: float) -> Figure | Axes:
    """Divide the amounts written along the ``"x"``, ``"y"`` or ``"xy"`` axes of every panel."""
    for ax in drawing.axes if isinstance(drawing, Figure) else [drawing]:
        for name in axes:
            getattr(ax, f"{name}axis").set_major_formatter(_amounts(divisor))
    return drawing


def _amounts(divisor: float) -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value / divisor:z,.12g}")
