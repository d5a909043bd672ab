"""`Record`: what a forecast holds. Storage and text work from this, and `Forecast` from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesreserve.measures.diagnostics import Diagnostics
from bayesreserve.measures.projected import Projected
from bayesreserve.results.posterior import Posterior
from bayesreserve.surface import internal


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record(Projected):
    """The fields are explained in `Forecast`. ``versions`` are those that made a stored fit."""

    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    engine: str | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    posterior: Posterior | None = internal(None)
    versions: Mapping[str, str] | None = internal(None)
