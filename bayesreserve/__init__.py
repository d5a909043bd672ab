"""Bayesian loss reserving with Stan.

The names in ``__all__`` are the public interface; everything else may change.
They load on first use, so that ``bayesreserve --help`` need not import NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bayesreserve._version import __version__ as __version__

if TYPE_CHECKING:
    from bayesreserve.data import datasets as datasets
    from bayesreserve.data.losses import Losses as Losses
    from bayesreserve.data.panel import Panel as Panel
    from bayesreserve.data.reading import read as read
    from bayesreserve.data.reading import read_panel as read_panel
    from bayesreserve.errors import InputError as InputError
    from bayesreserve.errors import ReserveWarning as ReserveWarning
    from bayesreserve.models import linear as linear
    from bayesreserve.models.dynamic import Dynamic as Dynamic
    from bayesreserve.models.gls import GLS as GLS
    from bayesreserve.models.joint_gls import JointGLS as JointGLS
    from bayesreserve.models.mack import Mack as Mack
    from bayesreserve.models.meyers import CCL as CCL
    from bayesreserve.models.meyers import CSR as CSR
    from bayesreserve.models.meyers import Combined as Combined
    from bayesreserve.models.pic import PIC as PIC
    from bayesreserve.models.pic_exact import ExactPIC as ExactPIC
    from bayesreserve.models.ter_berg import TerBerg as TerBerg
    from bayesreserve.reporting import plot as plot
    from bayesreserve.reporting.excel import to_excel as to_excel
    from bayesreserve.reporting.html import report as report
    from bayesreserve.results.forecast import Forecast as Forecast
    from bayesreserve.results.projection import Projection as Projection
    from bayesreserve.validation.backtesting import backtest as backtest
    from bayesreserve.validation.comparison import compare as compare
    from bayesreserve.validation.crosschecking import crosscheck as crosscheck
    from bayesreserve.validation.loading import load as load
    from bayesreserve.validation.portfolio import fit_portfolio as fit_portfolio

_HOMES = {
    "read": "data.reading:read",
    "read_panel": "data.reading:read_panel",
    "Losses": "data.losses:Losses",
    "Panel": "data.panel:Panel",
    "datasets": "data.datasets",
    "CSR": "models.meyers:CSR",
    "CCL": "models.meyers:CCL",
    "Combined": "models.meyers:Combined",
    "Dynamic": "models.dynamic:Dynamic",
    "PIC": "models.pic:PIC",
    "ExactPIC": "models.pic_exact:ExactPIC",
    "GLS": "models.gls:GLS",
    "JointGLS": "models.joint_gls:JointGLS",
    "TerBerg": "models.ter_berg:TerBerg",
    "Mack": "models.mack:Mack",
    "linear": "models.linear",
    "Forecast": "results.forecast:Forecast",
    "Projection": "results.projection:Projection",
    "compare": "validation.comparison:compare",
    "crosscheck": "validation.crosschecking:crosscheck",
    "backtest": "validation.backtesting:backtest",
    "fit_portfolio": "validation.portfolio:fit_portfolio",
    "load": "validation.loading:load",
    "plot": "reporting.plot",
    "report": "reporting.html:report",
    "to_excel": "reporting.excel:to_excel",
    "InputError": "errors:InputError",
    "ReserveWarning": "errors:ReserveWarning",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesreserve' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].partition(":")
    home = import_module(f"bayesreserve.{module}")
    return getattr(home, attribute) if attribute else home


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
