"""Scoring each origin and next year's payments, which can be wrong though the total is right."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.data import calendar
from bayesreserve.data.losses import BASES, Losses
from bayesreserve.measures import moments
from bayesreserve.results.forecast import Forecast
from bayesreserve.validation import scores
from bayesreserve.validation.holdout import Trial

NEXT_YEAR = "next year"
COLUMNS = ["model", "basis", "origin", "n", "ks", "ks_critical", "cover90", "above995"]
COLUMNS += ["crps", "scaled_crps"]
_MEASURES = ("percentile", "crps", "scaled_crps")


def score_parts(
    trial: Trial, forecast: Forecast, basis: str, rng: np.random.Generator
) -> list[tuple[str, dict[str, float]]]:
    """Each origin's label, or `NEXT_YEAR`, with its scores."""
    random = moments.has_error(forecast.projections[basis])
    return [
        (label, score_errors(errors, trial, rng, random))
        for label, errors in _errors(trial, forecast, basis)
    ]


def score_errors(
    errors: Array, trial: Trial, rng: np.random.Generator, random: bool = True
) -> dict[str, float]:
    """``errors`` are draws less the outcome.

    Old origins often do not move at all. So draws that would be reported as the outcome tie with
    it, and ties are broken at random, which leaves a right model's percentiles uniform.
    """
    tie = _last_digit(trial.known) / 2
    per_cent = 100 / trial.scale() if trial.scale() > 0 else np.nan
    share_below = rng.uniform(np.mean(errors < -tie), np.mean(errors <= tie))
    return {
        "percentile": 100 * share_below if random else np.nan,
        "crps": scores.crps(errors, 0) * per_cent,
        "scaled_crps": scores.scaled_crps(errors * per_cent, tie * per_cent) if random else np.nan,
    }


def _errors(trial: Trial, forecast: Forecast, basis: str) -> Iterator[tuple[str, Array]]:
    known, future = trial.known, trial.known.future(basis)
    w, d = np.nonzero(np.isfinite(trial.outcomes[basis]))
    for origin, lag, draws in zip(w, d, trial.draws(forecast, basis).T):
        if future[origin, lag]:
            yield known.origins[int(origin)], draws - trial.outcomes[basis][origin, lag]
    projection = forecast.projections[basis]
    if basis != "paid" or projection.cells is None:
        return
    # Each origin's last cell within the year holds its payments before.
    due = future & (calendar.dates(known) <= calendar.valuation(known) + 12)
    last = due & ~np.pad(due, ((0, 0), (0, 1)))[:, 1:]
    outcome = trial.hidden[basis][last].sum()
    if last.any() and np.isfinite(outcome):
        yield NEXT_YEAR, projection.cells[:, last[future]].sum(axis=1) - outcome


def _last_digit(losses: Losses) -> float:
    """The power of ten to which the amounts are rounded, or else a billionth of the largest."""
    amounts = np.abs([losses.cumulative(basis) for basis in losses.bases])
    amounts = amounts[amounts > 0]
    if not amounts.size:
        return 1.0
    units = 10.0 ** (np.floor(np.log10(amounts.max())) - np.arange(10))
    whole = (u for u in units if np.allclose(amounts, u * np.round(amounts / u), 1e-12, 0))
    return float(next(whole, units[-1]))


def parts_of(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each fit, basis and part. The triangle is a tuple in ``key``."""
    rows = [
        {"model": record["model"], "basis": basis, "key": tuple(record["key"]), "origin": origin}
        | measures
        for record in records
        for basis, own in record["scores"].items()
        for origin, measures in own.get("parts", ())
    ]
    frame = pd.DataFrame(rows, columns=["model", "basis", "key", "origin", *_MEASURES])
    return frame.astype(dict.fromkeys(_MEASURES, float))


def summarised(parts: pd.DataFrame, models: Sequence[str]) -> pd.DataFrame:
    rows = []
    for model, basis in product(models, BASES):
        fits = parts[(parts["model"] == model) & (parts["basis"] == basis)]
        for origin, own in fits.groupby("origin", sort=False):
            row = {"model": model, "basis": basis, "origin": origin, "n": len(own)}
            row |= {name: own[name].mean() for name in ("crps", "scaled_crps")}
            rows.append(row | scores.calibration(own["percentile"]))
    return pd.DataFrame(rows, columns=COLUMNS)
