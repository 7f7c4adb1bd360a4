"""A user's own design, with simulated errors."""

import uuid
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._hypotheses.statement import Hypothesis, state
from .._inference.core import Regression
from .._inference.dependence import clusters_from
from .._inference.fit import Fit
from .._inputs.arrays import Clusters, Floats, aligned, as_floats, as_vector
from .._runtime.errors import InputError
from .._runtime.options import Settings

# In a worker: the latest design, so that it is factorised once.
_factorised: dict[str, Regression] = {}


class FixedDesign:
    """The regressors of a fit, held fixed, with normal errors of the variances that you give.

    Args:
        fit: Its factorisation serves every draw.
        hypothesis: As in `Fit.ftest`.
        variances: Of the errors: one number, or one for each row of the data.
        mean: The true mean of y, likewise. By default the fit of the null model, so that the null
            is true.

    Example:
        >>> data = lotest.simulate.Panel(workers=60, firms=10).draw(0)
        >>> fit = lotest.ols("wage ~ x1 | firm", data)
        >>> design = lotest.simulate.FixedDesign(fit, "firm", variances=1 + data.x1**2)
        >>> lotest.simulate.monte_carlo(design, draws=50).draws
        50
    """

    __module__ = "lotest.simulate"

    def __init__(
        self,
        fit: Fit,
        hypothesis: Hypothesis,
        variances: ArrayLike,
        *,
        mean: ArrayLike | None = None,
    ) -> None:
        if not isinstance(fit, Fit):
            raise InputError("fit must come from lotest.ols or lotest.from_model")
        model = fit._model
        self._key = uuid.uuid4().hex
        self._model = replace(model, table=None)
        self._table = model.table
        self._regression: Regression | None = fit._regression
        self._restrictions = state(hypothesis, model).restrictions()
        self._used = np.delete(np.arange(len(model.rows)), fit._regression.dropped_rows)

        def on_used_rows(name: str, given: ArrayLike) -> Floats:
            if isinstance(given, str):
                raise InputError(f"{name} is {given!r}; give its values, not a name")
            given = aligned(name, given, "the data", model.index)
            array = as_floats(name, given)
            values = as_vector(name, array) if array.ndim else np.full(model.given_rows, array)
            if len(values) != model.given_rows:
                raise InputError(
                    f"{name} has {len(values)} values but the data has {model.given_rows} rows; "
                    "give one for each, dropped rows included"
                )
            if not np.isfinite(values := values[model.rows[self._used]]).all():
                raise InputError(f"{name} is NaN or infinite in a row that the fit uses; fill it")
            return values

        if not ((variances := on_used_rows("variances", variances)) > 0).all():
            raise InputError("variances must be positive in every row that the fit uses")
        self._sigma = np.sqrt(variances)
        self._mean = (
            fit._regression.null_fit(self._restrictions, Settings())
            if mean is None
            else on_used_rows("mean", mean)
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_regression": None, "_table": None}

    def _clusters(self, cluster: Any) -> Clusters | None:
        return clusters_from(cluster, replace(self._model, table=self._table))

    def _draw(self, random: np.random.Generator, settings: Settings) -> Regression:
        regression = self._regression or _factorised.get(self._key)
        if regression is None:
            _factorised.clear()
            regression = _factorised[self._key] = Regression.fit(self._model.data, settings)
        y = np.zeros(len(self._model.rows))
        y[self._used] = self._mean + self._sigma * random.standard_normal(len(self._used))
        return regression.with_outcome(y, settings)
