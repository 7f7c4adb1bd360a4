"""Tests of many restrictions at once, with heteroskedastic or clustered errors.

Start with `ols`, whose result has `ftest`, `summary` and `decompose`.

Example:
    >>> data = lotest.simulate.Panel(workers=300, firms=20, firm_sd=0.5).draw(0)
    >>> lotest.ols("wage ~ x1 | worker + firm", data, cluster="worker").ftest("firm").reject
    True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import simulate
    from ._inference.core import build_info
    from ._inference.fit import Fit, ols
    from ._inference.from_model import from_model
    from ._inference.ftest import ftest
    from ._results.caterpillar import plot_effects
    from ._results.decomposition import Decomposition
    from ._results.fbar import fbar
    from ._results.ftest import FTestResult
    from ._results.wald import WaldResult
    from ._runtime.errors import (
        DataWarning,
        FewClustersWarning,
        InputError,
        LotestWarning,
        PrecisionWarning,
        SamplingWarning,
    )

    __version__: str

# Loaded when first used, so that the command can catch Ctrl-C while NumPy loads.
_HOMES = {
    "DataWarning": "_runtime.errors",
    "Decomposition": "_results.decomposition",
    "FTestResult": "_results.ftest",
    "FewClustersWarning": "_runtime.errors",
    "Fit": "_inference.fit",
    "InputError": "_runtime.errors",
    "LotestWarning": "_runtime.errors",
    "PrecisionWarning": "_runtime.errors",
    "SamplingWarning": "_runtime.errors",
    "WaldResult": "_results.wald",
    "build_info": "_inference.core",
    "fbar": "_results.fbar",
    "from_model": "_inference.from_model",
    "ftest": "_inference.ftest",
    "ols": "_inference.fit",
    "plot_effects": "_results.caterpillar",
}

__all__ = [
    "DataWarning",
    "Decomposition",
    "FTestResult",
    "FewClustersWarning",
    "Fit",
    "InputError",
    "LotestWarning",
    "PrecisionWarning",
    "SamplingWarning",
    "WaldResult",
    "build_info",
    "fbar",
    "from_model",
    "ftest",
    "ols",
    "plot_effects",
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
