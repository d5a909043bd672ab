"""Long runs of empty rows and columns, which would only slow the search for tables."""

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.reading import limits

_KEPT = 100
"""Further than a title or a heading is ever looked for."""


def narrowed(cells: pd.DataFrame) -> pd.DataFrame:
    """Every cell keeps its row's number."""
    if cells.size > limits.SEARCHED_CELLS or max(cells.shape) <= _KEPT:
        return cells
    filled = cells.to_numpy(object, na_value="") != ""
    return cells.loc[_near(filled.any(axis=1)), _near(filled.any(axis=0))]


def _near(filled: Array) -> Array:
    positions = np.arange(len(filled))
    last_filled = np.maximum.accumulate(np.where(filled, positions, -1))
    return np.asarray(positions - last_filled <= _KEPT)
