"""Signs that the data are not what they were read as."""

from collections.abc import Iterator

import numpy as np

from bayesreserve.data.losses import Losses
from bayesreserve.errors import listing


def doubts(losses: Losses, incremental: set[str]) -> Iterator[str]:
    """``incremental`` names the triangles that were given as increments."""
    for basis in losses.bases:
        yield from _on_cumulation(losses, basis, basis in incremental)
        if basis not in losses.given_increments:
            yield from _on_gaps(losses, basis)
    if len(losses.bases) == 2:
        yield from _on_the_pair(losses)
    skipped = np.array(losses.origins)[~losses._any_known().any(axis=1)]
    if len(skipped):
        yield f"There are no amounts for {listing(skipped)}, which keeps its place in the calendar."
    yield from losses._unexpired()


def _on_cumulation(losses: Losses, basis: str, incremental: bool) -> Iterator[str]:
    amounts = losses.increments(basis) if incremental else losses.cumulative(basis)
    before, after = amounts[:, :-1], amounts[:, 1:]
    both = np.isfinite(before + after) & (before > 0)
    if both.sum() < 3:
        return
    if not incremental and np.mean(after[both] < 0.85 * before[both]) > 0.3:
        yield (
            f"The {basis} amounts often fall steeply with age, so they look incremental, but were "
            "read as cumulative. If they are increments, add --incremental."
        )
    if incremental and both.sum() > 5 and np.mean(after[both] >= 0.97 * before[both]) > 0.9:
        yield f"The {basis} increments seldom fall, so they look cumulative. Check --incremental."
    beyond = (losses._calendar() > losses._calendar()[-1, 0])[:, 1:]
    if not incremental and beyond.sum() > 2 and (after == before)[beyond].all():
        yield (
            f"No {basis} amount changes after the newest origin's first valuation. If they were "
            "copied into the future, clear those cells or give --valuation."
        )


def _on_gaps(losses: Losses, basis: str) -> Iterator[str]:
    known = losses.known(basis)
    in_use = losses._any_known().any(axis=1, keepdims=True)
    due = (losses._calendar() <= losses._valuation()) & in_use
    if not (seen := known.any(axis=0)).all():
        ages = listing(np.array(losses.ages)[~seen])
        yield f"There are no {basis} amounts at {ages} months."
    if (holes := due & ~known & seen).any():
        yield f"These {basis} amounts are unknown: {losses._name_cells(holes)}."


def _on_the_pair(losses: Losses) -> Iterator[str]:
    paid, incurred = (losses.cumulative(basis) for basis in losses.bases)
    both = (paid > 0) & (incurred > 0)
    if not both.any():
        return
    if np.mean(paid[both] > 1.001 * incurred[both]) > 0.5:
        yield (
            "Paid is above incurred in most cells, so the two look swapped, or incurred holds the "
            "case reserves alone. Check which is which."
        )
    elif (paid[both] / incurred[both]).max() < 0.01:
        yield "Paid is never 1% of incurred. Check that they are in the same units."
