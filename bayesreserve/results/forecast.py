"""`Forecast`: the one result type."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.data.losses import BASES, Losses
from bayesreserve.errors import InputError
from bayesreserve.results import remarks, tables, text
from bayesreserve.results.diagnostics import Diagnostics
from bayesreserve.results.files import plain
from bayesreserve.results.posterior import Posterior
from bayesreserve.results.projection import Projection


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The predictive distribution of ultimate losses, from any model.

    Parameters
    ----------
    model
        The model's name.
    losses
        The data that were fitted.
    projections
        By basis, a `Projection`, or just an array of draws by origins.
    options, seed, engine
        What is needed to fit it again.
    diagnostics
        The sampler's `divergences`, `max_rhat`, `min_ess_bulk`, `ess_total` and `mcse_total`.
    warnings
        Reasons to doubt the result. Those of ``losses`` are added.
    notes
        What a reader must know to interpret it. Those that hold for any model are added.
    details
        The model's own estimates, as numbers, lists and dictionaries.
    """

    model: str
    losses: Losses
    projections: Mapping[str, Projection]
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    engine: str | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    _posterior: Posterior | None = None

    def __post_init__(self) -> None:
        if not self.projections:
            raise InputError("A Forecast needs a projection of paid or of incurred.")
        checked = {basis: self._checked(basis, p) for basis, p in self.projections.items()}
        object.__setattr__(self, "projections", {b: checked[b] for b in BASES if b in checked})
        object.__setattr__(self, "details", plain(self.details))
        warnings = [*self.losses.warnings, *self.warnings, *remarks.warnings_on(self)]
        object.__setattr__(self, "warnings", list(dict.fromkeys(warnings)))
        notes = [*remarks.notes_on(self), *self.notes]
        object.__setattr__(self, "notes", list(dict.fromkeys(notes)))

    def _checked(self, basis: str, given: Projection | Array) -> Projection:
        projection = given if isinstance(given, Projection) else Projection(given)
        draws, cells = projection.ultimates, projection.cells
        future = int(self.losses.future(basis).sum())
        if draws.ndim != 2 or draws.shape[1] != len(self.losses.origins) or not len(draws):
            raise InputError(
                f"The {basis} ultimates must have a row per draw and a column for each of the "
                f"{len(self.losses.origins)} origins, not shape {draws.shape}."
            )
        if cells is not None and cells.shape != (len(draws), future):
            raise InputError(f"The {basis} cells must have shape {(len(draws), future)}.")
        if not np.isfinite(draws).all():
            origin = self.losses.origins[np.argwhere(~np.isfinite(draws))[0, 1]]
            raise InputError(
                f"The {self.model} model has no finite {basis} ultimate for origin {origin}: "
                "the data are too thin or erratic for it. Try another model."
            )
        return projection

    @property
    def bases(self) -> tuple[str, ...]:
        """Which of ``"paid"`` and ``"incurred"`` were projected."""
        return tuple(self.projections)

    def _basis(self, basis: str | None) -> str:
        """The basis asked for; by default paid, if it was projected."""
        if basis is not None and basis not in self.projections:
            raise InputError(f"{self.model} projected {' and '.join(self.bases)}, not {basis}.")
        return basis or self.bases[0]

    def _to_date(self, basis: str) -> Array:
        """Each origin's latest amount, with any lost increments that the model has filled in."""
        latest, projection = self.losses.latest(basis), self.projections.get(basis)
        if projection is None or projection.filled is None:
            return latest
        known = np.nansum(self.losses.increments(basis), axis=1)
        return np.where(np.isnan(latest), known + projection.filled, latest)

    def _at_last_age(self, basis: str) -> Array:
        """Draws by origin before any tail, where the cells tell them apart from the ultimates."""
        projection, future = self.projections[basis], self.losses.future(basis)
        if projection.cells is None:
            return projection.ultimates
        draws = np.tile(self._to_date(basis), (len(projection.cells), 1))
        draws[:, future[:, -1]] = projection.cells[:, np.nonzero(future)[1] == future.shape[1] - 1]
        return draws

    def summary(self) -> pd.DataFrame:
        """Ultimates, reserves and quantiles, by basis and origin; each basis ends with a total."""
        return tables.summary(self)

    def pattern(self) -> pd.DataFrame:
        """Fitted development factors and shares developed, beside the observed ones."""
        return tables.pattern(self)

    def ultimates(self, basis: str | None = None) -> pd.DataFrame:
        """Draws of the ultimate: a row per draw, a column per origin."""
        draws = self.projections[self._basis(basis)].ultimates
        return pd.DataFrame(draws, columns=pd.Index(self.losses.origins, name="origin"), copy=True)

    def future_cells(self, basis: str | None = None) -> pd.DataFrame:
        """Draws of the cumulative amounts still to come: a column per origin and age."""
        basis = self._basis(basis)
        if (cells := self.projections[basis].cells) is None:
            raise InputError(f"The {self.model} model predicts ultimates only, not future cells.")
        w, d = np.nonzero(self.losses.future(basis))
        labels = [np.array(self.losses.origins)[w], np.array(self.losses.ages)[d]]
        columns = pd.MultiIndex.from_arrays(labels, names=["origin", "age"])
        return pd.DataFrame(cells, columns=columns, copy=True)

    def to_arviz(self) -> Any:
        """The posterior for ArviZ: an ``InferenceData`` on ArviZ 0.23, a ``DataTree`` on 1.

        It has one draw of every parameter for each NUTS draw, so its chains are true chains.
        """
        if self._posterior is None:
            raise InputError(f"The {self.model} model runs no sampler, so it has no chains.")
        return self._posterior.to_arviz()

    def __repr__(self) -> str:
        return text.describe(self) + text.warning_lines(self.warnings)
