"""Several models on the same data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import pandas as pd

from bayesreserve.data.losses import Losses
from bayesreserve.errors import InputError
from bayesreserve.models.base import AnyModel, Settings, announce, distinct_names
from bayesreserve.results import text
from bayesreserve.results.files import write_output
from bayesreserve.results.forecast import Forecast
from bayesreserve.validation.crosschecking import CrossCheck, crosscheck


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Forecasts by model name, and the reason why any model was left out."""

    forecasts: Mapping[str, Forecast]
    left_out: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, model: str) -> Forecast:
        return self.forecasts[model]

    def summary(self) -> pd.DataFrame:
        """Every model's summary, under a first column ``model``."""
        frames = {name: forecast.summary() for name, forecast in self.forecasts.items()}
        return pd.concat(frames, names=["model"]).reset_index("model").reset_index(drop=True)

    @property
    def warnings(self) -> list[str]:
        """The models' warnings, and which were left out."""
        own = text.attributed({name: f.warnings for name, f in self.forecasts.items()})
        if self.crosscheck and not self.crosscheck.passed:
            own.append(self.crosscheck.verdict)
        return own + [f"{name} was left out: {why}" for name, why in self.left_out.items()]

    @property
    def notes(self) -> list[str]:
        return text.attributed({name: f.notes for name, f in self.forecasts.items()})

    @cached_property
    def crosscheck(self) -> CrossCheck | None:
        """Of ``pic`` against ``pic-exact``, if both are here with the same fixed covariance."""
        sampled, exact = self.forecasts.get("pic"), self.forecasts.get("pic-exact")
        if sampled is None or exact is None or sampled.options.get("rho") is None:
            return None
        same = all(sampled.options.get(name) == value for name, value in exact.options.items())
        return crosscheck(sampled, exact) if same else None

    def save(self, path: str | PathLike[str]) -> None:
        """Store every forecast in one file, for `load`."""
        from bayesreserve.results.storage import pack

        write_output(path, pack(self.forecasts, self.left_out), self._losses._files)

    @property
    def _losses(self) -> Losses:
        return max((fit.losses for fit in self.forecasts.values()), key=lambda losses: losses.shape)

    def _total_columns(self) -> dict[str, list[str]]:
        totals = self.summary().query("origin == 'total'")
        labels = {"Model": list(totals["model"]), "Basis": list(totals["basis"])}
        return labels | text.summary_columns(totals)

    def _origin_columns(self) -> dict[str, dict[str, list[str]]]:
        """By basis, each model's mean ultimates."""
        rows, tables = self.summary(), {}
        decimals = text.decimals_for(rows["ultimate"].abs().max())
        for basis, on_basis in rows.groupby("basis", sort=False):
            tables[basis] = {"Origin": list(on_basis["origin"].unique())}
            for model, own in on_basis.groupby("model", sort=False):
                tables[basis][model] = [text.number(value, decimals) for value in own["ultimate"]]
        return tables

    def _describe(self) -> str:
        parts = [f"Totals\n{text.grid(self._total_columns(), labels=2)}"]
        for basis, columns in self._origin_columns().items():
            parts.append(f"Mean ultimate by origin, {basis} basis\n{text.grid(columns)}")
        parts += [repr(self.crosscheck)] if self.crosscheck else []
        return "\n\n".join([*parts, text.bullets(self.notes)])

    def __repr__(self) -> str:
        return self._describe() + text.warning_lines(self.warnings)


def compare(
    models: Sequence[AnyModel],
    losses: Losses,
    *,
    seed: int = 1,
    draws: int | None = None,
    engine: str | None = None,
    skip_refusals: bool = False,
) -> Comparison:
    """Fit several models to the same data.

    Parameters
    ----------
    models
        Any objects with a ``name`` and ``fit(losses, seed=...) -> Forecast``.
    losses, seed, draws, engine
        As for a model's ``fit``.
    skip_refusals
        Leave out a model that cannot take the data, keeping its reason, rather than stop.
    """
    settings = Settings(seed, draws, engine)
    forecasts, left_out = {}, {}
    for name, model in zip(distinct_names(models), models):
        try:
            forecasts[name] = settings.fit(model, losses)
        except InputError as refusal:
            if not skip_refusals:
                raise
            left_out[name] = str(refusal)
    if not forecasts:
        reasons = text.attributed({name: [why] for name, why in left_out.items()})
        raise InputError("No model can take these data.\n" + "\n".join(reasons))
    comparison = Comparison(forecasts, left_out)
    announce(comparison.warnings)
    return comparison
