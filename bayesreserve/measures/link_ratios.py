"""The triangle of link ratios, and the factors that a model makes of it."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.arrays import Array, ratio
from bayesreserve.measures.chain_ladder import volume_factors
from bayesreserve.measures.projected import Projected


@dataclass(frozen=True, eq=False)
class LinkRatios:
    """Growth from each age to the next, on one basis. NaN stands where there is no ratio.

    Attributes
    ----------
    steps
        The columns' labels, in months, such as ``"12-24"``.
    ratios, excluded
        Origins by steps. A ratio is excluded if the cell at either end is.
    average
        By step, the volume-weighted average of the ratios that are not excluded.
    fitted, projected
        The model's factors for those same origins, and for the origins yet to make the step.
    tail
        The tail factor that the user gave, if any.
    """

    origins: tuple[str, ...]
    steps: tuple[str, ...]
    ratios: Array
    excluded: Array
    average: Array
    fitted: Array
    projected: Array
    tail: float | None

    def departures(self) -> Array:
        """Each ratio's distance from its step's average, from -1 to 1, for shading.

        A step's widest gap is 1, unless it is tiny: late ratios that hardly differ stay pale.
        """
        gaps = np.where(self.excluded, np.nan, self.ratios - self.average)
        widest = np.max(np.abs(gaps), axis=0, where=np.isfinite(gaps), initial=0.01)
        return np.asarray(gaps / widest)


def link_ratios(forecast: Projected, basis: str) -> LinkRatios:
    """Of any triangle in the data. One that the model did not project has no fitted factors."""
    losses = forecast.losses
    observed = losses.cumulative(basis)
    ratios = ratio(observed[:, 1:], observed[:, :-1])
    known = np.isfinite(observed[:, :-1] + observed[:, 1:])
    marked = np.broadcast_to(losses.excluded.get(basis, False), losses.shape)
    excluded = known & (marked[:, :-1] | marked[:, 1:])
    used = known & ~excluded
    projection = forecast.projections.get(basis)
    expected = np.full(losses.shape, np.nan)
    if projection is not None and projection.fitted is not None:
        expected = projection.fitted
    return LinkRatios(
        origins=tuple(losses.origins),
        steps=tuple(f"{start}-{end}" for start, end in zip(losses.ages, losses.ages[1:])),
        ratios=ratios,
        excluded=excluded,
        average=volume_factors(observed, used),
        fitted=volume_factors(expected, used),
        projected=volume_factors(expected, losses.future(basis)[:, 1:]),
        tail=forecast.tail.factors.get(basis) if forecast.tail and projection else None,
    )
