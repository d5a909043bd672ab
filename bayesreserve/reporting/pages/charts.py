"""Where things go in the small charts that templates/charts.html draws as SVG.

A board pack has two for each segment, and Matplotlib would take most of a second over each pair.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.reporting.pages.units import Units

_BINS = 48
_LETTER = 7  # pixels across, at the charts' font size


@dataclass(frozen=True)
class Axis:
    """Maps amounts from ``low`` to ``high`` onto pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float

    def at(self, amount: float) -> float:
        share = (amount - self.low) / (self.high - self.low or 1)
        return round(float(self.start + share * (self.end - self.start)), 1)

    def ticks(self, most: int, units: Units) -> list[tuple[float, str]]:
        """Round amounts: their positions and labels."""
        rough = (self.high - self.low or abs(self.high) or 1) / most
        power = 10.0 ** floor(log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        amounts = [n * step for n in range(ceil(self.low / step), floor(self.high / step) + 1)]
        return [(self.at(amount), f"{amount / units.divisor:z,.12g}") for amount in amounts]


def histogram(
    draws: Array, marks: Mapping[str, float | None], units: Units, width: int
) -> dict[str, Any]:
    """The draws with their middle 90% darker, and a labelled line at each mark."""
    marked = {name: amount for name, amount in marks.items() if amount is not None}
    least, low, high, most = np.quantile(draws, [0.001, 0.05, 0.95, 0.997])
    x = Axis(min(least, *marked.values()), max(most, *marked.values()), 30, width - 30)
    top, base = 16 * len(marked) + 6, 165
    counts, edges = np.histogram(draws, np.linspace(least, most, _BINS + 1))
    y = Axis(0, counts.max(), base, top)
    amount = units.formatter(draws.mean())
    return {
        "width": width,
        "base": base,
        "bars": [
            (x.at(left), x.at(right), y.at(count), low <= (left + right) / 2 <= high)
            for left, right, count in zip(edges, edges[1:], counts)
        ],
        "marks": _stacked([(x.at(v), f"{name} {amount(v)}") for name, v in marked.items()], width),
        "ticks": x.ticks(width // (_LETTER * len(amount(most)) + 40), units),
    }


def _stacked(marks: list[tuple[float, str]], width: int) -> list[dict[str, Any]]:
    """A row for each label, ordered so that the lines, which run down, miss those below."""
    rightward = [m for m in sorted(marks) if m[0] + _LETTER * len(m[1]) < width]
    leftward = [m for m in sorted(marks, reverse=True) if m not in rightward]
    return [
        {"x": x, "y": 12 + 16 * row, "label": label, "leftward": (x, label) in leftward}
        for row, (x, label) in enumerate([*leftward, *rightward])
    ]


def columns(
    labels: Sequence[str], means: Array, lows: Array, highs: Array, units: Units, width: int
) -> dict[str, Any]:
    """A bar for each mean, with a line from low to high where there is a range."""
    amounts = np.concatenate([[0], means, lows, highs])
    y = Axis(np.nanmin(amounts), np.nanmax(amounts), 165, 8)
    ticks = y.ticks(5, units)
    left = 8 + _LETTER * max(len(label) for _, label in ticks)
    x = Axis(0, len(labels), left, width - 12)
    names = [shortened(label, 14) for label in labels]
    every = ceil(len(names) * (_LETTER * max(map(len, names)) + 8) / (x.end - x.start))
    return {
        "width": width,
        "left": left,
        "zero": y.at(0),
        "ticks": ticks,
        "bars": [(x.at(n + 0.15), x.at(n + 0.85), y.at(mean)) for n, mean in enumerate(means)],
        "ranges": [
            (x.at(n + 0.5), y.at(low), y.at(high))
            for n, (low, high) in enumerate(zip(lows, highs))
            if np.isfinite(low + high)
        ],
        "labels": [(x.at(n + 0.5), name) for n, name in enumerate(names)][
            (every - 1) // 2 :: every
        ],
    }


def cash_flows(flows: pd.DataFrame, units: Units, width: int) -> dict[str, Any]:
    periods = flows.iloc[:-1]
    amounts = periods[["paid", "q05", "q95"]].to_numpy().T
    return columns(list(periods["period"]), amounts[0], amounts[1], amounts[2], units, width)


def shares(rows: pd.DataFrame, width: int) -> dict[str, Any]:
    """For each row, a pair of bars across the page."""
    names, values = [shortened(name, 32) for name in rows.index], rows.to_numpy()
    left = 16 + _LETTER * max(map(len, names))
    x = Axis(min(values.min(), 0), max(values.max(), 0), left, width - 50)
    return {
        "width": width,
        "height": 24 + 30 * len(rows),
        "left": left,
        "zero": x.at(0),
        "rows": [
            {"name": name, "y": 26 + 30 * n, "bars": [(x.at(v), f"{v:z.0%}") for v in pair]}
            for n, (name, pair) in enumerate(zip(names, values))
        ],
    }


def shortened(label: str, most: int) -> str:
    return label if len(label) <= most else f"{label[: most - 1]}…"
