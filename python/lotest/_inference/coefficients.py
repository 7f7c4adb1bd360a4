"""Estimates coefficients and contrasts, with their leave-out or clustered covariance."""

from typing import get_args

import numpy as np

from .._hypotheses.contrasts import Which, contrast_matrix, contrast_rows, default_terms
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

_AT_ONCE = 20_000_000  # estimates times rows


def estimate(
    regression: Regression,
    model: Specification,
    which: Which,
    kind: str | None,
    settings: Settings,
    clusters: Clusters | None,
    at_once: bool = False,
) -> Estimates:
    """Only `at_once` gives the covariance. Otherwise they go in parts, to bound the memory."""
    if kind is not None:
        choice("kind", kind, get_args(CovarianceKind))
    which, left_out = default_terms(model) if which is None else (which, [])
    labels, rows = contrast_rows(which, model)
    fitting = min(_AT_ONCE // max(len(model.rows), len(model.columns)), 128)
    step = max(len(rows) if at_once else fitting, 16)
    parts, variances = [], []
    names = Names(model, clusters)
    with names.refusals("estimating", ", ".join(labels[:50])), reporting(settings) as settings:
        for first in range(0, max(len(rows), 1), step):
            R = contrast_matrix(rows[first : first + step], model)
            found = regression.contrasts(R, kind, settings, clusters)
            covariance = found.covariance
            if np.isinf(covariance).any():
                raise InputError(
                    "the covariance is too large to be a float; rescale y or the regressors"
                )
            parts.append(found)
            variances.append(covariance.diagonal().copy())
        identified = [own for part in parts for own in part.identified]
        lacking = [at for at, own in enumerate(identified) if not own]
        matrices = (
            contrast_matrix([rows[at] for at in lacking[first : first + step]], model)
            for first in range(0, len(lacking), step)
        )
        causes = lost_to_leverage(regression, model, len(lacking), matrices, settings)
    caveats = [term.caveat for term in model.terms if term.caveat and term.name in labels]
    return Estimates(
        labels=labels,
        identified=identified,
        lost_to_leverage=dict(zip(lacking, causes, strict=True)),
        values=np.concatenate([part.estimates for part in parts]),
        variances=np.concatenate(variances),
        covariance=covariance if at_once else None,
        df=np.concatenate([part.df for part in parts]),
        is_within_clusters=[own for part in parts for own in part.is_within_clusters],
        few_clusters=tuple(names.text(own) for part in parts for own in part.remarks),
        kind=found.kind,
        clusters=found.clusters,
        df_resid=found.df_resid,
        r_squared=found.r_squared,
        rmse=found.rmse,
        dropped_rows=found.dropped_rows,
        plan=parts[0].plan,
        remarks=[
            *dict.fromkeys(note for part in parts for note in part.notes),
            *left_out,
            *caveats,
        ],
    )


def estimate_and_warn(
    regression: Regression,
    model: Specification,
    which: Which,
    kind: str | None,
    settings: Settings,
    at_once: bool = False,
) -> Estimates:
    """For tables, which have no room for the remarks that a summary prints."""
    clusters, unused = choose_clusters("covariance", model, settings)
    found = estimate(regression, model, which, kind, settings, clusters, at_once)
    warn(*Names(model).warnings(regression.rank.warnings), *found.warnings())
    warn(*map(LotestWarning, found.remarks))
    warn(*unused)
    if count := model.unlabelled + unlabelled_count(model.data, clusters):
        warn(
            DataWarning(
                f"the cluster is missing in {count:,} row(s), which these estimates leave out"
            )
        )
    return found
