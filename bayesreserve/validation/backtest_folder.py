"""A backtest's folder: ``manifest.json`` says what is run, and ``fits.jsonl`` logs each fit."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from filelock import FileLock, Timeout

from bayesreserve.data.panel import Panel
from bayesreserve.errors import InputError, listing
from bayesreserve.models.base import AnyModel
from bayesreserve.results.files import csv_text, json_text, write_atomically
from bayesreserve.validation.backtest_result import Backtest

FORMAT = 1
Record: TypeAlias = dict[str, Any]

_MANIFEST, _LOG = "manifest.json", "fits.jsonl"
_OUTPUTS = ("results.csv", "scores.csv", "paired.csv", "pp.png", "percentiles.png", "sd_ratio.png")
_MUST_MATCH = ("data", "columns", "holdout", "seed", "draws", "engine")


def options_of(model: AnyModel) -> Any:
    """A model's options as JSON would hold them; for a user's own, its public attributes."""
    if is_dataclass(model):
        options = {field.name: getattr(model, field.name) for field in fields(model)}
    else:
        options = {k: v for k, v in getattr(model, "__dict__", {}).items() if k[0] != "_"}
    return json.loads(json_text(options))


def digest(panel: Panel) -> str:
    """A fingerprint of the data, whatever their order."""
    summed = hashlib.sha256()
    for key in sorted(panel):
        try:
            losses = panel[key]
        except InputError:
            summed.update(json.dumps(key).encode())
            continue
        labels = [key, losses.origins, losses.ages, losses.origin_months, losses.bases]
        summed.update(json.dumps(labels).encode())
        arrays = [losses.paid, losses.incurred, losses.premium]
        arrays += [
            v for d in (losses.given_increments, losses.excluded) for _, v in sorted(d.items())
        ]
        for values in arrays:
            if values is not None:  # NaN has many bit patterns
                summed.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return summed.hexdigest()


@contextmanager
def opened(
    folder: Path, settings: Record, models: Mapping[str, AnyModel]
) -> Iterator[tuple[list[Record], Callable[[Record], None]]]:
    """Claim a folder for a run. Gives the fits that it holds, and a function that stores one."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _check_belongs(folder, settings, models)
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
        except Timeout:
            raise InputError(f"Another run is using {folder}. Wait, or choose another.") from None
        except OSError as error:
            raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
        _check_belongs(folder, settings, models)  # again, now that no one else can write
        if not (folder / _MANIFEST).exists():
            write_atomically(folder / _MANIFEST, json_text({"format": FORMAT, **settings}))
        records, length = _read_log(folder)
        log = stack.enter_context((folder / _LOG).open("ab"))
        log.truncate(length)

        def store(record: Record) -> None:
            log.write(json_text(record, indent=None).encode() + b"\n")
            log.flush()
            os.fsync(log.fileno())

        yield records, store


def write_tables(folder: Path, test: Backtest) -> None:
    for name, table in zip(_OUTPUTS, (test.results, test.scores(), test.paired())):
        write_atomically(folder / name, csv_text(table))


def load(folder: Path) -> Backtest:
    """The backtest in a folder, finished or not."""
    if not (folder / _MANIFEST).exists():
        raise InputError(f"{folder} holds no backtest: it has no {_MANIFEST}.")
    settings, (records, _) = _read_manifest(folder), _read_log(folder)
    if not records:
        raise InputError(f"The backtest in {folder} has no finished fit yet.")
    return Backtest._of(sorted(records, key=lambda record: record["position"]), settings)


def _check_belongs(folder: Path, settings: Record, models: Mapping[str, AnyModel]) -> None:
    if not (folder / _MANIFEST).exists():
        if present := [name for name in (_LOG, *_OUTPUTS) if (folder / name).exists()]:
            raise InputError(
                f"{folder} is not a backtest's folder, and its {listing(present)} would be "
                "overwritten. Choose another folder."
            )
        return
    stored = _read_manifest(folder)
    differences = [name for name in _MUST_MATCH if stored[name] != settings[name]]
    if set(stored["models"]) != set(models):
        differences.append(f"models ({listing(stored['models'])})")
    differences += [
        f"options of {name}"
        for name, options in stored["models"].items()
        if name in models and _defaults(models[name]) | options != settings["models"][name]
    ]
    if differences:
        raise InputError(
            f"{folder} holds a backtest that differs from this one in: {listing(differences)}. "
            "Choose another folder, or repeat the first command to carry it on."
        )


def _defaults(model: AnyModel) -> Any:
    """An option that is newer than a folder counts there as left at its default."""
    known: Sequence[Any] = fields(model) if is_dataclass(model) else ()
    return json.loads(json_text({f.name: f.default for f in known if f.default is not MISSING}))


def _read_manifest(folder: Path) -> Record:
    try:
        settings: Record = json.loads((folder / _MANIFEST).read_bytes())
        newer = settings.pop("format") > FORMAT
        if not newer and not {*_MUST_MATCH, "models", "triangles"} <= set(settings):
            raise KeyError
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder / _MANIFEST} is damaged, or is not a backtest's. Choose another folder."
        ) from error
    if newer:
        raise InputError(f"{folder} was made by a newer bayesreserve. Upgrade to open it.")
    return settings


def _read_log(folder: Path) -> tuple[list[Record], int]:
    """The records, and the bytes that they fill. A killed run may leave half a line after them."""
    content = (folder / _LOG).read_bytes() if (folder / _LOG).exists() else b""
    whole = content[: content.rfind(b"\n") + 1]
    records = []
    for number, line in enumerate(whole.splitlines(), 1):
        try:
            records.append(json.loads(line))
        except ValueError as error:
            raise InputError(
                f"Line {number} of {folder / _LOG} is damaged. Delete it, and that fit runs again."
            ) from error
    return records, len(whole)
