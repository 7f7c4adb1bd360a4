"""A fit's effects, fitted values and residuals, under the caller's own labels."""

from typing import TYPE_CHECKING

import numpy as np

from .._hypotheses.statement import find_factor
from .._inputs.arrays import Floats
from .._inputs.specification import Specification
from .._runtime.errors import DataWarning, InputError, warn
from .core import Regression
from .dropped import dropped_rows
from .leverage import effects_warnings
from .naming import Names

if TYPE_CHECKING:
    import pandas as pd


def effects_table(regression: Regression, model: Specification, name: str) -> "pd.DataFrame":
    import pandas as pd

    term, position = find_factor(name, model)
    if not term.spans_constant:
        raise InputError(
            f"{term.name} is measured against a reference level; use coefficients({name!r}), or "
            "write it after the | in the formula"
        )
    found = regression.effects[position]
    if not found.is_identified:
        warn(
            DataWarning(
                f"the effects of {term.name} are collinear with other terms, so they cannot be "
                "compared even within a component: these values are one solution of many; drop the "
                "terms that do not vary apart from it"
            )
        )
    warn(*Names(model).warnings(regression.rank.warnings))
    warn(*effects_warnings(regression, model, term.name, position))
    index = pd.Index(term.labels, name=term.name) if term.crossed is None else term.crossed
    columns = {"effect": found.values, "nobs": found.nobs, "component": found.components}
    return pd.DataFrame(columns, index)[found.nobs > 0]


def on_given_rows(
    values: Floats, name: str, regression: Regression, model: Specification
) -> "pd.Series":
    import pandas as pd

    spread = np.full(model.given_rows, np.nan)
    is_used = np.ones(model.given_rows, bool)
    is_used[dropped_rows(regression.dropped_rows, model)] = False
    spread[is_used] = values
    return pd.Series(spread, model.index, name=name, copy=False)
