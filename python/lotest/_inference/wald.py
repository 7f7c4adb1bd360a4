"""The tests that the leave-out test is compared with."""

from collections.abc import Sequence

from .._inputs.arrays import Clusters, Restrictions
from .._runtime.errors import FewClustersWarning, LotestWarning
from .._runtime.options import Settings
from .core import Fields, Regression
from .naming import in_labels

_FAULTS = {
    "singular": "is singular or cannot be formed, so there is no statistic",
    "indefinite": "is indefinite, so the statistic is not chi-squared and may be negative",
}


def run_wald(
    regression: Regression,
    restrictions: Restrictions,
    kinds: Sequence[str],
    settings: Settings,
    clusters: Clusters | None = None,
) -> list[Fields]:
    """The fields of each result, as far as they depend on the numbers alone."""
    results = regression.wald(restrictions, kinds, settings, clusters)
    for kind, result in zip(kinds, results, strict=True):
        fault = _FAULTS.get(result["covariance"])
        texts = in_labels(result.get("warnings", ()), clusters)
        warnings: tuple[LotestWarning, ...] = tuple(map(FewClustersWarning, texts))
        if fault:
            instead = "ftest" if clusters else "the leave-out test"
            warnings += (LotestWarning(f"the covariance estimate {fault}; use {instead}"),)
        warnings += regression.rank_warnings
        result.update(kind=kind, warnings=warnings, notes=regression.rank_notes)
    return results
