"""`Forecast`: the one result type."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Array
from bayesreserve.data.losses import BASES, Losses
from bayesreserve.data.yield_curve import Discount, YieldCurve
from bayesreserve.errors import InputError
from bayesreserve.results import chain_ladder, remarks, tables, text
from bayesreserve.results.cash_flows import Payments
from bayesreserve.results.diagnostics import Diagnostics
from bayesreserve.results.files import plain, write_output
from bayesreserve.results.posterior import Posterior
from bayesreserve.results.projection import Projection, at_last_age
from bayesreserve.results.ranking import ranked
from bayesreserve.results.risk import Risk, measure
from bayesreserve.results.tail import Tail, with_tail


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
    _tail: Tail | None = None
    _tail_scores: Array | None = None
    _before_tail: "Forecast | None" = None
    _versions: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        if not self.projections:
            raise InputError("A Forecast needs a projection of paid or of incurred.")
        checked = {basis: self._checked(basis, p) for basis, p in self.projections.items()}
        object.__setattr__(self, "projections", {b: checked[b] for b in BASES if b in checked})
        object.__setattr__(self, "details", plain(self.details))
        # The reader's warning of accidents still to happen gives way to one with the amount.
        outdated = self.losses._unexpired()
        given = [text for text in (*self.losses.warnings, *self.warnings) if text not in outdated]
        object.__setattr__(self, "warnings", ranked([*given, *remarks.warnings_on(self)]))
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
        projection = self.projections[basis]
        if projection.cells is None:
            return projection.ultimates
        return at_last_age(projection.cells, self.losses.future(basis), self._to_date(basis))

    def _chain_ladder(self, basis: str) -> Array:
        """The plain chain ladder's ultimates by origin, with the same tail factor."""
        tail = self._tail.factors.get(basis, np.nan) if self._tail else 1
        return tail * chain_ladder.ultimates(self.losses, basis)

    def _payments(
        self, basis: str | None, discount: Discount = None, timing: str = "middle"
    ) -> Payments:
        return Payments.of(self, self._basis(basis), YieldCurve.of(discount), timing)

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

    def with_tail(
        self,
        factor: float | Mapping[str, float],
        *,
        sd: float = 0.0,
        pattern: Sequence[float] | None = None,
    ) -> "Forecast":
        """The forecast with development beyond the last age, in place of any tail given before.

        Parameters
        ----------
        factor
            Ultimate over the amount at the last age: one number, or one for each basis.
        sd
            The factor's uncertainty, which all origins share.
        pattern
            The shares of the tail paid in each year after the last age. By default five years,
            halving each year.
        """
        return with_tail(self, Tail.checked(factor, sd, pattern))

    def cash_flows(
        self, discount: Discount = None, *, timing: str = "middle", basis: str | None = None
    ) -> pd.DataFrame:
        """Future payments by calendar period, and then the total: mean, sd and present value.

        Parameters
        ----------
        discount
            An annual rate; or spot rates, as a mapping from terms in years or a file's path.
        timing
            When in a period its payments fall: ``"start"``, ``"middle"`` or ``"end"``.
        basis
            Whose ultimate gives the unpaid amount; by default paid.
        """
        return self._payments(basis, discount, timing).table()

    def cash_flow_draws(self, basis: str | None = None) -> pd.DataFrame:
        """A row per draw and a column per period. Each row adds up to its draw's unpaid amount."""
        payments = self._payments(basis)
        return pd.DataFrame(payments.by_period, columns=pd.Index(payments.periods, name="period"))

    def risk(
        self,
        level: float = 0.75,
        *,
        booked: float | None = None,
        discount: Discount = None,
        timing: str = "middle",
        basis: str | None = None,
    ) -> Risk:
        """VaR, TVaR and the risk adjustment of the unpaid amount, in total and by origin.

        Parameters
        ----------
        level
            The confidence level.
        booked
            A reserve whose confidence level is wanted, discounted if ``discount`` is given.
        discount, timing, basis
            As for `cash_flows`.
        """
        return measure(self, self._payments(basis, discount, timing), level, booked)

    def save(self, path: str | PathLike[str]) -> None:
        """Store the data, options, seed, versions and draws in one file, for `load`."""
        from bayesreserve.results.storage import pack

        write_output(path, pack({self.model: self}), self.losses._files)

    def to_arviz(self) -> Any:
        """The posterior for ArviZ: an ``InferenceData`` on ArviZ 0.23, a ``DataTree`` on 1.

        It has one draw of every parameter for each NUTS draw, so its chains are true chains.
        """
        if self._posterior is None:
            raise InputError(f"The {self.model} model runs no sampler, so it has no chains.")
        return self._posterior.to_arviz()

    def __repr__(self) -> str:
        return text.describe(self) + text.warning_lines(self.warnings)
