"""Regresses a factor's effects on other columns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from .._inputs.specification import Specification
from .._runtime.checks import choice
from .._runtime.errors import LotestWarning, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .coefficients import estimate_in_parts, part_size, warn_of_clusters
from .core import ReferenceKind, Regression
from .covariates import Terms, covariates, written
from .decompose import Over
from .dependence import choose_clusters
from .dropped import dropped_rows
from .naming import Names
from .target import find_effects

if TYPE_CHECKING:
    import pandas as pd


class Positions(tuple[int, ...]):
    """For a table's `attrs`, which pandas copies at every step, compares, and saves as JSON."""

    def __deepcopy__(self, _memo: Any) -> "Positions":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


def project(
    regression: Regression,
    model: Specification,
    factor: str,
    on: Terms,
    over: str,
    kind: str | None,
    settings: Settings,
    scope: Mapping[str, Any],
) -> "pd.DataFrame":
    chosen = find_effects(factor, model)
    over_levels = choice("over", over, get_args(Over)) == "levels"
    clusters, unused = choose_clusters("covariance", model, settings)
    columns, labels, order = covariates("on", written("on", on, model.known), model, scope)
    given = {
        ReferenceKind.covariate: labels.__getitem__,
        ReferenceKind.slopes: lambda _: chosen.name,
    }
    with (
        Names(model, given=given).refusals("projecting", chosen.name),
        reporting(settings) as shown,
    ):
        stage = regression.second_stage(chosen.which, columns, over_levels, shown, clusters)
    del columns
    is_known, step = np.array(stage.is_identified), part_size(model)
    matrices = (
        stage.contrasts(first, first + step)[is_known[first : first + step]]
        for first in range(0, len(labels), step)
    )
    known = [own for own, is_kept in zip(labels, is_known, strict=True) if is_kept]
    found = estimate_in_parts(
        regression, model, known, matrices, kind, settings, clusters, rough_df=True
    )
    found = found.with_gaps(labels, is_known)
    doubts = Names(model, given=given).warnings(stage.warnings)
    # cluster=False accepts that rows are independent.
    warn(
        *(own for own in doubts if settings.cluster is not False or type(own) is not LotestWarning)
    )
    warn(*found.warnings())
    warn(*Names(model).warnings(regression.rank.warnings), *map(LotestWarning, found.remarks))
    warn_of_clusters(model, clusters, unused)
    table = found.table().iloc[order].rename_axis("term")
    dropped = dropped_rows(stage.dropped_rows, model)
    table.attrs.update(
        over=over,
        nobs=model.given_rows - len(dropped),
        levels=stage.levels,
        components=stage.sets,
        dropped_rows=Positions(dropped.tolist()),
    )
    return table
