"""The contents of templates/movement.html."""

from typing import Any

import pandas as pd

from bayesreserve.reporting.pages.charts import Axis
from bayesreserve.reporting.pages.tables import Columns
from bayesreserve.reporting.pages.units import Units
from bayesreserve.reporting.waterfall import CUT_AXIS, bars_of
from bayesreserve.results.movement import (
    CHANGES,
    MEANINGS,
    OUTCOMES,
    Movement,
    by_segment,
    headline,
    overview,
    text_columns,
)

_WIDTH, _LABELS, _ROW = 720, 150, 24
_STYLES = {"total": "solid", "up": "risk", "down": "fall"}


def contents(movement: Movement | None, units: Units) -> dict[str, Any] | None:
    if movement is None:
        return None
    return {
        "period": movement.period,
        "headline": headline(movement, units.divisor),
        "warnings": movement.warnings,
        "notes": [*MEANINGS, *movement.notes],
        "chart": _chart(movement, units),
        "tables": _tables(*overview(movement), units),
        "segments": {n: _tables(rows, "origin", units) for n, rows in by_segment(movement).items()},
    }


def _tables(rows: pd.DataFrame, label: str, units: Units) -> dict[str, Columns]:
    titles = {"Change in the ultimate": CHANGES, "Actual against expected": OUTCOMES}
    tables = {title: text_columns(rows, label, of, units.divisor) for title, of in titles.items()}
    return {title: columns for title, columns in tables.items() if columns}


def _chart(movement: Movement, units: Units) -> dict[str, Any]:
    bars = bars_of(movement)
    ends = [end for bar in bars for end in (bar.start, bar.end)]
    x, amount = Axis(min(ends), max(ends), _LABELS, _WIDTH - 100), units.formatter(max(ends))
    return {
        "width": _WIDTH,
        "height": _ROW * len(bars) + 22,
        "left": _LABELS,
        "row": _ROW,
        "caption": "From last time's ultimate to this one." + f" {CUT_AXIS}" * (bars[0].start != 0),
        "ticks": x.ticks(5, units),
        "bars": [
            {
                "name": bar.name,
                "y": _ROW * row + 4,
                "start": x.at(bar.start),
                "end": x.at(bar.end),
                "style": _STYLES[bar.kind],
                "label": "+" * (bar.kind == "up") + amount(bar.amount),
            }
            for row, bar in enumerate(bars)
        ],
    }
