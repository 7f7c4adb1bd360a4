"""The tests on arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import (
    aligned,
    as_data,
    by_name,
    column_restrictions,
    linear_restrictions,
    rows_index,
)
from .._results.ftest import FTestResult
from .._results.report import Dropped
from .._runtime.errors import InputError, naming_memory, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .._runtime.signatures import takes_options
from .._runtime.wording import plural
from .core import Regression
from .dropped import unlabelled_count, zero_weight_count
from .naming import Names
from .records import Context, ftest_record
from .run import difference_notes, flips_signs, run_ftest


@takes_options()
def ftest(
    y: ArrayLike,
    X: Any,
    R: Any = None,
    q: ArrayLike | None = None,
    *,
    columns: ArrayLike | slice | None = None,
    weights: ArrayLike | None = None,
    **options: Any,
) -> FTestResult:
    """Test `R beta = q` in `y = X beta + error`, for errors with unknown, unequal variances.

    Args:
        y: The outcome.
        X: The regressors, dense or SciPy sparse. No intercept is added.
        R: One row for each restriction.
        q: The right-hand side: a vector, or one number for all rows. Zero by default.
        columns: In place of R, the positions of the coefficients that are zero.
        weights: Analytic weights. Rows with weight zero are dropped.
        cluster: A label for each row. Errors may be correlated among rows with the same one.

    Raises:
        InputError: The input cannot be tested. The message says why, and what to do.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = np.column_stack([np.ones(200), rng.normal(size=(200, 49))])
        >>> y = X[:, 1] + abs(X[:, 2]) * rng.normal(size=200)
        >>> round(lotest.ftest(y, X, columns=range(10, 50)).pvalue, 2)
        0.57
    """
    settings = Settings(**options)
    data = as_data(y, X, weights)
    if (R is None) == (columns is None) or (R is None and q is not None):
        raise InputError("give the hypothesis either as R (and q) or as columns, but not both")
    if R is None:
        count = np.shape(X if data.X is None else data.X)[1]
        restrictions = column_restrictions(columns, count)
        label = f"{plural(len(restrictions.zero), 'coefficient')} of X = 0"
    else:
        names_of_x = getattr(X, "column_names", getattr(X, "columns", None))
        R = R if names_of_x is None else by_name(R, list(names_of_x))
        restrictions, label = linear_restrictions(R, q), "R beta = q"
    clusters = None
    if settings.cluster is not None and settings.cluster is not False:
        from .._inputs.clusters import from_labels

        labels = aligned("cluster", settings.cluster, "y and X", rows_index(y, X))
        clusters = from_labels(labels, len(data.y))
    if flips_signs(settings, clusters):
        settings = settings.for_flips()
    with naming_memory("testing", label), reporting(settings) as settings:
        regression = Regression.fit(data, settings, restrictions)
        found, decision = run_ftest(regression, restrictions, settings, clusters)
    names = Names(clusters=clusters, index=rows_index(y, X))
    dropped = Dropped(found.dropped_rows, unlabelled_count(data, clusters), zero_weight_count(data))
    notes = (*names.collinear_notes(regression.rank), *difference_notes(found, settings))
    warnings = names.warnings(found.remarks)
    warn(*warnings)
    return ftest_record(found, decision, clusters, Context(label, dropped, notes, warnings))
