"""The cells of some triangles, apart from their amounts."""

from collections.abc import Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.errors import listing


class Grid(Protocol):
    """The labels of `Losses`, and which of its cells are known."""

    @property
    def origins(self) -> Sequence[str]: ...

    @property
    def ages(self) -> Sequence[int]: ...

    @property
    def origin_months(self) -> int: ...

    @property
    def lag_months(self) -> int: ...

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def bases(self) -> tuple[str, ...]: ...

    def known(self, basis: str) -> Array: ...


def any_known(losses: Grid) -> Array:
    return reduce(np.logical_or, map(losses.known, losses.bases))


def name_cells(losses: Grid, mask: Array) -> str:
    return listing(f"{losses.origins[w]} at {losses.ages[d]} months" for w, d in np.argwhere(mask))
