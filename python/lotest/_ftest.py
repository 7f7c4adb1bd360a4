"""The leave-out test on arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Restrictions, as_data, by_name, column_restrictions, linear_restrictions
from ._errors import InputError, warn
from ._fbar import fbar
from ._progress import reporting
from ._report import plural
from ._result import FTestResult
from ._settings import Critical, Demean, Method, Progress, Quantile, Rng, Settings


def ftest(
    y: ArrayLike,
    X: Any,
    R: Any = None,
    q: ArrayLike | None = None,
    *,
    columns: ArrayLike | slice | None = None,
    weights: ArrayLike | None = None,
    alpha: float = 0.05,
    demean: Demean = "auto",
    critical: Critical = "auto",
    quantile: Quantile = "exact",
    draws: int = 49_999,
    rng: Rng = 0,
    restricted: bool = False,
    prune: bool = True,
    pair_tol: float = 1e-4,
    triple_tol: float = 1e-6,
    method: Method = "auto",
    rtol: float = 0.02,
    threads: int | None = None,
    progress: Progress = None,
    executor: Any = None,
) -> FTestResult:
    """Test `R beta = q` in `y = X beta + error`, for errors with unknown, unequal variances.

    Args:
        y: The outcome.
        X: The regressors, dense or SciPy sparse. No intercept is added.
        R: One row for each restriction.
        q: The right-hand side: a vector, or one number for all rows. Zero by default.
        columns: In place of R, the positions of the coefficients that are zero.
        weights: Analytic weights. Rows with weight zero are dropped.
        alpha: The level of the test.
        demean: Centre y in the variance estimates; "auto" does if X spans the constant.
        critical: "auto" is "fbar" up to 2,000 restrictions and "simplified" above.
        quantile: "simulate" takes the F-bar quantile from `draws` random draws.
        draws: The number of those draws.
        rng: The seed or generator for all that is random.
        restricted: Impose the null on the variance estimates. Very conservative in small samples.
        prune: False raises where rows of leverage one or restrictions would be dropped.
        pair_tol: Leave-two-out fails below this determinant.
        triple_tol: Leave-three-out fails below this determinant.
        method: "exact" or "sampled" variance; "auto" is exact up to 12,000 rows, and for one-way
            layouts of any size.
        rtol: Sampling stops at this standard error, relative to the variance.
        threads: OpenMP's current setting by default.
        progress: Show a bar on long work: by default at a terminal or in a notebook. A function
            is called instead with the stage and the share of it that is done.
        executor: A Dask client or a `concurrent.futures.Executor` to spread the variance over.

    Raises:
        InputError: The input cannot be tested. The message says why, and what to do.
    """
    settings = Settings.among(locals())
    data = as_data(y, X, weights)
    if (R is None) == (columns is None) or (R is None and q is not None):
        raise InputError("give the hypothesis either as R (and q) or as columns, but not both")
    if R is None:
        count = X.shape[1] if data.X is None else data.X.shape[1]
        restrictions = column_restrictions(columns, count)
        label = f"{plural(len(restrictions.zero), 'coefficient')} of X = 0"
    else:
        R = by_name(R, list(X.columns)) if hasattr(X, "columns") else R
        restrictions, label = linear_restrictions(R, q), "R beta = q"
    with reporting(settings) as settings:
        fields = run(_core.Regression(data, settings, restrictions), restrictions, settings)
    zero_weight = 0 if data.weights is None else int(np.count_nonzero(data.weights == 0))
    return publish(fields | {"hypothesis": label, "dropped_zero_weight": zero_weight})


def run(
    regression: _core.Regression, restrictions: Restrictions, settings: Settings
) -> dict[str, Any]:
    """The fields of the result, as far as they depend on the numbers alone."""
    if settings.executor is None:
        fields = regression.ftest(restrictions, settings, None)
    else:
        from ._executors import Spreader

        with Spreader(settings) as spreader:
            fields = regression.ftest(restrictions, settings, spreader)
    return fields | _simulated(fields, settings) if settings.quantile == "simulate" else fields


def publish(fields: dict[str, Any]) -> FTestResult:
    warn(*fields["warnings"])
    return FTestResult(**fields)


def _simulated(fields: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """The Monte Carlo test: the statistic counts as one more draw."""
    draws = settings.draws
    rejecting = int(np.count_nonzero(np.arange(1, draws + 1) / (draws + 1) < settings.alpha))
    if rejecting == 0:
        raise InputError(f"draws is {draws}, too few to reject at alpha={settings.alpha}; raise it")
    standard = fbar(fields["fbar_weights"], fields["df_denom"]).rvs(draws, settings.rng)
    null = np.sort(fields["null_location"] + fields["null_scale"] * standard)
    pvalue = (1 + int(np.count_nonzero(null >= fields["statistic"]))) / (draws + 1)
    return {
        "pvalue": pvalue,
        "pvalue_range": fields["pvalue_range"] if fields["variance_stderr"] else (pvalue, pvalue),
        "critical_value": float(null[-rejecting]),
        "reject": pvalue < settings.alpha,
        "quantile": "simulate",
    }
