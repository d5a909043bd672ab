"""`read`: from a long table to `Losses`."""

from collections.abc import Sequence
from functools import partial
from os import PathLike

import numpy as np
import pandas as pd

from bayesreserve.data.losses import BASES, Losses
from bayesreserve.data.panel import Panel
from bayesreserve.data.periods import Period, printed_period
from bayesreserve.errors import InputError, listing, unknown


def read(source: str | PathLike[str] | pd.DataFrame) -> Losses:
    """Read a long CSV file or DataFrame with columns ``origin,dev,paid,incurred,premium``."""
    if isinstance(source, pd.DataFrame):
        return _from_long(source)
    try:
        return _from_long(pd.read_csv(source, dtype={"origin": str}))
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from error


def read_panel(source: str | PathLike[str] | pd.DataFrame, by: Sequence[str]) -> Panel:
    """Read a long table of many segments, told apart by the columns ``by``."""
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype=str)
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from error
    if missing := [name for name in by if name not in frame]:
        raise unknown("column", missing[0], frame.columns)
    groups = frame.groupby([frame[name].astype(str) for name in by], sort=False)
    return Panel._lazy(by, {key: partial(_from_long, rows) for key, rows in groups})


def _from_long(frame: pd.DataFrame) -> Losses:
    if missing := [name for name in ("origin", "dev") if name not in frame]:
        raise InputError(f"There is no column {listing(missing)}.")
    if frame.empty:
        raise InputError("There are no rows.")
    labels = frame["origin"].astype(str)
    numbers = {}
    for name in ("dev", *BASES, "premium"):
        if name in frame:
            numbers[name] = pd.to_numeric(frame[name], errors="coerce")
            if (bad := numbers[name].isna() & (frame[name].notna() | (name == "dev"))).any():
                text, origin = frame[name][bad].iloc[0], labels[bad].iloc[0]
                raise InputError(f"{name} of origin {origin} is '{text}', which is not a number.")
    periods = {label: printed_period(label) for label in labels.unique()}
    if found := [period for period in periods.values() if period]:
        months, starts = found[0].months, [period.start for period in found]
        origins = [str(Period(s, months)) for s in range(min(starts), max(starts) + 1, months)]
    elif labels.str.fullmatch(r"\d+").all():
        counts = labels.astype(int)
        months, origins = 12, [str(n) for n in range(counts.min(), counts.max() + 1)]
    else:
        months, origins = 12, sorted(periods)
    w = pd.Index(origins).get_indexer(labels)
    if (w < 0).any():
        raise InputError(f"Origin {labels[w < 0].iloc[0]} is not like the others.")
    dev = numbers.pop("dev").to_numpy(dtype=int)
    d = dev - min(dev.min(), 1)
    arrays = {}
    for name, values in numbers.items():
        keys = [w] if name == "premium" else [w, d]
        spread = values.groupby(keys).transform("nunique") > 1
        if spread.any():
            raise InputError(f"Origin {labels[spread].iloc[0]} has two values of {name}. Keep one.")
        array = np.full((len(origins), d.max() + 1)[: len(keys)], np.nan)
        array[tuple(key[values.notna()] for key in keys)] = values.dropna()
        arrays[name] = array
    return Losses(
        origins=origins,
        ages=[months * (lag + 1) for lag in range(d.max() + 1)],
        origin_months=months,
        paid=arrays.get("paid"),
        incurred=arrays.get("incurred"),
        premium=arrays.get("premium"),
    )
