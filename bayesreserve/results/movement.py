"""`Movement`: what changed since last time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesreserve import text

LABELS = ("segment", "origin", "status")
COLUMNS = (
    *("segment", "origin", "previous_ultimate", "expected_paid", "actual_paid", "paid_percentile"),
    *("experience", "assumptions", "new_origin", "ultimate"),
    *("expected_incurred", "actual_incurred", "incurred_percentile"),
    *("restated", "longer_development", "dropped", "status"),
)
NEW_ORIGIN, NEW_SEGMENT = "new origin", "new segment"
DROPPED_ORIGIN, DROPPED_SEGMENT = "dropped origin", "dropped segment"

CHANGES = {
    "dropped": "Dropped since",
    "previous_ultimate": "Previous ultimate",
    "experience": "Experience",
    "assumptions": "Assumptions",
    "new_origin": "New origins",
    "ultimate": "Ultimate now",
    "restated": "Restated, in experience",
    "longer_development": "Later ages, in experience",
}
OUTCOMES = {
    "expected_paid": "Expected paid",
    "actual_paid": "Actual paid",
    "paid_percentile": "Paid percentile",
    "expected_incurred": "Expected incurred",
    "actual_incurred": "Actual incurred",
    "incurred_percentile": "Incurred percentile",
}
MEANINGS = (
    "Experience is what last time's model and assumptions make of the new data. Assumptions is the "
    "rest of the change in last time's origins.",
    "A percentile places the actual amount in what was predicted last time: 50 is the middle, and "
    "one in ten should fall below 5 or above 95. Incurred is the change over the period.",
)
_ONLY_IF_ANY = ("dropped", "restated", "longer_development")


@dataclass(frozen=True, eq=False, repr=False)
class Movement:
    """Actual against expected since an earlier result, and why the ultimate changed.

    Attributes
    ----------
    period
        The two valuations, in words.
    warnings, notes
        Restated history, what came or went, and which settings changed.
    basis
        For forecasts, whose ultimate is followed now.
    """

    rows: pd.DataFrame
    period: str
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    basis: str | None = None

    def summary(self) -> pd.DataFrame:
        """A row for each origin, then the total; for a review, by segment and then the company.

        In every row, ``previous_ultimate + experience + assumptions + new_origin = ultimate``.
        """
        return self.rows.copy()

    def steps(self) -> pd.Series:
        """The waterfall: last time's total ultimate, the changes, and the ultimate now."""
        total, origins = self.rows.iloc[-1], self.rows[self.rows["origin"] != "total"]
        by_status = origins.groupby("status")[["dropped", "new_origin"]].sum()
        gone, new = by_status["dropped"], by_status["new_origin"]
        parts = total[["restated", "longer_development"]].astype(float).fillna(0)
        steps = {
            "Last time": total["previous_ultimate"] + total["dropped"],
            "Dropped segments": -gone.get(DROPPED_SEGMENT, 0),
            "Dropped origins": -gone.get(DROPPED_ORIGIN, 0),
            "Experience: restated": parts["restated"],
            "Experience: later ages": parts["longer_development"],
            "Experience: other" if parts.any() else "Experience": total["experience"] - parts.sum(),
            "Assumptions": total["assumptions"],
            "New origins": new.get(NEW_ORIGIN, 0),
            "New segments": new.get(NEW_SEGMENT, 0),
            "Now": total["ultimate"],
        }
        always = ("Last time", "Experience", "Assumptions", "New origins", "Now")
        return pd.Series({k: v for k, v in steps.items() if v or k in always}, dtype=float)

    def __repr__(self) -> str:
        return describe_movement(self) + text.warning_lines(self.warnings)


def stored(movement: Movement) -> dict[str, Any]:
    return vars(movement) | {"rows": movement.rows.to_dict("list")}


def restored(fields: Mapping[str, Any]) -> Movement:
    rows = pd.DataFrame(fields["rows"])
    rows = rows.astype({name: float for name in rows if name not in LABELS})
    return Movement(rows, fields["period"], fields["warnings"], fields["notes"])


def overview(movement: Movement) -> tuple[pd.DataFrame, str]:
    """The rows to show first, and their label: a review's segments, or a forecast's origins."""
    rows = movement.rows
    return (rows[rows["origin"] == "total"], "segment") if "segment" in rows else (rows, "origin")


def by_segment(movement: Movement) -> dict[str, pd.DataFrame]:
    """A review's rows for each segment, without the company's."""
    rows = movement.rows.iloc[:-1]
    return dict(iter(rows.groupby("segment", sort=False))) if "segment" in rows else {}


def shown(rows: pd.DataFrame, headings: Mapping[str, str]) -> dict[str, str]:
    return {k: v for k, v in headings.items() if k not in _ONLY_IF_ANY or rows[k].fillna(0).any()}


def text_columns(
    rows: pd.DataFrame, label: str, headings: Mapping[str, str], divisor: float = 1
) -> dict[str, list[str]]:
    """Rounded for reading; nothing, if none of those figures is known."""
    decimals = text.decimals_for(rows[["ultimate", "dropped"]].max().max() / divisor)
    columns = {
        heading: [
            _percentile(v) if name.endswith("percentile") else text.number(v / divisor, decimals)
            for v in rows[name]
        ]
        for name, heading in shown(rows, headings).items()
    }
    return (
        {label.capitalize(): list(rows[label])} | columns if any(map(any, columns.values())) else {}
    )


def _percentile(value: float) -> str:
    return "<1" if value < 1 else ">99" if value > 99 else text.number(value)


def headline(movement: Movement, divisor: float = 1) -> str:
    steps, total = movement.steps() / divisor, movement.rows.iloc[-1]
    decimals = text.decimals_for(steps.abs().max())
    changes = "; ".join(
        f"{name.lower().replace(': ', ', ')} {value:+z,.{decimals}f}"
        for name, value in steps.iloc[1:-1].items()
    )
    before, now = (text.number(steps.iloc[end], decimals) for end in (0, -1))
    sentence = f"The ultimate went from {before} to {now}: {changes}."
    if pd.notna(total["expected_paid"] + total["actual_paid"]):
        actual, expected = (
            text.number(total[name] / divisor, decimals)
            for name in ("actual_paid", "expected_paid")
        )
        sentence += f" Payments on last time's origins were {actual}, against {expected} expected."
    return sentence


def describe_movement(movement: Movement) -> str:
    rows, label = overview(movement)
    tables = [text.grid(text_columns(rows, label, headings)) for headings in (CHANGES, OUTCOMES)]
    heading = f"Movement {movement.period}\n{text.wrap(headline(movement))}"
    return "\n\n".join(filter(None, [heading, *tables, text.bullets(movement.notes)]))
