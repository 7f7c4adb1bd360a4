"""Builds the public records of tests from the core's numbers."""

from typing import NamedTuple

from .._inputs.arrays import Clusters
from .._results.ftest import FTestResult
from .._results.report import Dropped
from .._results.wald import WaldResult
from .._runtime.errors import LotestWarning
from . import core
from .run import Decision


class Context(NamedTuple):
    """What a result says beside the numbers, in the user's names and rows."""

    hypothesis: str
    dropped: Dropped
    notes: tuple[str, ...]
    warnings: tuple[LotestWarning, ...]


def ftest_record(
    found: core.FTestResult, decision: Decision, clusters: Clusters | None, context: Context
) -> FTestResult:
    is_flipped = found.flips > 0
    return FTestResult(
        statistic=found.statistic,
        pvalue=decision.pvalue,
        critical_value=decision.critical_value,
        alpha=found.alpha,
        reject=decision.reject,
        df_num=found.df_num,
        df_denom=found.df_denom,
        nobs=found.nobs,
        null_mean=found.null_mean,
        null_variance=found.null_variance,
        raw_variance=found.raw_variance,
        variance_stderr=found.variance_stderr,
        pvalue_range=decision.pvalue_range,
        variance_fallback=found.variance_fallback,
        null_location=found.null_location,
        null_scale=found.null_scale,
        fbar_weights=found.fbar_weights,
        classical_pvalue=found.classical_pvalue,
        residual_variance=found.residual_variance,
        explained_variance=found.explained_variance,
        dropped_rows=context.dropped.dropped_rows,
        dropped_missing=context.dropped.dropped_missing,
        dropped_zero_weight=context.dropped.dropped_zero_weight,
        dropped_by_fit=context.dropped.dropped_by_fit,
        dropped_restrictions=found.dropped_restrictions,
        failure_share=found.failure_share,
        demeaned=found.demeaned,
        restricted=found.restricted,
        critical=found.critical,
        quantile=decision.quantile,
        method=found.method,
        hypothesis=context.hypothesis,
        notes=context.notes,
        warnings=tuple(map(str, context.warnings)),
        clusters=found.clusters if is_flipped else None,
        cluster_name=None if clusters is None else clusters.name,
        flips=found.flips if is_flipped else None,
        information_share=found.information_share if is_flipped else None,
        centring=found.centring if is_flipped else None,
        flip_statistics=found.flip_statistics,
        centring_bias=found.centring_bias if found.centring == "probed" else None,
        plan=found.plan,
        exact_ranks=found.exact_ranks,
        effective_clusters=found.effective_clusters if is_flipped else None,
        studentized=found.studentized,
        differenced_pairs=found.differenced_pairs,
        could_difference=found.could_difference,
    )


def wald_record(found: core.WaldResult, kind: str, context: Context) -> WaldResult:
    return WaldResult(
        kind=kind,
        statistic=found.statistic,
        pvalue=found.pvalue,
        alpha=found.alpha,
        reject=found.reject,
        df_num=found.df_num,
        df_denom=found.df_denom,
        nobs=found.nobs,
        covariance=found.covariance,
        dropped_rows=context.dropped.dropped_rows,
        dropped_missing=context.dropped.dropped_missing,
        dropped_zero_weight=context.dropped.dropped_zero_weight,
        dropped_by_fit=context.dropped.dropped_by_fit,
        dropped_restrictions=found.dropped_restrictions,
        hypothesis=context.hypothesis,
        notes=context.notes,
        warnings=tuple(map(str, context.warnings)),
        plan=found.plan,
        clusters=found.clusters or None,
        df_clustered=found.df_clustered if found.clusters else None,
    )
