"""Tests of many linear restrictions that keep their size under heteroskedasticity."""

from ._core import build_info
from ._errors import InputError, LotestWarning
from ._fbar import fbar
from ._fit import Fit, ols
from ._from_model import from_model
from ._ftest import ftest
from ._result import FTestResult

__version__: str = build_info()["version"]

__all__ = [
    "FTestResult",
    "Fit",
    "InputError",
    "LotestWarning",
    "build_info",
    "fbar",
    "from_model",
    "ftest",
    "ols",
]
