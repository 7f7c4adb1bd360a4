"""Reads linearmodels' PanelOLS and AbsorbingLS."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from .._inputs.arrays import as_vector, pandas_index
from .recovered import (
    Effect,
    Parts,
    Recovered,
    check_clusters,
    coded_effect,
    collinear_note,
    effect_of,
    formulaic_parts,
    library_of,
    not_covered,
    unfitted,
)

_KINDS = {
    "RandomEffects": "random effects",
    "BetweenOLS": "a regression of entity means",
    "FirstDifferenceOLS": "first differences",
    "PooledOLS": "PanelOLS without effects is the same model",
}
_DEPENDENT_ERRORS = {
    "Clustered": "clustered",
    "Driscoll-Kraay": "Driscoll-Kraay",
    "Autocorrelation Rob. Cov.": "HAC",
    "ClusteredCovariance": "clustered",
    "KernelCovariance": "HAC",
}


def read(fitted: Any) -> Recovered:
    model = getattr(fitted, "model", fitted)
    name = type(model).__name__
    if name not in ("PanelOLS", "AbsorbingLS") or library_of(model) != "linearmodels":
        kind = "instrumental variables" if "IV" in name else _KINDS.get(name)
        raise not_covered(name, kind)
    if model is fitted:
        raise unfitted(name)
    return _panel(fitted, model) if name == "PanelOLS" else _absorbing(fitted, model)


def _panel(fitted: Any, model: Any) -> Recovered:
    used, notes = np.array(model.not_null, bool), []
    if model._singleton_index is not None:
        used[np.flatnonzero(used)[model._singleton_index]] = False
    names = [str(name) for name in model.exog.vars]
    if absorbed := model._x.shape[1] - len(names):
        notes.append(f"regressors left out, as the fit found them absorbed: {absorbed}")
    index = model.dependent.index
    effects = [
        effect_of({str(name): index.get_level_values(level)})
        for level, name in enumerate(index.names)
        if (model.entity_effects, model.time_effects)[level]
    ]
    if model.other_effects:
        effects += _other_effects(model, used)
    return Recovered(
        description=model.formula or f"PanelOLS of {model.dependent.vars[0]}",
        y=model.dependent.values2d,
        X=model.exog.values2d,
        names=names,
        weights=model.weights.values2d if model._is_weighted else None,
        residuals=fitted.resids,
        used=used,
        owners=_owners(model.formula, names)
        if model.formula
        else _categories(model.exog._original),
        effects=effects,
        dependent_errors=_DEPENDENT_ERRORS.get(fitted._cov_type),
        notes=tuple(notes),
        groups=getattr(getattr(fitted._deferred_cov, "__self__", None), "_clusters", None),
        frame=index.to_frame(index=False),
        has_index_alone=True,
        index=model._original_index,
    )


def _other_effects(model: Any, used: Any) -> Iterator[Effect]:
    """The model holds codes alone, so the labels come from its input."""
    import pandas as pd

    given: Any = getattr(model, "_other_effects_input", None)
    given = getattr(given, "dataframe", given)
    codes = model._other_effect_cats.dataframe

    def labels_of(name: str) -> Any:
        if given is None:
            raise LookupError("linearmodels keeps its input only since 7.1")
        table = given if hasattr(given, "iloc") else np.asarray(given)
        table = pd.DataFrame(table if len(table) == len(used) else _rows_of_grid(table, used))
        return table.iloc[used, list(map(str, codes)).index(name)]

    for name, own in codes.items():
        yield coded_effect((str(name),), own, labels_of)


def _rows_of_grid(grid: Any, used: Any) -> Any:
    """An array of variables, periods and entities has its rows entity by entity."""
    return np.asarray(grid).T.reshape(len(used), -1)


def _categories(given: Any) -> dict[str, Parts]:
    """Without a formula, a categorical or text column is expanded to dummies like firm.2."""
    given = given.to_frame() if pandas_index(given) is not None and given.ndim == 1 else given
    columns = given.items() if pandas_index(given) is not None else ()
    return {
        f"{name}.{level}": (str(name),)
        for name, values in columns
        if values.dtype.kind == "O"
        for level in values.astype("category").cat.categories
        if f"{name}.{level}" not in given
    }


def _owners(formula: str, names: list[str]) -> dict[str, Parts]:
    """The model keeps its formula as text, so columns are matched to terms by name."""
    from formulaic import Formula

    parsed: Any = Formula("0 + " + formula.partition("~")[2])
    terms = [formulaic_parts(term) for term in parsed]
    margins = {
        margin: re.compile(":".join(re.escape(part) + r"(\[.*\])?" for part in margin))
        for size in range(max(map(len, terms), default=0), 0, -1)  # The longest match stands.
        for parts in terms
        for margin in combinations(parts, size)
    }
    # formulaic gives a term the margins that no earlier term has, and writes them before the
    # columns that cross all of its factors. So such a margin belongs to the next term.
    owners: dict[str, Parts] = {}
    owner: Parts = ()
    for name in reversed(names):
        margin = next((each for each, pattern in margins.items() if pattern.fullmatch(name)), ())
        holders = [parts for parts in terms if margin and set(margin) <= set(parts)]
        if holders:
            is_term = len(holders[0]) == len(margin)
            owners[name] = owner = owner if owner in holders and not is_term else holders[0]
    return owners


def _absorbing(fitted: Any, model: Any) -> Recovered:
    exog, absorb = model.exog.pandas, model._absorb_inter
    retained = exog.columns.isin(fitted.params.index)
    dense = [exog.loc[:, retained], absorb.cont]
    effects = [effect_of({str(name): ids}) for name, ids in absorb.cat.items()]
    for interaction in model._interaction_list:
        if interaction.cat.shape[1]:
            effects += _interaction(interaction.cat, interaction.cont)
        else:
            dense.append(interaction.cont)
    if (groups := getattr(fitted._cov_estimator, "_clusters", None)) is not None:
        check_clusters(fitted.cov, [fitted._cov_estimator.cov])
    y = model.dependent.ndarray
    blocks = [frame.to_numpy(np.float64) for frame in dense if frame.shape[1]]
    return Recovered(
        description=f"AbsorbingLS of {model.dependent.cols[0]}",
        y=y,
        X=np.hstack([np.empty((len(y), 0)), *blocks]),
        names=[str(name) for frame in dense for name in frame.columns],
        weights=model.weights.ndarray if model._is_weighted else None,
        residuals=fitted.resids,
        used=~model._drop_locs,
        owners=_categories(model.exog.original),
        effects=effects,
        dependent_errors=_DEPENDENT_ERRORS.get(type(fitted._cov_estimator).__name__),
        notes=collinear_note(map(str, exog.columns[~retained])),
        groups=groups,
        index=pandas_index(model.dependent.original),
    )


def _interaction(categories: Any, slopes: Any) -> Iterator[Effect]:
    effect = effect_of({str(name): ids for name, ids in categories.items()})
    if not slopes.shape[1]:
        yield effect
    for column, values in slopes.items():
        name, parts = f"{effect.name}:{column}", (*effect.parts, str(column))
        yield replace(effect, name=name, parts=parts, slope=as_vector(str(column), values))
