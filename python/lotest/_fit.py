"""A fitted regression with names, and the tests on it."""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Integers
from ._errors import InputError, NothingToTest
from ._ftest import publish, run
from ._hypothesis import Hypothesis, Statement, state
from ._progress import reporting
from ._result import FTestResult
from ._settings import Critical, Demean, Method, Progress, Quantile, Rng, Settings
from ._specification import Specification

if TYPE_CHECKING:
    import pandas as pd

_ANOVA = ("nobs", "df_num", "df_denom", "statistic", "critical_value", "pvalue", "classical_pvalue")


def ols(
    formula: str,
    data: Any,
    *,
    weights: str | ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> "Fit":
    """Fit `y ~ terms | fixed effects` by least squares, dropping rows with missing values.

    Args:
        formula: In formulaic's grammar, with fixed effects after `|` and `a^b` for their
            interactions. It is evaluated as code, and sees the data's columns and `np`.
        data: A pandas, polars or pyarrow table.
        weights: Analytic weights, or the name of their column.
        threads: For the factorisation, as in `ftest`.
        progress: For the factorisation, as in `ftest`.
    """
    from ._model_matrix import specify

    settings = Settings(threads=threads, progress=progress)
    return Fit(specify(formula, data, weights), settings)


class Fit:
    """A regression, factorised once for any number of tests. From `ols` or `from_model`."""

    __module__ = "lotest"

    def __init__(self, _model: Specification, _settings: Settings | None = None, /) -> None:
        self._model = _model
        with reporting(_settings or Settings()) as settings:
            try:
                self._regression = _core.Regression(_model.data, settings)
            except InputError as error:
                raise InputError(f"fitting {_model.description!r}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Fit cannot be pickled; pickle its results, or fit it where it is needed")

    def __repr__(self) -> str:
        return f"<lotest.Fit {self._model.description!r}, {self.nobs:,} rows>"

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients, with the fixed effects last."""
        return self._model.names

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(term.name for term in self._model.terms)

    @property
    def nobs(self) -> int:
        return self._regression.nobs

    @property
    def df_resid(self) -> int:
        return self._regression.df_resid

    @property
    def dropped_rows(self) -> Integers:
        """The positions of the caller's rows that are not used."""
        dropped = np.ones(self._model.given_rows, bool)
        dropped[np.delete(self._model.rows, self._regression.dropped_rows)] = False
        return np.flatnonzero(dropped)

    def ftest(
        self,
        hypothesis: Hypothesis,
        *,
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
        """The leave-out test, with the options of `lotest.ftest`.

        Args:
            hypothesis: A term ("firm"), a coefficient's name, constraints ("x1 = x2, x3 = 0.5"), a
                compiled regular expression, a list of these, or a tuple `(R, q)`.
        """
        settings = Settings.among(locals())
        return publish(self._test(state(hypothesis, self._model), settings))

    def anova(self, **options: Any) -> "pd.DataFrame":
        """Test each term against the model with all the others, with the options of `ftest`.

        A term that the others absorb has `df_num` 0 and no test. `note` says what to know of a row.
        """
        import pandas as pd

        settings = Settings(**options)
        rows = {}
        for term in filter(lambda term: term.parts, self._model.terms):
            statement = Statement(self._model)
            statement.add_term(term)
            try:
                fields = self._test(statement, settings)
            except NothingToTest:
                note = "not tested: the other terms absorb it"
                rows[term.name] = {
                    "nobs": self.nobs,
                    "df_num": 0,
                    "df_denom": self.df_resid,
                    "note": note,
                }
            else:
                rows[term.name] = fields | {"note": "; ".join(fields["warnings"])}
        columns = [*_ANOVA, "explained_variance", "note"]
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="term"), columns)

    def _test(self, statement: Statement, settings: Settings) -> dict[str, Any]:
        try:
            with reporting(settings) as settings:
                fields = run(self._regression, statement.restrictions(), settings)
        except InputError as error:
            raise type(error)(f"testing {statement.label!r}: {error}") from None
        components = self._components(statement) if fields["dropped_restrictions"] else ()
        words = {
            "hypothesis": statement.label,
            "notes": (*components, *self._model.notes),
            "warnings": (*fields["warnings"], *statement.warnings(), *self._model.warnings),
        }
        return fields | self._dropped() | words

    def _dropped(self) -> dict[str, Any]:
        model = self._model
        weights = model.data.weights
        return {
            "dropped_rows": self.dropped_rows,
            "dropped_missing": model.given_rows
            - len(model.rows)
            - model.zero_weight
            - model.by_fit,
            "dropped_by_fit": model.by_fit,
            "dropped_zero_weight": model.zero_weight
            + (0 if weights is None else int(np.count_nonzero(weights == 0))),
        }

    def _components(self, statement: Statement) -> Iterator[str]:
        """Says so where a tested factor and another form a disconnected two-way design."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        data = self._model.data
        by_column = sorted(self._model.terms, key=lambda term: term.columns.min(initial=2**62))
        factors = [factor for factor in data.factors if factor.levels]
        terms = [term for term in by_column if len(term.columns)][-len(factors) :]
        for (first, a), (second, b) in combinations(zip(terms, factors, strict=False), 2):
            if not any(term is first or term is second for term in statement.terms):
                continue
            left = np.delete(a.codes, self._regression.dropped_rows) + 1
            right = np.delete(b.codes, self._regression.dropped_rows) + a.levels + 2
            size = a.levels + b.levels + 2
            links = coo_array((np.ones(len(left), bool), (left, right)), shape=(size, size))
            count = len(np.unique(connected_components(links, directed=False)[1][left]))
            if count > 1:
                yield (
                    f"{first.name} and {second.name} form {count:,} disconnected sets. All are "
                    "kept, and effects are compared only within each."
                )
