"""Results on stdout, in the format asked for."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from bayesreserve.cli.console import tell
from bayesreserve.data.losses import Losses
from bayesreserve.results import text
from bayesreserve.results.files import csv_text, json_text, write_atomically
from bayesreserve.results.forecast import Forecast
from bayesreserve.validation.backtest_result import Backtest
from bayesreserve.validation.comparison import Comparison
from bayesreserve.validation.crosschecking import CrossCheck
from bayesreserve.validation.portfolio import Portfolio


def losses(data: Losses, arguments: Namespace) -> None:
    if arguments.format == "csv":
        print(csv_text(data.to_frame()), end="")
    else:
        print(f"{text.triangles(data)}\n\n{text.bullets(data.notes)}".rstrip())
    tell("Warning", data.warnings)


def forecast(fit: Forecast, check: CrossCheck | None, arguments: Namespace) -> None:
    table = text.describe(fit) + (f"\n\n{check!r}" if check else "")
    _emit(fit, arguments, table, _fields(fit) | _check_fields(check))
    _tell_verdict(check, arguments)


def comparison(fits: Comparison, arguments: Namespace) -> None:
    fields = {
        "models": [_fields(fit) for fit in fits.forecasts.values()],
        "left_out": fits.left_out,
    }
    _emit(fits, arguments, fits._describe(), fields | _check_fields(fits.crosscheck))
    _tell_verdict(fits.crosscheck, arguments)
    if arguments.plot:
        from bayesreserve.reporting import figures, plot

        write_atomically(Path(arguments.plot), figures.png(plot.intervals(fits)))


def portfolio(fits: Portfolio, arguments: Namespace) -> None:
    segments = [
        {"key": dict(zip(fits.columns, key))} | asdict(segment)
        for key, segment in fits.segments.items()
    ]
    fields = {"seed": arguments.seed, "summary": fits.summary(), "segments": segments}
    _emit(
        fits, arguments, fits._describe(), fields | {"warnings": fits.warnings, "notes": fits.notes}
    )


def backtest(test: Backtest, arguments: Namespace) -> None:
    from bayesreserve.reporting.figures import backtest_figures

    for name, image in backtest_figures(test):
        write_atomically(Path(arguments.out, f"{name}.png"), image)
    print(test._describe())
    tell("Warning", test.warnings)
    tell("Written", [f"results, scores and figures in {arguments.out}"])


def _emit(
    result: Forecast | Comparison | Portfolio, arguments: Namespace, table: str, fields: object
) -> None:
    if arguments.format == "csv":
        print(csv_text(result.summary()), end="")
        tell("Note", result.notes)
    else:
        print(json_text(fields) if arguments.format == "json" else table)
    tell("Warning", result.warnings)


def _fields(fit: Forecast) -> dict[str, object]:
    return {
        "model": fit.model,
        "engine": fit.engine,
        "seed": fit.seed,
        "summary": fit.summary(),
        "diagnostics": asdict(fit.diagnostics),
        "warnings": fit.warnings,
        "notes": fit.notes,
        "options": fit.options,
        "details": fit.details,
    }


def _check_fields(check: CrossCheck | None) -> dict[str, object]:
    if check is None:
        return {}
    return {"crosscheck": {"passed": check.passed, "verdict": check.verdict, "table": check.table}}


def _tell_verdict(check: CrossCheck | None, arguments: Namespace) -> None:
    if check and arguments.format == "csv":
        tell("Note", [check.verdict])
