"""Tests a hypothesis stated in a model's names, and words the result in them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from .._hypotheses.statement import Statement
from .._inputs.arrays import Clusters
from .._results.wald import KINDS
from .._runtime.errors import InputError, NothingToTest
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .components import disconnected_notes
from .core import Fields, Regression
from .dependence import clusters_from, independence_notes, is_optional
from .dropped import dropped_fields
from .naming import in_names, in_row_labels, row_of_model, without_arrays
from .run import flips_signs, run_ftest
from .wald import run_wald


def named_ftest(
    regression: Regression, statement: Statement, settings: Settings, clusters: Clusters | None
) -> Fields:
    """Every field of the result of the leave-out test or the sign-flip test."""
    flips_signs(settings, clusters)
    try:
        with _testing(statement, settings) as shown:
            fields = run_ftest(regression, statement.restrictions(), shown, clusters)
    except InputError as error:
        if isinstance(error, NothingToTest) or not is_optional(clusters, settings):
            raise
        fields = named_ftest(regression, statement, settings, None)
        return fields | {"notes": (f"The fit's clusters are not used: {error}.", *fields["notes"])}
    fields = _worded(fields, statement, clusters)
    if clusters is None:
        if 2 * fields["differenced_pairs"] < fields["nobs"]:  # a pair's errors may be correlated
            fields["notes"] += tuple(independence_notes(statement))
        labelled = in_row_labels(fields["warnings"], partial(row_of_model, statement.model))
        fields["warnings"] = labelled + statement.model.warnings
    elif clusters.is_adopted:
        fields["notes"] += ("The clusters are adopted from the fit's standard errors.",)
    return fields


def named_wald(
    regression: Regression, statement: Statement, settings: Settings, kind: str
) -> Fields:
    is_clustered = kind not in KINDS or settings.cluster is not None
    clusters = clusters_from(settings.cluster, statement.model) if is_clustered else None
    with _testing(statement, settings) as shown:
        [fields] = run_wald(regression, statement.restrictions(), [kind], shown, clusters)
    fields = _worded(fields, statement, clusters)
    if clusters is None:
        fields["warnings"] += statement.model.unclustered_warnings
    return fields


@contextmanager
def _testing(statement: Statement, settings: Settings) -> Iterator[Settings]:
    try:
        with reporting(settings) as shown:
            yield shown
    except InputError as error:
        text = without_arrays(str(error), statement.model)
        if statement.null is not None and (found := re.search(r"its column (\d+)", text)):
            text = text.replace(found[0], f"its term {statement.null.term_of(int(found[1])).name}")
        raise type(error)(f"testing {statement.label!r}: {text}") from None


def _worded(fields: Fields, statement: Statement, clusters: Clusters | None) -> Fields:
    unused = fields["dropped_rows"]
    components = disconnected_notes(unused, statement) if fields["dropped_restrictions"] else ()
    words = {
        "hypothesis": statement.label,
        "notes": (*components, *in_names(fields["notes"], statement.model), *statement.model.notes),
        "warnings": (*in_names(fields["warnings"], statement.model), *statement.warnings()),
    }
    return fields | dropped_fields(unused, statement.model, clusters) | words
