"""A fit's effects, fitted values and residuals, under the caller's own labels."""

from typing import TYPE_CHECKING

import numpy as np

from .._hypotheses.statement import find_factor, find_term, slope_name, slope_parts
from .._inputs.arrays import Floats
from .._inputs.specification import Specification, Term, lost_labels
from .._runtime.errors import DataWarning, InputError, warn
from .._runtime.wording import plural
from .core import Regression
from .dropped import dropped_rows
from .leverage import effects_warnings
from .naming import Names
from .target import slope_position

if TYPE_CHECKING:
    import pandas as pd


def effects_table(regression: Regression, model: Specification, name: str) -> "pd.DataFrame":
    import pandas as pd

    slopes = find_term(name, model) if isinstance(name, str) else None
    if slopes is not None and slopes.groups is not None:
        return _slopes_table(regression, model, slopes, slopes.groups)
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
    if term.has_lost_labels:
        warn(DataWarning(lost_labels(term.name)))
    index = pd.Index(term.labels, name=term.name) if term.crossed is None else term.crossed
    columns = {"effect": found.values, "nobs": found.nobs, "component": found.components}
    return pd.DataFrame(columns, index)[found.nobs > 0]


def _slopes_table(
    regression: Regression, model: Specification, term: Term, groups: "pd.Index"
) -> "pd.DataFrame":
    """A reference level has the slope of the variable's own term, and the others add to that."""
    import pandas as pd

    factor, variable = slope_parts(term)
    position, common = slope_position(term, model)
    codes = model.data.slopes[position].groups.codes
    skipped = len(groups) - len(term.columns)
    nobs = np.bincount(np.delete(codes, regression.dropped_rows) + skipped, minlength=len(groups))
    found = regression.slopes([-1] * skipped + term.columns.tolist(), common)
    components = found.components
    is_relative = (components > 0) & (nobs > 0)
    if is_relative.any() or (skipped and common < 0):
        warn(
            DataWarning(
                f"the slopes of {slope_name(term)} share a part with other terms, as trends do "
                "with years, so only their differences within a component have a meaning"
            )
        )
    if lacking := int(np.count_nonzero((components < 0) & (nobs > 0))):
        warn(
            DataWarning(
                f"{plural(lacking, 'level')} of {factor} cannot have a slope on {variable}, which "
                "does not vary there apart from the other terms; they are NaN"
            )
        )
    warn(*Names(model).warnings(regression.rank.warnings))
    known = components >= 0
    sizes = np.bincount(components[known], nobs[known])
    components[known] = np.argsort(np.argsort(-sizes, kind="stable"))[components[known]]
    columns = {"effect": found.values, "nobs": nobs, "component": components}
    return pd.DataFrame(columns, groups.rename(factor))[nobs > 0]


def on_given_rows(
    values: Floats, name: str, regression: Regression, model: Specification
) -> "pd.Series":
    import pandas as pd

    if not model.has_own_index:
        warn(
            DataWarning(
                f"the fitted model did not keep the data's index, so the {name} values are in the "
                "order of its rows; assign them by position, with .to_numpy(), or use lotest.ols"
            )
        )
    spread = np.full(model.given_rows, np.nan)
    is_used = np.ones(model.given_rows, bool)
    is_used[dropped_rows(regression.dropped_rows, model)] = False
    spread[is_used] = values
    return pd.Series(spread, model.index, name=name, copy=False)
