"""The dynamic model at an interim date: its year-end draws, given the interim diagonal.

Each draw implies an interim diagonal. All its future cells then move by their regression on that
diagonal, times the gap to the real one. On the log scale, where the draws are close to normal,
this is conditioning (Matheron's rule).
"""

from collections.abc import Mapping

import numpy as np

from bayesreserve.arrays import Array, ratio
from bayesreserve.data.interim import POWER_SD, SHARE_SD, Interim, opening_power
from bayesreserve.data.losses import excluded_cells
from bayesreserve.measures.projection import Projection, at_last_age

_LEAST_SD = 1e-4
_MOST_SDS = 1.5


def updated(
    interim: Interim, projections: Mapping[str, Projection], rng: np.random.Generator
) -> dict[str, Projection]:
    """From projections of ``interim.history`` to projections of all the data."""
    cells = {basis: p.cells for basis, p in projections.items() if p.cells is not None}
    surprises = [
        surprise
        for basis, projection in projections.items()
        for surprise in _surprises(interim, basis, projection, rng)
    ]
    if surprises:
        cells = {basis: _given(np.column_stack(surprises), c) for basis, c in cells.items()}
    return {b: _at_every_age(interim, b, projections[b], cells[b]) for b in projections}


def _year_ends(interim: Interim, basis: str, cells: Array, w: int) -> Array:
    """Origin w at every year-end age: known amounts, and then draws."""
    future = interim.history.future(basis)
    amounts = np.tile(interim.history.cumulative(basis)[w], (len(cells), 1))
    amounts[:, future[w]] = cells[:, np.nonzero(future)[0] == w]
    return amounts


def _surprises(
    interim: Interim, basis: str, projection: Projection, rng: np.random.Generator
) -> list[Array]:
    """For each usable interim amount, draws of log(actual / implied)."""
    assert projection.cells is not None and projection.fitted is not None
    losses, pattern = interim.losses, projection.fitted.sum(axis=0)
    progress = interim.progress(pattern)
    first, last = np.flatnonzero(interim.regular)[[0, -1]]
    excluded = excluded_cells(losses, basis)
    surprises = []
    for w, d in enumerate((~losses.future(basis)).sum(axis=1) - 1):
        actual = losses.cumulative(basis)[w, d]
        if not 0 <= d < last or interim.regular[d] or excluded[w, d] or not actual > 0:
            continue
        ends = _year_ends(interim, basis, projection.cells, w)
        if d < first:
            log_share = np.log(losses.ages[d] / losses.ages[first])
            powers = rng.normal(opening_power(pattern), POWER_SD, len(ends))
            if (ends[:, 0] > 0).all():
                surprises.append(np.log(actual / ends[:, 0]) - powers * log_share)
        elif (ends[:, (step := interim.regular[:d].sum() - 1) : step + 2] > 0).all():
            before, after = ends[:, step], ends[:, step + 1]
            surprises.append(_between(before, after, progress[d] - step, actual, rng))
    return surprises


def _between(
    before: Array, after: Array, share: float, actual: float, rng: np.random.Generator
) -> Array:
    """The surprise of an amount between year-ends.

    It lies on a Brownian bridge, around a share that is itself in doubt. Both kinds of noise are
    greatest halfway.
    """
    implied, spread = before + share * (after - before), share * (1 - share)
    surprise = np.log(actual / implied)
    bridge = spread * np.log(after / before).var() + _LEAST_SD**2
    doubt = (4 * spread * SHARE_SD * np.mean((after - before) / implied)) ** 2
    # A share is bounded, so it can explain only so much. The rest of a large surprise is real.
    most, size = _MOST_SDS * np.sqrt(doubt), abs(surprise.mean())
    if size > most:
        doubt = min(doubt, most * (surprise.var() + bridge) / (size - most))
    return np.asarray(surprise + rng.normal(0, np.sqrt(bridge + doubt), len(surprise)))


def _given(surprises: Array, cells: Array) -> Array:
    """The cells, had every surprise been zero."""
    positive = (cells > 0).all(axis=0)
    values = cells.copy()
    values[:, positive] = np.log(cells[:, positive])
    centred = surprises - surprises.mean(axis=0)
    slopes = np.linalg.lstsq(centred, values - values.mean(axis=0))[0]
    values -= surprises @ slopes
    values[:, positive] = np.exp(values[:, positive])
    return values


def _at_every_age(interim: Interim, basis: str, projection: Projection, cells: Array) -> Projection:
    """Join each origin's latest amount and its year-end draws along the expected pattern."""
    assert projection.fitted is not None
    losses, future = interim.losses, interim.losses.future(basis)
    pattern, latest = projection.fitted.sum(axis=0), losses.latest(basis)
    expected = interim.expected(basis, pattern[1:] / pattern[:-1])
    closing, lags = interim.closing_factors(basis), np.arange(len(losses.ages))
    # A clock that runs as development does, and never stops.
    clock = np.cumsum(np.abs(np.diff(expected, prepend=0)) + 1e-9)
    paths, fitted = [], np.zeros(losses.shape)
    for w, d in enumerate((~future).sum(axis=1) - 1):
        ahead = interim.regular & future[w]
        ends = _year_ends(interim, basis, cells, w)[:, ahead[interim.regular]]
        start = latest[w] / closing[d] if d >= 0 else 0.0
        points = np.column_stack([np.full(len(ends), start), ends])
        times = np.append(clock[d] if d >= 0 else 0, clock[ahead])
        weights = [np.interp(clock[future[w]], times, unit) for unit in np.eye(len(times))]
        paths.append(points @ np.array(weights) * closing[future[w]])
        level = ratio(projection.fitted[w], expected[interim.regular])
        fitted[w] = expected * np.interp(lags, lags[interim.regular], level)
    residuals = np.full(losses.shape, np.nan)
    residuals[:, interim.regular] = projection.residuals
    cells = np.hstack(paths)
    return Projection(at_last_age(cells, future, latest), cells, True, fitted, residuals)
