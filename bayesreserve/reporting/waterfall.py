"""The bars of a waterfall, which the plot, the pages and the workbooks each draw."""

from dataclasses import dataclass

from bayesreserve.results.movement import Movement

CUT_AXIS = "The axis does not start at zero."


@dataclass(frozen=True)
class Bar:
    """``kind`` is "total", "up" or "down"."""

    name: str
    amount: float
    start: float
    end: float
    kind: str


def bars_of(movement: Movement) -> list[Bar]:
    """The totals' bars are cut short, or they would dwarf the changes."""
    steps = movement.steps()
    levels = steps.iloc[:-1].cumsum().tolist()
    spread = max(levels) - min(levels)
    floor = max(min(levels) - spread / 2, 0.0) if spread else 0.0
    changes = [
        Bar(name, amount, start, start + amount, "up" if amount > 0 else "down")
        for (name, amount), start in zip(steps.iloc[1:-1].items(), levels)
    ]
    first, last = (Bar(n, x, floor, x, "total") for n, x in steps.iloc[[0, -1]].items())
    return [first, *changes, last]
