"""Tests of many linear restrictions that keep their size under heteroskedasticity."""

from . import simulate
from ._core import build_info
from ._errors import InputError, LotestWarning
from ._fbar import fbar
from ._fit import Fit, ols
from ._from_model import from_model
from ._ftest import ftest
from ._result import FTestResult
from ._wald import WaldResult

__version__: str = build_info()["version"]

__all__ = [
    "FTestResult",
    "Fit",
    "InputError",
    "LotestWarning",
    "WaldResult",
    "build_info",
    "fbar",
    "from_model",
    "ftest",
    "ols",
    "simulate",
]
