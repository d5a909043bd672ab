"""`report`: one self-contained web page."""

import base64
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayesreserve import text
from bayesreserve._version import __version__
from bayesreserve.data import calendar
from bayesreserve.data.periods import calendar_labels
from bayesreserve.errors import InputError
from bayesreserve.measures.risk import level_columns, risk_sentences, share_columns
from bayesreserve.reporting import figures, plot, provenance
from bayesreserve.reporting.terms import Terms, Valuation
from bayesreserve.results.comparison import (
    Comparison,
    fullest_losses,
    origin_columns,
    total_columns,
)
from bayesreserve.results.description import sampler_line
from bayesreserve.results.files import write_output
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.recognition import sealed
from bayesreserve.validation.backtest_result import (
    Backtest,
    paired_columns,
    score_columns,
    segment_notes,
)
from bayesreserve.validation.scores import FEW_TRIANGLES

_MOST_AGES_SHOWN = 48
_FOR_TEMPLATES = (
    *(risk_sentences, level_columns, share_columns, sampler_line),
    *(fullest_losses, total_columns, origin_columns),
)


def report(
    result: Forecast | Comparison | Backtest,
    path: str | PathLike[str] | None = None,
    *,
    title: str | None = None,
    **terms: Any,
) -> str:
    """Make an HTML page that needs no network, write it to ``path`` if given, and return it.

    ``terms`` are the arguments of `Forecast.risk`: discount, timing, level, booked and basis.
    """
    valued = Terms(**terms)
    inputs: Sequence[Path] = ()
    if isinstance(result, Forecast):
        kind, content, inputs = "forecast", _forecast(valued.value(result)), result.losses.files
    elif isinstance(result, Comparison):
        kind, content, inputs = (
            "comparison",
            _comparison(result, valued),
            fullest_losses(result).files,
        )
    elif isinstance(result, Backtest):
        kind, content = "backtest", _backtest(result)
    else:
        raise InputError("A report is of a forecast, a comparison or a backtest.")
    page = sealed(_render(kind, content | {"result": result, "title": title}))
    if path is not None:
        write_output(path, page, [*inputs, *valued.files])
    return page


def _render(kind: str, content: dict[str, Any]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = {"text": text, "provenance": provenance, "most_ages": _MOST_AGES_SHOWN}
    helpers |= {function.__name__: function for function in _FOR_TEMPLATES}
    environment.globals.update(helpers, version=__version__, valuation_date=_valuation_date)
    return environment.get_template(f"{kind}.html").render(content)


def _image(draw: Callable[..., Any], *arguments: Any, **options: Any) -> dict[str, str]:
    """A plot as a data address, or the reason why there is none."""
    try:
        png = figures.png(draw(*arguments, **options))
    except InputError as refusal:
        return {"lacking": str(refusal)}
    return {"source": f"data:image/png;base64,{base64.b64encode(png).decode()}"}


def _valuation_date(fit: Forecast) -> str:
    losses = fit.losses
    ends, step = [calendar.valuation(losses)], losses.lag_months
    return calendar_labels(losses.origins, losses.origin_months, ends, step)[0]


def _headline(total: pd.Series) -> dict[str, Any]:
    """The unpaid amount, or without paid data the ultimate, with its quantiles."""
    unpaid = pd.notna(total["unpaid"])
    names = (
        ["unpaid", "unpaid_q05", "unpaid_q95", "unpaid_q995"]
        if unpaid
        else ["ultimate", "q05", "q95", "q995"]
    )
    decimals = text.decimals_for(abs(total[names[0]]))
    shown = [text.number(total[name], decimals) for name in (*names, "ultimate")]
    return dict(
        zip(("mean", "low", "high", "extreme", "ultimate"), shown),
        unpaid=unpaid,
        basis=total["basis"],
    )


def _forecast(valuation: Valuation) -> dict[str, Any]:
    fit, basis = valuation.forecast, valuation.basis
    summary = fit.summary()
    headlines = {
        row["basis"]: _headline(row) for _, row in summary.query("origin == 'total'").iterrows()
    }
    headline = headlines.pop(basis)
    amount = "unpaid" if headline["unpaid"] else "ultimate"
    terms = valuation.terms
    return {
        "valuation": valuation,
        "headline": headline,
        "other_headlines": list(headlines.values()),
        "tables": {
            name: {"Origin": list(rows["origin"])} | text.summary_columns(rows)
            for name, rows in summary.groupby("basis", sort=False)
        },
        "distribution": _image(plot.distribution, fit, basis, of=amount),
        "fan": _image(plot.fan, fit),
        "cash_flows": _image(plot.cash_flows, fit, basis),
        "residuals": _image(plot.residuals, fit),
        "discounted": terms.discount is not None,
    }


def _comparison(fits: Comparison, terms: Terms) -> dict[str, Any]:
    totals = fits.summary().query("origin == 'total'")
    name = "unpaid" if totals["unpaid"].notna().all() else "ultimate"
    decimals = text.decimals_for(totals[name].abs().max())
    ends = [totals.loc[at] for at in (totals[name].idxmin(), totals[name].idxmax())]
    return {
        "amount": name,
        "ends": [f"{text.number(r[name], decimals)} ({r['model']}, {r['basis']})" for r in ends],
        "valuations": {name: terms.value(fit) for name, fit in fits.forecasts.items()},
        "intervals": _image(plot.intervals, fits),
        "qq": _image(plot.qq, fits.crosscheck) if fits.crosscheck else None,
    }


def _backtest(test: Backtest) -> dict[str, Any]:
    scores = test.scores()
    overall = scores[scores["segment"] == "all"]
    return {
        "few": FEW_TRIANGLES,
        "overall": overall.to_dict("records"),
        "overall_columns": score_columns(overall),
        "segment_columns": score_columns(scores[scores["segment"] != "all"]),
        "segment_notes": segment_notes(scores),
        "paired_columns": paired_columns(test.paired()),
        "pp": _image(plot.pp, test),
        "percentiles": _image(plot.percentiles, test),
    }
