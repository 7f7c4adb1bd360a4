"""The columns that effects are regressed on, or shrunk toward."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Data, Integers
from .._inputs.names import split_outside_brackets
from .._inputs.specification import Specification
from .._runtime.errors import InputError
from . import core

Terms = str | Sequence[str]
_SIZES = ("nobs", "log(nobs)", "np.log(nobs)")


class Covariates(NamedTuple):
    columns: core.Covariates
    labels: list[str]
    """In the core's order."""
    order: Integers
    """The columns as they were written."""


def written(option: str, terms: Any, known: Sequence[str]) -> list[str]:
    """The terms one by one. A column's own name needs no backticks."""
    items = [terms] if isinstance(terms, str) else terms
    if not isinstance(items, list | tuple) or not all(isinstance(own, str) for own in items):
        raise InputError(
            f"{option} must name columns of the fit's data, as in 'size + C(industry)', but is a "
            f"{type(terms).__name__}; add those values to the data before the fit"
        )
    if not items or not all(map(str.strip, items)):
        raise InputError(f"{option} is empty; name one column or more")
    quoted = (f"`{own}`" if own in known else own for own in items)
    return [part for own in quoted for part in split_outside_brackets(own, "+")]


def without_sizes(terms: list[str], known: Sequence[str]) -> list[str]:
    """`nobs` stands for each level's own count, unless the data has such a column."""
    return [own for own in terms if "nobs" in known or own.replace(" ", "") not in _SIZES]


def covariates(
    option: str, terms: list[str], model: Specification, scope: Mapping[str, Any]
) -> Covariates:
    from .._inputs.model_matrix import specify

    places = none = np.empty(0, np.intp)
    if not terms:
        return Covariates(core.covariates(Data(model.data.y, None), none, none), [], none)
    if model.table is None or not model.has_data:
        raise InputError(f"{option}: the fitted model kept no data frame; use lotest.ols")
    weights = model.table_weights()
    try:
        found = specify(" + ".join(terms), model.table, weights, scope, has_outcome=False)
    except InputError as error:
        late = ". A fit sees the data as it was then" * ("has no column" in str(error))
        raise InputError(f"{option}: {str(error).rstrip('?' * bool(late))}{late}") from None
    finally:
        model.table.forget()
    if not any(len(term.columns) for term in found.terms):
        raise InputError(f"{option} has only a constant; name one column or more")
    if len(found.rows) < len(model.rows):
        places = np.full(model.table.size, -1, np.intp)
        places[found.rows] = np.arange(len(found.rows))
        places = places if weights is None else places[model.rows]
    position = np.argsort(found.columns)
    numbers = np.repeat(np.arange(len(found.terms)), [len(own.columns) for own in found.terms])
    columns = core.covariates(found.data, places, numbers[position])
    return Covariates(columns, [found.names[at] for at in position], found.columns)
