"""Takes over a regression that another library has fitted."""

from typing import Any

import numpy as np

from .._adapters import linearmodels, pyfixest, statsmodels
from .._adapters.recovered import SUPPORTED, Recovered, library_of
from .._inputs.arrays import Floats
from .._runtime.errors import InputError, warn
from .fit import Fit

_READERS = {
    "statsmodels": statsmodels.read,
    "linearmodels": linearmodels.read,
    "pyfixest": pyfixest.read,
}


def from_model(fitted: Any) -> Fit:
    """Rebuild a least-squares fit from another library, with its fixed effects, for testing.

    Where its standard errors are clustered one way, those clusters become the default for tests.

    Args:
        fitted: The result of statsmodels' OLS or WLS, linearmodels' PanelOLS or AbsorbingLS, or
            pyfixest's feols.

    Raises:
        InputError: It is another kind of model, has no data, or cannot be reproduced.

    Example:
        >>> import statsmodels.formula.api as smf
        >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
        >>> fitted = smf.ols("wage ~ x1 + C(firm)", data).fit()
        >>> lotest.from_model(fitted).ftest("firm", cluster="worker").df_num
        39
    """
    read = _READERS.get(library_of(fitted))
    if read is None:
        raise InputError(f"fitted is of type {type(fitted).__name__}; give {SUPPORTED}")
    recovered = read(fitted)
    fit = Fit(recovered.specification())
    _check_residuals(recovered, fit)
    if recovered.clusters is None:
        warn(*recovered.cautions())
    return fit


def _check_residuals(recovered: Recovered, fit: Fit) -> None:
    data = recovered.data
    kept = np.delete(np.arange(len(data.y)), np.asarray(fit._regression.dropped_rows, np.intp))
    root = 1.0 if data.weights is None else np.sqrt(data.weights[kept])

    def size(values: Floats) -> float:
        return float(np.linalg.norm(root * values))

    y, ours = data.y[kept], np.asarray(fit._regression.residuals)
    gap = size(ours - np.asarray(recovered.residuals, np.float64).ravel()[kept])
    # The libraries absorb fixed effects iteratively, and stop well short of machine precision.
    if not gap <= 1e-3 * size(ours) + 1e-6 * size(y - y.mean()) + 1e-11 * size(y):
        if recovered.rank is not None and recovered.rank < (rank := len(data.y) - fit.df_resid):
            raise InputError(
                f"the fit took some columns for collinear, and has rank {recovered.rank} where "
                f"they have {rank}, so it is not least squares on them all; centre and scale "
                "them, as for powers of a year, and fit again, or use lotest.ols"
            )
        raise InputError(
            f"least squares on the fit's data does not give the fit's residuals (they differ by "
            f"{gap:.3g} in norm, against {size(ours):.3g}): the data changed after fitting, or the "
            "fit is constrained or has not converged; fit it again, or use lotest.ols"
        )
