"""Fitting the segments in parallel, and keeping each fit so that a rerun need not repeat it."""

import hashlib
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from bayesreserve.data.losses import Losses
from bayesreserve.errors import InputError
from bayesreserve.models.common.base import Model, Settings
from bayesreserve.results import storage
from bayesreserve.results.files import json_text, write_atomically
from bayesreserve.results.forecast import Forecast
from bayesreserve.running.progress import progress_bar
from bayesreserve.running.workers import Failure, Workers

_KEPT = re.compile(r"[0-9a-f]{32}\.fit")


class KeptFits:
    """A folder of fits, each named by a checksum of all that decides its numbers."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.in_use: set[str] = set()

    def get(self, key: str) -> Forecast | None:
        self.in_use.add(f"{key}.fit")
        if self.folder is not None:
            with suppress(InputError):  # absent or damaged: it is fitted again
                return storage.unpack(self.folder / f"{key}.fit", Forecast).forecasts[key]
        return None

    def put(self, key: str, fit: Forecast) -> None:
        if self.folder is not None:
            self.folder.mkdir(exist_ok=True)
            write_atomically(self.folder / f"{key}.fit", storage.pack({key: fit}))

    def remove_unused(self) -> None:
        for path in self.folder.glob("*.fit") if self.folder else ():
            if _KEPT.fullmatch(path.name) and path.name not in self.in_use:
                path.unlink()


def fit_all(
    tasks: Mapping[str, tuple[Model, Losses]],
    run: Settings,
    kept: KeptFits,
    workers: Workers,
    progress: bool,
) -> dict[str, Forecast | Failure]:
    # What was said in reading may change while the amounts do not.
    bare = {name: replace(x, warnings=(), notes=(), files=()) for name, (_, x) in tasks.items()}
    keys = {name: _key(model, bare[name], run) for name, (model, _) in tasks.items()}
    results: dict[str, Forecast | Failure] = {}
    results |= {name: fit for name, key in keys.items() if (fit := kept.get(key))}

    def prepare(name: str) -> Callable[[], Forecast]:
        return partial(_fit, tasks[name][0], bare[name], run)

    with progress_bar(len(tasks), len(results), progress) as advance:
        for name, result in workers.run([n for n in tasks if n not in results], prepare):
            if isinstance(result, Forecast):
                kept.put(keys[name], result)
            results[name] = result
            advance()
    for name, result in results.items():
        if isinstance(result, Forecast):
            read = tasks[name][1]
            warnings = [*read.warnings, *result.losses.warnings]
            losses = replace(result.losses, warnings=warnings, notes=read.notes, files=read.files)
            results[name] = replace(result, losses=losses)
    return {name: results[name] for name in tasks}


def _key(model: Model, losses: Losses, run: Settings) -> str:
    everything = [
        model.name,
        asdict(model),
        asdict(losses),
        asdict(run),
        storage.current_versions(),
    ]
    return hashlib.sha256(json_text(everything, indent=None).encode()).hexdigest()[:32]


def _fit(model: Model, losses: Losses, run: Settings) -> Forecast:
    """Without the draws for each past cell, which only ArviZ needs, and a company would feel."""
    fit = run.fit(model, losses)
    if fit.posterior is None:
        return fit
    groups = {name: fit.posterior.groups[name] for name in ("posterior", "sample_stats")}
    return replace(fit, posterior=replace(fit.posterior, groups=groups))
