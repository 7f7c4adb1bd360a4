"""Reads pyfixest's feols."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._inputs.arrays import Floats
from .._runtime.errors import DataWarning, InputError, warn
from .recovered import (
    Effect,
    Recovered,
    coded_effect,
    collinear_note,
    evaluated,
    formulaic_owners,
    not_covered,
    used_rows,
)

_KINDS = {
    "Feiv": "instrumental variables",
    "FeolsCompressed": "compressed data; fit without use_compression",
    "Quantreg": "quantile regression",
    **dict.fromkeys(("Fepois", "Felogit", "Feprobit", "Fegaussian"), "a generalised linear model"),
}


def read(fitted: Any) -> Recovered:
    _check_covered(fitted)
    names = [str(name) for name in fitted._coefnames]
    spec = fitted._model_spec["second_stage"].rhs
    notes = collinear_note(map(str, getattr(fitted, "_collin_vars", ())))
    if fitted._sample_split_var is not None:
        notes += ("rows are counted within this fit's part of the split sample",)
    X, doubts = _regressors(fitted, spec, names)
    warn(*map(DataWarning, doubts))
    return Recovered(
        description=fitted._model_name,
        y=fitted._Y_untransformed,
        X=X,
        names=names,
        weights=fitted._weights if fitted._has_weights else None,
        residuals=fitted.resid(),
        used=used_rows(len(fitted._data), fitted._na_index),
        owners=formulaic_owners(spec),
        effects=list(_effects(fitted)) if fitted._has_fixef else [],
        dependent_errors={"CRV": "clustered", "HAC": "HAC", "": ""}.get(fitted._vcov_type),
        notes=notes + doubts,
        groups=getattr(fitted, "_cluster_df", None),
        frame=fitted._data,
        outcome=None if getattr(fitted, "_copy_data", True) else fitted._depvar,
        has_lost_index=True,
    )


def _check_covered(fitted: Any) -> None:
    name = type(fitted).__name__
    if name == "FixestMulti":
        raise InputError("a FixestMulti holds several fits; give one, such as fetch_model(0)")
    if name != "Feols":
        raise not_covered(name, _KINDS.get(name))
    if fitted._method not in ("feols", "twfe"):
        raise not_covered(fitted._method, None)
    if fitted._has_weights and fitted._weights_type != "aweights":
        raise InputError(
            "the test does not cover frequency weights (fweights), as it leaves out single "
            "observations; fit on data with one row for each"
        )
    if fitted._lean or not hasattr(fitted, "_data"):
        raise InputError("the fit has no data; fit it again with lean=False and store_data=True")
    try:
        fitted._model_spec["second_stage"].rhs, fitted._na_index
    except (AttributeError, LookupError, TypeError):
        raise InputError(
            "this pyfixest keeps too little of a fit; upgrade to 0.50 or later, or use lotest.ols"
        ) from None


def _regressors(fitted: Any, spec: Any, names: list[str]) -> tuple[Floats, tuple[str, ...]]:
    """The columns before demeaning, and a doubt if they may differ from the fit's."""
    stored: Floats = fitted._Xd[names].to_numpy(np.float64)
    if not fitted._has_fixef or not names:
        return stored, ()
    # Only the demeaned columns are stored, so the formula is evaluated again.
    formulas = sys.modules["pyfixest.estimation.formula.model_matrix"]
    context = {"log": formulas.log, "i": formulas.factor_interaction, **fitted._context}
    failure = "the fit's regressors cannot be rebuilt from its formula and the rows that it kept"
    fix = "compute them as columns of the data and fit again, or use lotest.ols"

    def on_rows(rows: Any) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The caller saw these when fitting.
            rows = rows.reset_index(drop=True)  # i() misaligns an index with gaps.
            matrix = _replayable(spec).get_model_matrix(rows, context=context)
        values: Floats = matrix[names].to_numpy(np.float64)
        return values

    try:
        X = on_rows(fitted._data)
    except Exception as error:  # A formula runs the caller's code.
        raise InputError(f"{failure} ({error}); {fix}") from error
    if X.shape != stored.shape:
        raise InputError(f"{failure}; {fix}")
    # Residuals cannot reveal a rescaled column, but what demeaning took from a column is
    # orthogonal to what it left.
    root = np.sqrt(fitted._weights).reshape(-1, 1)
    taken, left = root * (X - stored), root * stored
    taken_size, left_size = np.linalg.norm(taken, axis=0), np.linalg.norm(left, axis=0)
    if np.any(np.abs(np.sum(taken * left, axis=0)) > 1e-4 * left_size * (left_size + taken_size)):
        raise InputError(f"{failure}; {fix}")
    # That check is blind to a shift within each group, and the fit keeps nothing that shows one.
    outside = [fitted._context.get(name) for name in spec.variables_by_source.get("context", ())]
    if any(map(np.ndim, outside)):
        cause = "arrays outside the data, which may have changed since the fit"
    elif len(fitted._na_index) and not _is_rowwise(on_rows, fitted._data, X):
        cause = "the rows that it kept, but some depend on rows that it dropped"
    else:
        return X, ()
    return X, (
        f"the fit's regressors are rebuilt from {cause}, so tests of its fixed effects may be "
        f"wrong; {fix}",
    )


def _is_rowwise(on_rows: Callable[[Any], Floats], rows: Any, X: Floats) -> bool:
    """Whether the rows keep their values when some others are left out."""
    some = np.random.default_rng(0).random(len(X)) < 0.5
    try:
        return np.allclose(on_rows(rows[some]), X[some], rtol=1e-12, atol=0)
    except Exception:  # A formula runs the caller's code.
        return False


def _replayable(spec: Any) -> Any:
    """A copy that encodes as the fit did. Encoding writes to the state, which is the caller's."""
    encoders = deepcopy(spec.encoder_state)
    for _, state in encoders.values():
        for key, contrasts in state.items():
            # i() stores its levels without the reference, and would drop a second one.
            if key.startswith("__contrasts_") and "categories" in contrasts:
                contrasts["levels"] = list(contrasts["categories"])
    return spec.update(encoder_state=encoders, transform_state=deepcopy(spec.transform_state))


def _effects(fitted: Any) -> Iterator[Effect]:
    from .._inputs.frames import Table

    def bare(text: str) -> str:
        return re.sub(r"[\s`]", "", text)

    labels_of = partial(evaluated, table=Table(fitted._data), scope=fitted._context)
    columns = {bare(column): column for column in fitted._fe.columns}
    for name in dict.fromkeys(part.strip().replace("`", "") for part in fitted._fixef.split("+")):
        source = name.replace("^", "_")
        column = columns.get(bare(f"__fixed_effect__({source})"))
        if column is None:
            raise InputError(f"cannot find the fixed effect {name}; make it a column of the data")
        parts = tuple(part.strip() for part in name.split("^"))
        yield replace(coded_effect(parts, fitted._fe[column], labels_of), name=name)
