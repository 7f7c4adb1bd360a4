"""Estimates coefficients and contrasts, with their leave-out or clustered covariance."""

from typing import get_args

import numpy as np

from .._hypotheses.contrasts import Which, contrast_matrix
from .._inputs.arrays import Clusters
from .._inputs.specification import Specification
from .._results.estimates import CovarianceKind, Estimates
from .._runtime.checks import choice
from .._runtime.errors import DataWarning, InputError, LotestWarning, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .core import Regression
from .dependence import choose_clusters
from .dropped import unlabelled_count
from .leverage import lost_to_leverage
from .naming import Names


def estimate(
    regression: Regression,
    model: Specification,
    which: Which,
    kind: str | None,
    settings: Settings,
    clusters: Clusters | None,
) -> Estimates:
    if kind is not None:
        choice("kind", kind, get_args(CovarianceKind))
    labels, R = contrast_matrix(which, model)
    with reporting(settings) as settings:
        found = regression.contrasts(R, kind, settings, clusters)
        identified, covariance = found.identified, found.covariance
        lacking = np.flatnonzero(~np.array(identified, bool))
        causes = lost_to_leverage(regression, model, R[lacking], settings)
    if np.isinf(covariance).any():
        raise InputError("the covariance is too large to be a float; rescale y or the regressors")
    return Estimates(
        labels=labels,
        identified=identified,
        lost_to_leverage=dict(zip(lacking.tolist(), causes, strict=True)),
        values=found.estimates,
        covariance=covariance,
        df=found.df,
        is_within_clusters=found.is_within_clusters,
        few_clusters=tuple(map(Names(model, clusters).text, found.remarks)),
        kind=found.kind,
        clusters=found.clusters,
        df_resid=found.df_resid,
        dropped_rows=found.dropped_rows,
        plan=found.plan,
        remarks=found.notes,
    )


def estimate_and_warn(
    regression: Regression, model: Specification, which: Which, kind: str | None, settings: Settings
) -> Estimates:
    """For tables, which have no room for the remarks that a summary prints."""
    clusters, unused = choose_clusters("covariance", model, settings)
    found = estimate(regression, model, which, kind, settings, clusters)
    warn(*Names(model).warnings(regression.rank.warnings), *found.warnings())
    warn(*map(LotestWarning, found.remarks))
    warn(*unused)
    if count := unlabelled_count(model.data, clusters):
        warn(
            DataWarning(
                f"the cluster is missing in {count:,} row(s), which these estimates leave out"
            )
        )
    return found
