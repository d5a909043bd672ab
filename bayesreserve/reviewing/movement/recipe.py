"""`Recipe`: the settings behind a result, in a form that can be run on other data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from bayesreserve.data.losses import Losses
from bayesreserve.errors import InputError
from bayesreserve.models.common.base import Model
from bayesreserve.models.registry import MODELS, model_class
from bayesreserve.results.files import plain
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.tailing import with_tail
from bayesreserve.reviewing.segments import Segment

_BY_ORIGIN = ("elr", "elr_sd")


@dataclass(frozen=True)
class Recipe:
    """A review's ``segment`` has the choices as typed. Its fit has what they came to on its data."""

    fit: Forecast
    basis: str
    segment: Segment | None = None

    def options(self, origins: Sequence[str]) -> dict[str, Any]:
        """Those given by origin keep to their labels, and cover only these origins."""
        options = dict(self.segment.options if self.segment else self.fit.options)
        for name in _BY_ORIGIN:
            value = options.get(name)
            if isinstance(value, list | tuple) and len(value) > 1:
                value = dict(zip(self.fit.losses.origins, value))
            if isinstance(value, Mapping):
                options[name] = {o: v for o, v in value.items() if str(o) in origins} or None
        return options

    def model_for(self, losses: Losses) -> Model:
        options = self.options(losses.origins)
        if self.segment:
            given = {name: value for name, value in options.items() if value is not None}
            return replace(self.segment, losses=losses, options=given).model()
        if self.fit.model not in MODELS:
            raise InputError(f"The {self.fit.model} model is not a built-in one.")
        try:
            return model_class(self.fit.model)(**options)
        except TypeError as error:
            raise InputError(f"The options of {self.fit.model} are not this version's.") from error

    def finished(self, fit: Forecast, losses: Losses) -> Forecast:
        """A fit of `model_for` these losses, with the tail."""
        if self.basis not in fit.bases:
            raise InputError(f"The {fit.model} model gives no {self.basis} forecast from them.")
        if self.segment:
            return replace(self.segment, losses=losses).finished(fit)
        if (tail := self.fit.tail) is None:
            return fit
        factors = dict.fromkeys(fit.bases, 1.0) | dict(tail.factors)
        return with_tail(fit, replace(tail, factors=factors))

    def differences(self, later: "Recipe") -> list[str]:
        """What bears on the later one's mean and differs, in words. Exclusions are left aside."""
        found, origins = [], later.fit.losses.origins
        if self.fit.model != later.fit.model:
            found.append(f"the model, from {self.fit.model} to {later.fit.model}")
        else:
            old, new = (_in_full(r.fit.model, r.options(origins)) for r in (self, later))
            found += [f"the option {name}" for name in old | new if old.get(name) != new.get(name)]
        if self.basis != later.basis:
            found.append(f"the basis, from {self.basis} to {later.basis}")
        if self._tail() != later._tail():
            found.append(f"the tail, from {self._tail()} to {later._tail()}")
        return found

    def has_moving_exclusion(self, later: "Recipe") -> bool:
        """Whether both exclude "diagonal:latest", which is the same setting but other cells."""
        old, new = (r.segment.judgement().exclude if r.segment else () for r in (self, later))
        return list(old) == list(new) and any("diagonal:latest" in cells for cells in old)

    def _tail(self) -> str:
        tail = self.segment.tail if self.segment else self.fit.tail
        factor = tail.factors.get(self.basis, 1.0) if tail else 1.0
        return "none" if factor == 1 else f"{factor:.12g}"


def is_fit_of(fit: Forecast, model: Model) -> bool:
    return fit.model == model.name and _in_full(fit.model, fit.options) == plain(asdict(model))


def _in_full(model: str, options: Mapping[str, Any]) -> Any:
    """With the defaults, which an earlier version or a settings file may have left unsaid."""
    try:
        return plain(asdict(model_class(model)(**options)))
    except (InputError, TypeError):
        return plain(options)
