"""Estimates coefficients and contrasts, with their leave-out or clustered covariance."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from .._hypotheses.contrasts import (
    Row,
    Which,
    check_count,
    contrast_matrix,
    contrast_rows,
    default_terms,
)
from .._inputs.arrays import Clusters, Floats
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
_FEW = 16


def part_size(model: Specification) -> int:
    """The contrasts that go to the core at once, which bounds the memory."""
    return max(min(_AT_ONCE // max(len(model.rows), len(model.columns)), 128), _FEW)


def estimate_in_parts(
    regression: Regression,
    model: Specification,
    labels: list[str],
    matrices: Iterable[Floats],
    kind: str | None,
    settings: Settings,
    clusters: Clusters | None,
    rough_df: bool = False,
) -> Estimates:
    """The covariance is that of the last part."""
    if kind is not None:
        choice("kind", kind, get_args(CovarianceKind))
    parts = []
    names = Names(model, clusters)
    with names.refusals("estimating", ", ".join(labels[:50])), reporting(settings) as settings:
        for R in matrices:
            found = regression.contrasts(R, kind, settings, clusters, rough_df)
            covariance = found.covariance
            if np.isinf(covariance).any():
                raise InputError(
                    "the covariance is too large to be a float; rescale y or the regressors"
                )
            parts.append(found)
    return Estimates(
        labels=labels,
        numbers=np.hstack(
            [
                [
                    own.estimates,
                    own.standard_errors,
                    own.pvalues,
                    own.df,
                    own.conf_low,
                    own.conf_high,
                ]
                for own in parts
            ]
        ),
        notes=[own for part in parts for own in part.row_notes],
        few_clusters=[names.text(own) for part in parts for own in part.remarks],
        covariance=covariance,
        kind=found.kind,
        clusters=max(part.clusters for part in parts),
        df_resid=found.df_resid,
        r_squared=found.r_squared,
        rmse=found.rmse,
        dropped_rows=found.dropped_rows,
        plan=parts[0].plan,
        remarks=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def estimate(
    regression: Regression,
    model: Specification,
    which: Which,
    kind: str | None,
    settings: Settings,
    clusters: Clusters | None,
    at_once: bool = False,
) -> Estimates:
    """Only `at_once` gives the covariance. Otherwise they go in parts."""
    which, left_out = default_terms(model) if which is None else (which, [])
    labels, rows = contrast_rows(which, model)
    is_open = (
        np.zeros(len(rows), bool) if at_once else _open_levels(regression, model, rows, settings)
    )
    asked = list(compress(rows, ~is_open))
    check_count(asked, model)
    step = max(len(rows), _FEW) if at_once else part_size(model)
    matrices = _in_parts(asked, model, step) if asked else [contrast_matrix([], model)]
    known = list(compress(labels, ~is_open))
    found = estimate_in_parts(regression, model, known, matrices, kind, settings, clusters)
    found = found.with_gaps(labels, ~is_open)
    lacking = found.unidentified

    def identified_by(wider: Regression) -> list[bool]:
        chosen = [rows[at] for at in lacking]
        flags = ~_open_levels(wider, model, chosen, settings)
        parts = _in_parts(list(compress(chosen, flags)), model, step)
        flags[flags] = [own for R in parts for own in wider.identifies(R, settings)]
        return list(map(bool, flags))

    causes = lost_to_leverage(regression, model, len(lacking), identified_by, settings)
    caveats = [term.caveat for term in model.terms if term.caveat and term.name in labels]
    unknown = {labels[at] for at in lacking}
    for term in model.terms:
        if term.is_fixed_effect and term.pattern.format(term.labels[0]) in unknown:
            caveats.append(
                f"A level of {term.name} has no coefficient by itself. For each against the mean, "
                f'with errors, use effects("{term.name}", stderr=True).'
            )
    return replace(
        found,
        lost_to_leverage=dict(zip(lacking, causes, strict=True)),
        remarks=[*found.remarks, *left_out, *caveats],
    )


def _in_parts(rows: list[Row], model: Specification, step: int) -> Iterator[Floats]:
    return (contrast_matrix(rows[at : at + step], model) for at in range(0, len(rows), step))


def _open_levels(
    regression: Regression, model: Specification, rows: list[Row], settings: Settings
) -> NDArray[np.bool_]:
    """One solve shows the levels that are not identified, where each would take its own."""
    positions = np.array([own if isinstance(own, int) else -1 for own in rows], np.intp)
    first = model.columns.size - sum(own.levels for own in model.data.factors)
    is_level = (positions >= 0) & (model.columns[positions] >= first)
    if np.count_nonzero(is_level) <= _FEW:
        return np.zeros(len(rows), bool)
    with reporting(settings) as shown:
        is_open: NDArray[np.bool_] = regression.open_levels(shown)[model.columns[positions]]
    return is_level & is_open


def warn_of_clusters(
    model: Specification, clusters: Clusters | None, unused: Iterable[LotestWarning]
) -> None:
    warn(*unused)
    if count := model.unlabelled + unlabelled_count(model.data, clusters):
        warn(
            DataWarning(
                f"the cluster is missing in {count:,} row(s), which these estimates leave out"
            )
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
    warn_of_clusters(model, clusters, unused)
    return found
