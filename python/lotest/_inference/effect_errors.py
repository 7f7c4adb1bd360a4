"""A factor's effects with standard errors, and shrunk."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.specification import Specification
from .._runtime.errors import warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .coefficients import warn_of_clusters
from .core import ReferenceKind, Regression
from .covariates import Terms, covariates, without_sizes, written
from .dependence import choose_clusters
from .effects import labelled_table
from .naming import Names
from .target import ChosenEffects

if TYPE_CHECKING:
    import pandas as pd


def effects_with_errors(
    regression: Regression,
    model: Specification,
    chosen: ChosenEffects,
    shrink: bool,
    toward: Terms | None,
    settings: Settings,
    scope: Mapping[str, Any],
) -> "pd.DataFrame":
    term = chosen.term
    size = len(term.labels if term.groups is None else term.groups)
    skipped = size - len(term.columns)
    clusters, unused = choose_clusters("effects", model, settings)
    terms = [] if toward is None else written("toward", toward, model.known)
    rest = without_sizes(terms, model.known)
    prior = covariates("toward", rest, model, scope)
    labels = [*prior.labels, "nobs"]
    given = {
        ReferenceKind.covariate: labels.__getitem__,
        ReferenceKind.slopes: lambda _: chosen.name,
    }
    names = Names(model, given=given)
    more, facts = {}, {}
    action = "shrinking the effects of" if shrink else "estimating the errors of"
    with names.refusals(action, chosen.name), reporting(settings) as shown:
        if shrink:
            own = regression.shrink(chosen.which, prior.columns, rest != terms, shown, clusters)
            found = own.effects
            more = {"reliability": own.reliability, "shrunk": own.shrunk}
            more |= {"shrunk_low": own.low, "shrunk_high": own.high}
            facts = {"prior_variance": own.prior_variance, "prior_stderr": own.prior_stderr}
        else:
            found = regression.effects_with_errors(chosen.which, shown, clusters)
    columns = {"effect": found.values, "nobs": found.nobs, "component": found.components}
    columns |= {"stderr": found.standard_errors} | more
    # The core has a reference level last.
    columns = {name: np.roll(own[:size], skipped) for name, own in columns.items()}
    table = labelled_table(regression, model, chosen, columns)
    warn(*names.warnings(found.remarks))
    warn_of_clusters(model, clusters, unused)
    table.attrs.update(plan=found.plan, alpha=settings.alpha, levels=len(table), **facts)
    return table
