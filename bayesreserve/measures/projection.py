"""`Projection`: what a model says about one triangle."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from bayesreserve.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """A model's prediction on one basis. Only ``ultimates`` is required.

    Parameters
    ----------
    ultimates
        Draws by origins. A single row is a point estimate, with no error.
    cells
        Draws by future cells, cumulative, in the row-major order of ``losses.future(basis)``.
    coherent
        True if each draw's cells continue from the latest diagonal, so that their differences
        are cash flows.
    fitted
        Expected cumulative amounts, origins by ages.
    residuals
        Standardised residuals, origins by ages, NaN where there is none.
    mean, covariance
        The ultimates' exact moments, where the model has a closed form.
    family
        The distribution that, matched to those moments, gives quantiles. If None, the draws do.
        With ``"lognormal origins"``, the draws give the total's only.
    has_tail
        True if the ultimates include development after the last age.
    filled
        By origin, the model's estimate of past increments that the data have lost.
    """

    ultimates: Array
    cells: Array | None = None
    coherent: bool = False
    fitted: Array | None = None
    residuals: Array | None = None
    mean: Array | None = None
    covariance: Array | None = None
    family: Literal["normal", "lognormal", "lognormal origins"] | None = None
    has_tail: bool = False
    filled: Array | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name not in ("coherent", "family", "has_tail") and value is not None:
                view = np.asarray(value, dtype=float).view()
                view.flags.writeable = False
                object.__setattr__(self, field.name, view)


def at_last_age(cells: Array, future: Array, settled: Array) -> Array:
    """Draws by origin: the last of its future cells, or ``settled`` if it has none."""
    draws = np.tile(settled, (len(cells), 1))
    draws[:, future[:, -1]] = cells[:, np.nonzero(future)[1] == future.shape[1] - 1]
    return draws


def matched_lognormal(mean: Array, sd: Array, z: Array) -> Array:
    """Turn normal scores into a lognormal with these moments, or a normal if ``mean <= 0``."""
    s2 = np.log1p((sd / np.where(mean > 0, mean, np.inf)) ** 2)
    lognormal = np.exp(np.sqrt(s2) * z - s2 / 2) * mean
    return np.asarray(
        lognormal if np.all(mean > 0) else np.where(mean > 0, lognormal, mean + sd * z)
    )
