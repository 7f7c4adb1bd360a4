"""A fit's effects, fitted values and residuals, under the caller's own labels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._hypotheses.statement import slope_parts
from .._inputs.arrays import Floats, Integers
from .._inputs.specification import Specification, lost_labels
from .._runtime.errors import DataWarning, warn
from .._runtime.wording import plural
from .core import Regression
from .dropped import dropped_rows
from .leverage import effects_warnings
from .naming import Names
from .target import ChosenEffects

if TYPE_CHECKING:
    import pandas as pd


def effects_table(
    regression: Regression, model: Specification, chosen: ChosenEffects
) -> "pd.DataFrame":
    if chosen.term.groups is not None:
        return _slopes_table(regression, model, chosen, chosen.term.groups)
    found = regression.effects[chosen.position]
    if not found.is_identified:
        warn(
            DataWarning(
                f"the effects of {chosen.name} are collinear with other terms, so they cannot be "
                "compared even within a component: these values are one solution of many; drop the "
                "terms that do not vary apart from it"
            )
        )
    columns = {"effect": found.values, "nobs": found.nobs, "component": found.components}
    return labelled_table(regression, model, chosen, columns)


def labelled_table(
    regression: Regression, model: Specification, chosen: ChosenEffects, columns: dict[str, Any]
) -> "pd.DataFrame":
    """With the warnings of the fit. Levels are in the caller's order."""
    import pandas as pd

    term = chosen.term
    warn(*Names(model).warnings(regression.rank.warnings))
    if term.groups is None:
        warn(*effects_warnings(regression, model, term.name, chosen.position))
        if term.has_lost_labels:
            warn(DataWarning(lost_labels(term.name)))
        index = pd.Index(term.labels, name=term.name) if term.crossed is None else term.crossed
    else:
        index = term.groups.rename(slope_parts(term)[0])
        _warn_of_slopes(chosen, columns["component"], columns["nobs"])
        components, known = columns["component"], columns["component"] >= 0
        sizes = np.bincount(components[known], columns["nobs"][known])
        components[known] = np.argsort(np.argsort(-sizes, kind="stable"))[components[known]]
    return pd.DataFrame(columns, index)[columns["nobs"] > 0]


def _slopes_table(
    regression: Regression, model: Specification, chosen: ChosenEffects, groups: "pd.Index"
) -> "pd.DataFrame":
    """A reference level has the slope of the variable's own term, and the others add to that."""
    codes = model.data.slopes[chosen.position].groups.codes
    skipped = len(groups) - len(chosen.term.columns)
    nobs = np.bincount(np.delete(codes, regression.dropped_rows) + skipped, minlength=len(groups))
    found = regression.slopes([-1] * skipped + chosen.term.columns.tolist(), chosen.common)
    columns = {"effect": found.values, "nobs": nobs, "component": found.components}
    return labelled_table(regression, model, chosen, columns)


def _warn_of_slopes(chosen: ChosenEffects, components: Integers, nobs: Integers) -> None:
    factor, variable = slope_parts(chosen.term)
    is_relative = (components > 0) & (nobs > 0)
    if is_relative.any() or chosen.is_relative:
        warn(
            DataWarning(
                f"the slopes of {chosen.name} share a part with other terms, as trends do "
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
