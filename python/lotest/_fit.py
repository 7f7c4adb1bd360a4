"""A fitted regression with names, and the tests on it."""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _report
from ._arrays import Integers
from ._coefficients import Estimates, Which, estimate
from ._errors import InputError, NothingToTest, warn
from ._ftest import publish, run
from ._hypothesis import Hypothesis, Statement, state
from ._progress import reporting
from ._result import FTestResult
from ._settings import Critical, Demean, Method, Progress, Quantile, Rng, Settings, choice
from ._specification import Specification
from ._wald import KINDS, VALID_WITH, Kind, WaldResult, run_wald

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 100  # coefficients of one term, in a summary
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
        self._threads = None if _settings is None else _settings.threads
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

        settings = Settings.of(options)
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

    def wald(
        self,
        hypothesis: Hypothesis,
        kind: Kind = "WL",
        *,
        alpha: float = 0.05,
        demean: Demean = "auto",
        prune: bool = True,
        threads: int | None = None,
        progress: Progress = None,
    ) -> WaldResult:
        """A test to compare with, which may not keep its size. The options are those of `ftest`.

        Args:
            kind: "F" is the classical test. The Wald tests take HC1 variances ("W1"), those of
                Cattaneo, Jansson and Newey ("WK"), or leave-one-out ones ("WL").
        """
        settings = Settings.among(locals())
        fields = self._test(state(hypothesis, self._model), settings, choice("kind", kind, KINDS))
        warn(*fields["warnings"])
        return WaldResult(**fields)

    def compare(self, hypothesis: Hypothesis, **options: Any) -> "pd.DataFrame":
        """The leave-out test ("LO") and each kind of `wald`, with when each is valid."""
        import pandas as pd

        settings = Settings.of(options)
        statement = state(hypothesis, self._model)
        rows = [self._test(statement, settings)]
        for kind in KINDS:
            try:
                rows.append(self._test(statement, settings, kind))
            except InputError as error:  # too large for this test
                rows.append({"reject": False, "warnings": [f"not run: {error}"]})
        columns = ["statistic", "pvalue", "reject"]
        table = pd.DataFrame(rows, pd.Index(["LO", *KINDS], name="test"), columns)
        return table.astype({"statistic": float, "pvalue": float}).assign(
            nobs=self.nobs,
            df_num=rows[0]["df_num"],
            valid_with=[VALID_WITH[test] for test in table.index],
            note=["; ".join(row["warnings"]) for row in rows],
        )

    def vcov(self, which: Which = None, *, demean: Demean = "auto") -> "pd.DataFrame":
        """The leave-out covariance. It is unbiased, so a variance can be negative: that warns.

        Args:
            which: Terms, coefficients, contrasts ("x1 - x2"), compiled regular expressions, a list
                of these, or a matrix with a contrast in each row. By default every coefficient
                but the fixed effects.
            demean: As in `ftest`.
        """
        import pandas as pd

        found = self._estimate(which, demean)
        warn(*found.warnings(), *self._model.warnings)
        return pd.DataFrame(found.covariance, found.labels, found.labels)

    def coefficients(self, which: Which = None, *, demean: Demean = "auto") -> "pd.DataFrame":
        """Estimates with leave-out standard errors and normal p-values. Arguments as in `vcov`."""
        found = self._estimate(which, demean)
        warn(*found.warnings(), *self._model.warnings)
        return found.table()

    def summary(self, which: Which = None, *, demean: Demean = "auto") -> str:
        """The model and its `coefficients` as text, by default without the large factors."""
        model = self._model
        hidden = []
        if which is None:
            hidden = [
                term.name
                for term in model.terms
                if term.is_fixed_effect or len(term.labels) > _MOST_SHOWN
            ]
            which = [term for term in self.terms if term not in hidden]
        found = self._estimate(which, demean)
        facts = [
            ("Model", model.description),
            ("Observations", f"{self.nobs:,}"),
            ("Residual df", f"{self.df_resid:,}"),
            *([("Not shown", ", ".join(hidden))] if hidden else []),
        ]
        words = {"notes": model.notes, "warnings": (*found.warnings(), *model.warnings)}
        remarks = [*_report.dropped_remarks(self._dropped()), *_report.closing_remarks(words)]
        title = "Least squares, with leave-out standard errors"
        table = found.text() if found.labels else ""
        return _report.as_text(_report.Report(title, facts, remarks, table)).rstrip()

    def _estimate(self, which: Which, demean: Demean) -> Estimates:
        with reporting(Settings(demean=demean, threads=self._threads)) as settings:
            return estimate(self._regression, self._model, which, settings)

    def _test(self, statement: Statement, settings: Settings, kind: str = "LO") -> dict[str, Any]:
        try:
            with reporting(settings) as settings:
                restrictions = statement.restrictions()
                if kind == "LO":
                    fields = run(self._regression, restrictions, settings)
                else:
                    [fields] = run_wald(self._regression, restrictions, [kind], settings)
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
