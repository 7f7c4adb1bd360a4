"""Tests a hypothesis stated in a model's names, and words the result in them."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._hypotheses.statement import Statement
from .._inputs.arrays import Clusters
from .._results.ftest import FTestResult
from .._results.wald import WaldResult
from .._runtime.errors import InputError, LotestWarning, NothingToTest
from .._runtime.options import Settings
from .._runtime.progress import reporting
from . import core
from .components import disconnected_notes
from .core import Regression
from .dependence import Dependence, choose_clusters, independence_notes
from .dropped import dropped_by_cause
from .naming import Names
from .records import Context, ftest_record, wald_record
from .run import difference_notes, flips_signs, run_ftest


def named_ftest(
    regression: Regression, statement: Statement, settings: Settings, dependence: Dependence
) -> tuple[FTestResult, tuple[LotestWarning, ...]]:
    """The result, and its warnings with their classes, for a caller that raises them."""
    model, clusters = statement.model, dependence.clusters
    flips_signs(settings, clusters)
    try:
        with _testing(statement, settings, clusters) as shown:
            found, decision = run_ftest(regression, statement.restrictions(), shown, clusters)
    except InputError as error:
        if clusters is None or isinstance(error, NothingToTest):
            raise
        if (instead := choose_clusters("ftest", model, settings, error)).clusters is not None:
            raise
        return named_ftest(regression, statement, settings, instead)
    notes = [*_rank_notes(found, regression, statement), *difference_notes(found, settings)]
    notes += model.notes
    warnings = (*Names(model, clusters).warnings(found.remarks), *statement.warnings())
    warnings += dependence.warnings
    if clusters is None:
        if 2 * found.differenced_pairs < found.nobs:  # a pair's errors may be correlated
            notes += independence_notes(statement)
    elif clusters.is_adopted:
        notes.append("The clusters are adopted from the fit's standard errors.")
    dropped = dropped_by_cause(found.dropped_rows, model, clusters)
    context = Context(statement.label, dropped, tuple(notes), warnings)
    return ftest_record(found, decision, clusters, context), warnings


def named_wald(
    regression: Regression,
    statement: Statement,
    settings: Settings,
    dependence: Dependence,
    kind: str,
) -> tuple[WaldResult, tuple[LotestWarning, ...]]:
    model, clusters = statement.model, dependence.clusters
    with _testing(statement, settings, clusters) as shown:
        [found] = regression.wald(statement.restrictions(), [kind], shown, clusters)
    names = Names(model, clusters)
    warnings = names.warnings(found.remarks)
    if found.covariance_fault:
        warnings += (LotestWarning(found.covariance_fault),)
    warnings += (*names.warnings(regression.rank.warnings), *statement.warnings())
    warnings += dependence.warnings
    notes = (*_rank_notes(found, regression, statement), *model.notes)
    dropped = dropped_by_cause(found.dropped_rows, model, clusters)
    return wald_record(found, kind, Context(statement.label, dropped, notes, warnings)), warnings


@contextmanager
def _testing(
    statement: Statement, settings: Settings, clusters: Clusters | None
) -> Iterator[Settings]:
    names = Names(statement.model, clusters, statement.null)
    with names.refusals("testing", statement.label), reporting(settings) as shown:
        yield shown


def _rank_notes(
    found: core.FTestResult | core.WaldResult, regression: Regression, statement: Statement
) -> Iterator[str]:
    if found.dropped_restrictions:
        yield from disconnected_notes(found.dropped_rows, statement)
    yield from Names(statement.model).collinear_notes(regression.rank)
