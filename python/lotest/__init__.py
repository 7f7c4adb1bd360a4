"""Tests of many linear restrictions that keep their size under heteroskedasticity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import simulate
    from ._inference.core import build_info
    from ._inference.fit import Fit, ols
    from ._inference.from_model import from_model
    from ._inference.ftest import ftest
    from ._results.decomposition import Decomposition
    from ._results.fbar import fbar
    from ._results.ftest import FTestResult
    from ._results.wald import WaldResult
    from ._runtime.errors import InputError, LotestWarning

    __version__: str

# Loaded when first used, so that the command can catch Ctrl-C while NumPy loads.
_HOMES = {
    "Decomposition": "_results.decomposition",
    "FTestResult": "_results.ftest",
    "Fit": "_inference.fit",
    "InputError": "_runtime.errors",
    "LotestWarning": "_runtime.errors",
    "WaldResult": "_results.wald",
    "build_info": "_inference.core",
    "fbar": "_results.fbar",
    "from_model": "_inference.from_model",
    "ftest": "_inference.ftest",
    "ols": "_inference.fit",
}

__all__ = [
    "Decomposition",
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


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module(".simulate", __name__)
    if name == "__version__":
        return __getattr__("build_info")()["version"]
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(f".{_HOMES[name]}", __name__), name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
