"""The classic triangles that chainladder-python ships, read without importing it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import bayesreserve as br


@cache
def sample(name):
    frame = pd.read_csv(Path(find_spec("chainladder").origin).parent / f"utils/data/{name}.csv")
    frame = frame.rename(columns={"values": "paid", "loss": "paid"})
    frame["age"] = 12 * (frame["development"] - frame["origin"] + 1)
    tables = {
        basis: frame.pivot(index="origin", columns="age", values=basis)
        for basis in ("paid", "incurred")
        if basis in frame
    }
    premium = frame.groupby("origin")["exposure"].first() if "exposure" in frame else None
    paid = tables["paid"]
    return br.Losses(origins=list(paid.index), ages=list(paid.columns), premium=premium, **tables)
