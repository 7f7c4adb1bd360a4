"""Reads statsmodels' OLS and WLS."""

from typing import Any

import numpy as np

from .._runtime.errors import InputError
from .recovered import (
    Parts,
    Recovered,
    check_clusters,
    formulaic_owners,
    library_of,
    not_covered,
    unfitted,
    used_rows,
)

_KINDS = {
    "GLS": "generalised least squares",
    "GLSAR": "generalised least squares",
    "GLM": "a generalised linear model",
    "IV2SLS": "instrumental variables",
    "MixedLM": "random effects",
}


def read(fitted: Any) -> Recovered:
    result = getattr(fitted, "_results", fitted)
    model = getattr(result, "model", result)
    name = type(model).__name__
    if name not in ("OLS", "WLS") or library_of(model) != "statsmodels":
        raise not_covered(name, _KINDS.get(name))
    if model is result:
        raise unfitted(name)
    kind = type(result).__name__
    if kind not in ("OLSResults", "RegressionResults"):
        raise not_covered(kind, "a regularised fit" if "Regularized" in kind else None)
    if model.endog is None or model.exog is None:
        raise InputError("the fit has no data; fit it again, and do not call remove_data()")
    errors = str(result.cov_type).lower()
    dependent = {"clu": "clustered", "hac": "HAC", "nw-": "HAC"}.get(errors[:3])
    used = _used(model)
    return Recovered(
        description=_description(model),
        y=model.endog,
        X=model.exog,
        names=[str(column) for column in model.exog_names],
        weights=model.weights if name == "WLS" else None,
        residuals=result.resid,
        used=used,
        owners=_owners(model.data),
        dependent_errors=dependent,
        groups=_groups(result) if dependent == "clustered" else None,
        frame=getattr(model.data, "frame", None),
        outcome=str(model.endog_names),
        index=_index(model.data, used),
        rank=getattr(model, "rank", None),
    )


def _groups(result: Any) -> Any:
    from importlib import import_module

    groups = result.cov_kwds.get("groups")
    if np.ndim(groups) == 1:
        codes = np.unique(groups, return_inverse=True)[1]
        covariance = import_module("statsmodels.stats.sandwich_covariance").cov_cluster
        kind = str(result.cov_type).lower()
        jackknife = {"crv_type": kind} if kind.startswith("cluster-") else {}
        found = (covariance(result, codes, use_correction=f, **jackknife) for f in (True, False))
        check_clusters(result.cov_params(), found)
    return groups


def _index(data: Any, used: Any) -> Any:
    """Of all the caller's rows, if those used are still in their places."""
    index, labels = getattr(getattr(data, "frame", None), "index", None), data.row_labels
    is_whole = index is not None and len(index) == len(used) and index[used].equals(labels)
    return index if is_whole else labels


def _description(model: Any) -> str:
    formula = getattr(model, "formula", None)
    if isinstance(formula, str):
        return formula
    return f"{type(model).__name__} of {model.endog_names}"


def _used(model: Any) -> Any:
    used = used_rows(len(model.endog), getattr(model.data, "missing_row_idx", ()))
    index = getattr(getattr(model.data, "frame", None), "index", None)
    # The formulaic engine drops incomplete rows before statsmodels counts them.
    if getattr(index, "is_unique", False) and index is not None and len(index) > len(used):
        found = index.isin(model.data.row_labels)
        return found if np.count_nonzero(found) == len(model.endog) else used
    return used


def _owners(data: Any) -> dict[str, Parts]:
    spec = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if spec is None:
        return {}
    if library_of(spec) != "patsy":
        return formulaic_owners(spec)
    return {
        column: tuple(factor.name() for factor in term.factors)
        for term, columns in spec.term_slices.items()
        for column in spec.column_names[columns]
    }
