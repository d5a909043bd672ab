"""Fitting the adaptive and dynamic models to the usable squares, for adaptive_page.py.

    python scripts/adaptive_trials.py WORK_FOLDER [TRIAL]...

Each fit's draws are kept in the folder, so that a stopped run carries on.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from adaptive_priors import industry, usable_books
from dynamic_trials import by_laplace, fold_of, out_of_fold

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.data import calendar
from bayesreserve.data.losses import BASES, trimmed
from bayesreserve.data.panel import Key
from bayesreserve.engines.sources import source
from bayesreserve.models.adaptive.book import Book
from bayesreserve.models.adaptive.design import Design
from bayesreserve.models.adaptive.drawing import Simulator, future_cells
from bayesreserve.models.adaptive.prediction import parameters_of
from bayesreserve.models.adaptive.priors import Industry, Prior
from bayesreserve.models.common.base import Settings
from bayesreserve.models.common.sampling import Sample
from bayesreserve.validation.backtesting import seed_for

DRAWS = 1000
SHORT_CHAIN = 125
WRONG_LINE = {"CA": "WC", "PA": "OL", "WC": "PA", "OL": "PA", "MM": "PA", "PL": "PA"}


class Trial(NamedTuple):
    """Of the first ``years`` origins and ages, in every ``every``-th square of the list."""

    years: int
    every: int
    line: Callable[[Key], str | None] | None = None


TRIALS = {
    "adaptive": Trial(10, 1, lambda key: key[0]),
    "dynamic": Trial(10, 1),
    "adaptive-1995": Trial(8, 3, lambda key: key[0]),
    "dynamic-1995": Trial(8, 3),
    "no-line": Trial(10, 6, lambda key: None),
    "wrong-line": Trial(10, 6, lambda key: WRONG_LINE[key[0]]),
}


@cache
def keys() -> list[Key]:
    return list(usable_books())


def square(key: Key, years: int) -> br.Losses:
    return trimmed(br.datasets.schedule_p(*key, full=True), years, years)


def known(key: Key, years: int) -> br.Losses:
    whole = square(key, years)
    return trimmed(whole, years, years, keep=calendar.dates(whole) <= 12 * years)


def industry_without(folder: Path, fold: int, years: int) -> Industry:
    """Learnt afresh from the other folds' insurers, as known after this many years."""
    file = folder / f"priors-{years}-{fold}.json"
    if not file.exists():
        others = {key: known(key, years) for key in keys() if fold_of(key) != fold}
        file.write_text(json.dumps(industry(others, BASES).as_json()))
    return Industry.from_json(json.loads(file.read_text()))


def by_short_chains(losses: br.Losses, prior: Prior, seed: int) -> dict[str, Any]:
    """The adaptive model by NUTS, with chains long enough for a score but not for R-hat."""
    model, design = br.Adaptive(), Design(Book.of(losses, losses.bases))
    program = engines.load(source(model.name), design.stan_data(prior), "stanli")
    start = program.laplace(seed)
    chains = program.sample(start, warmup=19, draws=SHORT_CHAIN, accept=0.8, seed=seed)
    sample = Sample(chains, np.nan, np.nan, DRAWS)
    now = parameters_of(design, prior, sample).at(sample.kept // sample.repeats)
    simulator = Simulator(design, prior, model.persistence, model.volatility)
    paths = simulator.paths(now, np.random.default_rng(seed), run_off=False)
    cells = {basis: future_cells(design.book, paths, basis, DRAWS) for basis in losses.bases}
    return cells | {"divergences": chains.divergences}


def fitted(folder: Path, name: str, key: Key) -> dict[str, Any]:
    """By basis, draws of the future cells; or else ``why`` the square was refused."""
    years, _, line = TRIALS[name]
    losses, seed, began = known(key, years), seed_for(1, key) % 2**31, time.process_time()
    try:
        if line:
            prior = industry_without(folder, fold_of(key), years).prior(line(key))
            return by_short_chains(losses, prior, seed)
        if name == "dynamic-1995":
            return by_laplace(out_of_fold(key), losses, seed)[0]
        fit = Settings(draws=DRAWS).fit(br.Dynamic(), losses)
    except br.InputError as refusal:
        return {"why": str(refusal)}
    cells = {basis: fit.future_cells(basis).to_numpy() for basis in fit.bases}
    return cells | {"seconds": time.process_time() - began}


def run(folder: Path, name: str) -> None:
    (folder / name).mkdir(parents=True, exist_ok=True)
    for key in keys()[:: TRIALS[name].every]:
        if not (file := folder / name / f"{'-'.join(key)}.npz").exists():
            np.savez(file, **fitted(folder, name, key))


if __name__ == "__main__":
    for trial in sys.argv[2:] or TRIALS:
        run(Path(sys.argv[1]), trial)
