"""`to_excel`: a formatted workbook."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve import text
from bayesreserve.arrays import Array
from bayesreserve.errors import InputError
from bayesreserve.measures import moments
from bayesreserve.measures.projected import amounts_to_date
from bayesreserve.measures.risk import risk_sentences
from bayesreserve.reporting import provenance
from bayesreserve.reporting.terms import Terms, Valuation
from bayesreserve.results.comparison import Comparison
from bayesreserve.results.files import write_output
from bayesreserve.results.forecast import Forecast

_LEVELS = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.99, 0.995)
_WIDEST = 100
_FORMATS = dict.fromkeys(["loss_ratio", "unpaid_cv", "level"], "0.0%")
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#dde7f0"}
_FORMATS |= {"years": "0.000", "discount_factor": "0.0000", "value": "General"}


def to_excel(result: Forecast | Comparison, path: str | PathLike[str], **terms: Any) -> None:
    """Write the summary, quantiles, cash flows, risk, completed triangles and run details.

    ``terms`` are the arguments of `Forecast.risk`: discount, timing, level, booked and basis.
    """
    import xlsxwriter

    if not isinstance(result, Forecast | Comparison):
        raise InputError("A workbook is of a forecast or a comparison.")
    valued = Terms(**terms)
    fits = result.forecasts if isinstance(result, Comparison) else {result.model: result}
    valuations = {name: valued.value(fit) for name, fit in fits.items()}

    def stacked(table: Callable[[Valuation], pd.DataFrame | None]) -> pd.DataFrame:
        frames = {n: f for n, v in valuations.items() if (f := table(v)) is not None}
        if not frames:
            return pd.DataFrame({"not available": [v.lacking for v in valuations.values()]})
        frame = pd.concat(frames, names=["model", None]).reset_index("model")
        return frame if isinstance(result, Comparison) else frame.drop(columns="model")

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        writer = _Writer(book, text.decimals_for(result.summary()["ultimate"].abs().max()))
        writer.sheet(
            "Summary",
            result.summary(),
            below=[f"Warning: {w}" for w in result.warnings] + list(result.notes),
        )
        writer.sheet("Quantiles", stacked(lambda v: _quantiles(v.forecast)))
        notes = text.attributed({name: v.notes for name, v in valuations.items()})
        writer.sheet("Cash flows", stacked(lambda v: v.cash_flows), below=notes)
        notes = text.attributed(
            {n: risk_sentences(v.risk) for n, v in valuations.items() if v.risk}
        )
        writer.sheet("Risk", stacked(lambda v: v.risk and v.risk.levels), below=notes)
        writer.sheet("Risk by origin", stacked(lambda v: v.risk and v.risk.by_origin), below=notes)
        ages = max(len(fit.losses.ages) for fit in fits.values())
        shaded = np.vstack([_is_future(fit, ages) for fit in fits.values()])
        key = "Cumulative amounts by age in months. Shaded cells are predictive means."
        writer.sheet("Triangles", stacked(lambda v: _completed(v.forecast)), shaded, [key])
        writer.sheet(
            "Run details", stacked(lambda v: pd.DataFrame(_details(v), columns=["item", "value"]))
        )
    inputs = next(iter(fits.values())).losses.files
    write_output(path, content.getvalue(), [*inputs, *valued.files])


def _quantiles(fit: Forecast) -> pd.DataFrame | None:
    frames = []
    for basis, projection in fit.projections.items():
        ultimate = moments.quantiles(projection, _LEVELS)
        unpaid = ultimate[:, -1] - amounts_to_date(fit, "paid").sum()
        totals = {
            "basis": basis,
            "level": _LEVELS,
            "total unpaid": unpaid,
            "total ultimate": ultimate[:, -1],
        }
        origins = {f"ultimate {origin}": q for origin, q in zip(fit.losses.origins, ultimate.T)}
        frames += [pd.DataFrame(totals | origins)] * moments.has_error(projection)
    return pd.concat(frames) if frames else None


def _completed(fit: Forecast) -> pd.DataFrame:
    frames = []
    for basis, projection in fit.projections.items():
        amounts = fit.losses.cumulative(basis).copy()
        if projection.cells is not None:
            amounts[fit.losses.future(basis)] = projection.cells.mean(axis=0)
        labels = {
            "basis": basis,
            "origin": fit.losses.origins,
            "ultimate": moments.means(projection)[:-1],
        }
        frames.append(pd.DataFrame(labels | dict(zip(fit.losses.ages, amounts.T))))
    return pd.concat(frames)


def _is_future(fit: Forecast, ages: int) -> Array:
    future = np.vstack([fit.losses.future(basis) for basis in fit.bases])
    return np.pad(future, ((0, 0), (0, ages - future.shape[1])))


def _details(valuation: Valuation) -> Iterator[tuple[str, object]]:
    fit = valuation.forecast
    yield from provenance.run_details(fit).items()
    yield "Basis of cash flows", valuation.basis
    yield from asdict(fit.diagnostics).items()
    yield from provenance.options(fit).items()
    yield "Track record", " ".join(provenance.track_record(fit, valuation.basis))
    for kind, messages in (
        ("Warning", fit.warnings),
        ("Note", fit.notes),
        ("Read", fit.losses.notes),
    ):
        yield from ((kind, message) for message in messages)


class _Writer:
    def __init__(self, book: Any, decimals: int) -> None:
        self.book, self.money = book, "#,##0" + ("." + "0" * decimals) * bool(decimals)
        self.formats: dict[str, Any] = {}

    def style(self, **look: object) -> Any:
        if repr(look) not in self.formats:
            self.formats[repr(look)] = self.book.add_format(look)
        return self.formats[repr(look)]

    def sheet(
        self,
        name: str,
        frame: pd.DataFrame,
        shaded: Array | None = None,
        below: list[str] | None = None,
    ) -> None:
        """``shaded`` marks cells among the last columns. Text is never written as a formula."""
        sheet = self.book.add_worksheet(name)
        marked = np.zeros(frame.shape, dtype=bool)
        if shaded is not None:
            marked[:, -shaded.shape[1] :] = shaded
        totals = (frame.iloc[:, :3] == "total").any(axis=1).tolist()
        for c, (heading, values) in enumerate(frame.items()):
            side = "right" if pd.api.types.is_numeric_dtype(values) else "left"
            self._put(sheet, 0, c, heading, _HEADING | {"align": side})
            width = (
                len(f"{values.abs().max():,.2f}")
                if side == "right"
                else values.map(str).str.len().max()
            )
            sheet.set_column(c, c, min(max(len(str(heading)), width) + 2, _WIDEST))
            for r, value in enumerate(values):
                look = {
                    "num_format": _FORMATS.get(heading, self.money),
                    "bold": totals[r],
                    "align": side,
                    "valign": "top",
                }
                look |= {"bg_color": "#fdf3ea"} if marked[r, c] else {}
                if (
                    isinstance(value, str) and len(value) > _WIDEST
                ):  # not every spreadsheet fits the row to its text
                    look |= {"text_wrap": True}
                    sheet.set_row(r + 1, 15 * (len(value) // _WIDEST + 1))
                self._put(sheet, r + 1, c, value, look)
        for r, line in enumerate(below or (), len(frame) + 2):
            sheet.write_string(r, 0, line)
        sheet.freeze_panes(1, 0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _put(
        self, sheet: Any, row: int, column: int, value: Any, look: Mapping[str, object]
    ) -> None:
        if isinstance(value, str):
            sheet.write_string(row, column, value, self.style(**look))
        elif value is not None and np.isfinite(value):
            sheet.write_number(row, column, value, self.style(**look))
