"""A fitted model and its coefficients, in words and as a table."""

from .._hypotheses.contrasts import Which
from .._inputs.specification import Specification
from .._results.report import (
    Report,
    Summary,
    closing_remarks,
    coefficient_table,
    dropped_remarks,
    errors_of,
)
from .._runtime.errors import warn
from .._runtime.options import Settings
from .coefficients import estimate
from .core import Regression
from .dependence import choose_clusters
from .dropped import dropped_by_cause
from .naming import Names

_MAX_SHOWN = 100  # coefficients of one term


def overview(regression: Regression, model: Specification) -> Report:
    """What is known of a fit without further work."""
    facts = [
        ("Model", model.description),
        ("Observations", f"{regression.nobs:,}"),
        ("Residual df", f"{regression.df_resid:,}"),
        *([("Clustered by", model.clusters.name or "labels")] if model.clusters else []),
    ]
    dropped = dropped_remarks(dropped_by_cause(regression.dropped_rows, model))
    advice = "summary() shows the coefficients, and ftest() tests a term."
    return Report("Least squares", facts, [*dropped, *model.notes, advice])


def summary_text(
    regression: Regression, model: Specification, which: Which, kind: str | None, settings: Settings
) -> str:
    hidden = []
    if which is None:
        hidden = [
            term.name
            for term in model.terms
            if term.is_fixed_effect or len(term.labels) > _MAX_SHOWN
        ]
        which = [term.name for term in model.terms if term.name not in hidden]
    clusters, unused = choose_clusters("covariance", model, settings)
    found = estimate(regression, model, which, kind, settings, clusters)
    name = f" ({clusters.name})" if clusters and clusters.name else ""
    facts = [
        ("Model", model.description),
        ("Observations", f"{len(model.rows) - len(found.dropped_rows):,}"),
        ("Residual df", f"{found.df_resid:,}"),
        ("R-squared", f"{found.r_squared:.4f}"),
        ("Root MSE", f"{found.rmse:.5g}"),
        *([("Clusters", f"{found.clusters:,}{name}")] if found.clusters else []),
        *([("Not shown", ", ".join(hidden))] if hidden else []),
    ]
    names = Names(model)
    lost = [found.labels[at] for at, is_lost in found.lost_to_leverage.items() if is_lost]
    notes = (*found.remarks, *names.collinear_notes(regression.rank, but=lost), *model.notes)
    warnings = (*names.warnings(regression.rank.warnings), *found.warnings(), *unused)
    warn(*unused)
    remarks = [
        *dropped_remarks(dropped_by_cause(found.dropped_rows, model, clusters)),
        *closing_remarks(notes, warnings),
    ]
    title = f"Least squares, with {errors_of(found.kind)}"
    return Summary.of(Report(title, facts, remarks, coefficient_table(found.table())))
