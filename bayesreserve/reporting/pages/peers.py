"""A book's parameters beside those of its peers."""

from itertools import groupby

from bayesreserve import text
from bayesreserve.reporting.pages.tables import Columns
from bayesreserve.results.forecast import Forecast


def peer_columns(fit: Forecast, in_full: bool) -> Columns:
    """Empty unless the model has peers. In brief, each parameter is shown where it differs most."""
    rows = fit.details.get("peers", [])
    if not in_full:
        curves = groupby(rows, lambda row: row["parameter"])
        rows = [max(own, key=lambda row: abs(row["gap"])) for _, own in curves]
    columns = {
        "Parameter": [row["meaning"] for row in rows],
        "From age, months": [str(row["age"]) for row in rows],
        "This book": [f"{100 * row['book']:.3g}%" for row in rows],
        "Peers": [f"{100 * row['peers']:.3g}%" for row in rows],
        "Gap": [text.number(row["gap"], 1) for row in rows],
    }
    return columns if rows else {}
