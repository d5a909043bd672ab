"""One function for each command."""

from argparse import Namespace
from typing import Any

from bayesreserve.cli import inputs, output
from bayesreserve.cli.choices import build_models
from bayesreserve.cli.console import working
from bayesreserve.models.registry import default_model
from bayesreserve.validation import comparison


def read(arguments: Namespace) -> None:
    output.losses(inputs.load(arguments), arguments)


def fit(arguments: Namespace) -> None:
    losses = inputs.load(arguments)
    (model,) = build_models([arguments.model or default_model(losses.bases)], arguments.set)
    with working(f"Fitting {model.name}"):
        forecast = model.fit(losses, **_run(arguments))
    output.forecast(forecast, arguments)


def compare(arguments: Namespace) -> None:
    models = build_models(arguments.models.split(","), arguments.set)
    losses = inputs.load(arguments)
    with working("Fitting the models"):
        fits = comparison.compare(models, losses, **_run(arguments))
    output.comparison(fits, arguments)


def _run(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("seed", "draws", "engine")}
