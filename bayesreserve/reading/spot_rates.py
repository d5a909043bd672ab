"""A yield curve from a file."""

import re
from os import PathLike

from bayesreserve.errors import InputError
from bayesreserve.reading.files import sources
from bayesreserve.reading.job import Job
from bayesreserve.reading.stages import text_of
from bayesreserve.reading.values import headings


def terms_and_rates(path: str | PathLike[str]) -> list[tuple[float, float]]:
    """Two columns, term and rate. A heading may say that they are in months, or in %."""
    points: list[tuple[float, float]] = []
    names = ["", ""]
    cells = sources.sheets_of(path, Job())[0].cells.head(5000)
    for number, row in zip(cells.index, cells.to_numpy(object)):
        texts = [text for text in map(text_of, row) if text]
        term = texts and re.fullmatch(r"(\d+(?:[.,]\d+)?) ?([a-z]*)", texts[0].lower())
        if not term:
            if points and len(texts) > 1:
                raise InputError(f"{path}: in row {number}, '{texts[0]}' is not a term in years.")
            names = texts if len(texts) == 2 else names
            continue
        rate = re.fullmatch(r"(-?\d*[.,]?\d+(?:e-\d+)?) ?(%?)", texts[-1].lower())
        if len(texts) != 2 or not rate:
            raise InputError(f"{path}: row {number} must have a term and a rate, and no more.")
        months = headings.unit_months(term[2]) or headings.unit_months(names[0]) or 12
        scale = 100 if rate[2] or re.search("%|per ?cent|pct", names[1].lower()) else 1
        values = [float(match[1].replace(",", ".")) for match in (term, rate)]
        points.append((values[0] * months / 12, values[1] / scale))
    if not points or re.search("forward|factor", names[1].lower()):
        raise InputError(f"{path} must have two columns: term in years, and spot rate.")
    return points
