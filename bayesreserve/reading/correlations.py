"""A matrix of correlations from a file."""

from os import PathLike

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.reading.files import sources
from bayesreserve.reading.job import Job
from bayesreserve.reading.stages import text_of


def correlation_matrix(path: str | PathLike[str]) -> pd.DataFrame:
    """Segments' names on top and on the left. One half of the matrix may be left blank."""
    sheet = sources.sheets_of(path, Job())[0]
    text = sheet.cells.map(text_of).to_numpy(object)
    text = text[(text != "").any(axis=1)][:, (text != "").any(axis=0)]
    if len(text) < 2 or sorted(text[0, 1:]) != sorted(set(text[1:, 0])) or len(text) != len(text.T):
        raise InputError(
            f"{path} must have each segment's name once in its first row and once in its first "
            "column, with the correlations between."
        )
    names = list(text[1:, 0])
    values = [[_number(path, row[0], *at) for at in zip(text[0, 1:], row[1:])] for row in text[1:]]
    matrix = pd.DataFrame(values, index=names, columns=text[0, 1:])[names]
    matrix = matrix.fillna(matrix.T)
    for row, column in np.argwhere(matrix.isna().to_numpy()):
        raise InputError(f"{path} has no correlation of {names[row]} with {names[column]}.")
    return matrix


def _number(path: str | PathLike[str], row: str, column: str, text: str) -> float:
    if not text:
        return 1.0 if row == column else np.nan
    try:
        return float(text.replace(",", ".").removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise InputError(f"{path}: '{text}', for {row} with {column}, is not a number.") from None
