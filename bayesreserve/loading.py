"""`load`: open whatever bayesreserve has stored."""

from os import PathLike

from bayesreserve.paths import user_path
from bayesreserve.results import storage
from bayesreserve.results.comparison import Comparison
from bayesreserve.results.forecast import Forecast
from bayesreserve.validation import backtest_folder
from bayesreserve.validation.backtest_result import Backtest


def load(path: str | PathLike[str]) -> Forecast | Comparison | Backtest:
    """Open a saved forecast or comparison, or a backtest's folder.

    Raises
    ------
    InputError
        If it is damaged, or was stored by a newer bayesreserve.
    """
    path = user_path(path)
    if path.is_dir():
        return backtest_folder.load(path)
    forecasts, left_out = storage.unpack(path, Forecast)
    return next(iter(forecasts.values())) if left_out is None else Comparison(forecasts, left_out)
