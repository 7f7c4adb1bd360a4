"""A fitted regression with names, and the tests on it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._hypotheses.contrasts import Which
from .._hypotheses.statement import Hypothesis, state
from .._inputs.arrays import LARGE_SAMPLE, Integers
from .._inputs.specification import Specification
from .._results.decomposition import Decomposition
from .._results.estimates import CovarianceKind
from .._results.ftest import FTestResult
from .._results.report import as_html
from .._results.wald import KINDS, Kind, WaldResult
from .._runtime.checks import choice, flag
from .._runtime.errors import InputError, LotestWarning, naming_memory, warn
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .._runtime.signatures import takes_options
from .anova import anova_table
from .coefficients import estimate_and_warn
from .compare import comparison_table
from .core import Sample
from .covariates import Terms
from .decompose import LeaveOut, Over, Request, decompose
from .dependence import Task, choose_clusters
from .dropped import Drop, dropped_rows
from .effect_errors import effects_with_errors
from .effects import effects_table, on_given_rows
from .named import named_ftest, named_wald
from .naming import Names
from .project import project
from .summary import overview, summary_text
from .target import find_effects

if TYPE_CHECKING:
    import pandas as pd


@takes_options("cluster", "threads", "progress")
def ols(
    formula: str,
    data: Any,
    *,
    weights: str | ArrayLike | None = None,
    drop: Drop = "leverage",
    **options: Any,
) -> "Fit":
    """Fit `y ~ terms | fixed effects` by least squares, dropping rows with missing values.

    Args:
        formula: In formulaic's grammar, with fixed effects after `|` and `a^b` for their
            interactions. It is evaluated as code, and sees the data's columns and index levels,
            then your variables, then `np` and formulaic's transforms.
        data: A pandas, polars or pyarrow table.
        weights: Analytic weights, or the name of their column.
        drop: "leverage" drops every row of leverage one. "singletons" drops only those that are
            alone in a fixed effect, as fixest does. Tests that cannot use the others then drop
            them themselves.
        cluster: The default for tests and standard errors: a column ("worker"), several crossed
            ("worker^firm"), or a label for each row. Standard errors also take "worker + year".
            Rows without a cluster are dropped.
        threads: For the factorisation, as in `ftest`.
        progress: For the factorisation, as in `ftest`.

    Example:
        >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
        >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
        >>> fit.nobs, fit.terms
        (3000, ('x1', 'x2', 'worker', 'firm'))
    """
    from .._inputs.expression import variables_of
    from .._inputs.model_matrix import specify

    settings = Settings(**options)
    choice("drop", drop, get_args(Drop))
    scope = variables_of(sys._getframe(2))  # past the decorator
    with naming_memory("fitting", str(formula)):
        model = specify(formula, data, weights, scope, settings.cluster)
    with _fitting(model, settings) as shown:
        sample = Sample(model.data, shown, drop)
    # The columns that were read are let go before the fit takes its memory.
    if len(model.rows) >= LARGE_SAMPLE:
        slopes = tuple(replace(own, variable=np.empty(0)) for own in model.data.slopes)
        model = replace(model, data=replace(model.data, X=None, sparse=None, slopes=slopes))
    if model.table is not None:
        model.table.forget()
    return Fit(model, settings, sample)


@contextmanager
def _fitting(model: Specification, settings: Settings) -> Iterator[Settings]:
    with Names(model).refusals("fitting", model.description), reporting(settings) as shown:
        yield shown


class Fit:
    """A regression, factorised once for any number of tests. From `ols` or `from_model`.

    Example:
        >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
        >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
        >>> fit.ftest("firm").reject
        True
    """

    __module__ = "lotest"

    def __init__(
        self,
        _model: Specification,
        _settings: Settings | None = None,
        _sample: Sample | None = None,
        /,
    ) -> None:
        self._model = _model
        with _fitting(_model, _settings or Settings()) as settings:
            self._regression = (_sample or Sample(_model.data, settings)).fit(settings)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Fit cannot be pickled; pickle its results, or fit it where it is needed")

    def __repr__(self) -> str:
        return f"<lotest.Fit {self._model.description!r}, {self.nobs:,} rows>"

    def _repr_html_(self) -> str:
        return as_html(overview(self._regression, self._model))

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
        return dropped_rows(self._regression.dropped_rows, self._model)

    @property
    def fitted(self) -> "pd.Series":
        """The fitted values, on the data's own index. A dropped row has NaN."""
        return on_given_rows(self._regression.fitted, "fitted", self._regression, self._model)

    @property
    def residuals(self) -> "pd.Series":
        """The outcome less `fitted`."""
        return on_given_rows(self._regression.residuals, "residual", self._regression, self._model)

    @takes_options("alpha", "cluster", "method", "rng", "progress")
    def effects(
        self,
        factor: str,
        *,
        stderr: bool = False,
        shrink: bool = False,
        toward: Terms | None = None,
        **options: Any,
    ) -> "pd.DataFrame":
        """The least-squares `effect` of each level that has rows in use, and their number, `nobs`.

        Effects can be compared only within a `component`, a connected set; 0 is the largest. The
        first factor of the formula carries the level of the outcome. Each later one has a weighted
        mean of zero over the rows of each connected set that it forms with an earlier one.

        Args:
            factor: A fixed effect of the formula, such as "firm" or "firm^year". "firm[[x]]" gives
                each level's whole slope on x, or NaN where the data do not tell it.
            stderr: Adds the standard error of each effect against its component's mean over rows.
                The noise is pooled over levels of like size.
            shrink: Adds `stderr`, `reliability`, the empirical Bayes estimate `shrunk`, and its
                interval from `shrunk_low` to `shrunk_high`. These cover on average over the levels,
                and not for each one. Never make `shrunk` a regression's outcome: use `project`.
            toward: Columns that the prior's mean depends on, as in "size + C(industry)". "nobs"
                is the log of each level's number of rows.
            alpha: The intervals have the level 1 - `alpha`.
            cluster: As in `ols`, whose clusters are the default. False leaves them out.
            method: "exact" or "sampled"; "auto" is exact wherever that is cheap.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> fit.effects("firm").head(2).round(2)
                  effect  nobs  component
            firm
            0      -0.88   106          0
            1      -0.74    51          0
            >>> fit.effects("firm", shrink=True)[["stderr", "shrunk"]].head(2).round(2)
                  stderr  shrunk
            firm
            0       0.25   -0.66
            1       0.31   -0.49
        """
        from .._inputs.expression import variables_of

        chosen = find_effects(factor, self._model)
        settings = Settings(threads=self._regression.threads, **options)
        if toward is not None and not flag("shrink", shrink):
            raise InputError("toward is the prior's mean for shrinkage; give shrink=True too")
        if flag("shrink", shrink) | flag("stderr", stderr):
            scope = variables_of(sys._getframe(2))
            return effects_with_errors(
                self._regression, self._model, chosen, shrink, toward, settings, scope
            )
        if unused := [name for name in options if name != "progress"]:
            warn(LotestWarning(f"{unused[0]} is not used without stderr=True or shrink=True"))
        return effects_table(self._regression, self._model, chosen)

    @takes_options("alpha", "cluster", "method", "progress")
    def project(
        self,
        factor: str,
        on: Terms,
        *,
        over: Over = "rows",
        kind: CovarianceKind | None = None,
        **options: Any,
    ) -> "pd.DataFrame":
        """Regress a factor's effects on other columns, with errors that count the effects' noise.

        The table is as that of `coefficients`. Effects are compared within connected sets, so there
        is no intercept. Levels that cannot be compared once a cluster is left out are not used. The
        table's `attrs` have `nobs`, `levels`, and the positions of the `dropped_rows`.

        Args:
            factor: A fixed effect, such as "firm", or slopes, such as "firm[[x]]".
            on: Terms in the columns of the fit's data, such as "log_size + C(industry)".
            over: "rows" is a regression on the rows, with the fit's weights. "levels" has one row
                for each level, with the means of its columns.
            kind: As in `vcov`.
            alpha: The intervals have the level 1 - `alpha`.
            cluster: As in `ols`, whose clusters are the default. False leaves them out.
            method: As in `vcov`.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> data["size"] = data.groupby("firm").wage.transform("size")
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> fit.project("firm", on="log(size)")[["estimate", "stderr"]].round(2)
                       estimate  stderr
            term
            log(size)      0.19     0.1
        """
        from .._inputs.expression import variables_of

        settings = Settings(threads=self._regression.threads, **options)
        scope = variables_of(sys._getframe(2))
        return project(self._regression, self._model, factor, on, over, kind, settings, scope)

    @takes_options()
    def ftest(
        self, hypothesis: Hypothesis | None = None, *, null: str | None = None, **options: Any
    ) -> FTestResult:
        """The leave-out test or, with clusters, the sign-flip test.

        Args:
            hypothesis: A term ("firm"), a coefficient's name, constraints ("x1 = x2, x3 = 0.5"), a
                compiled regular expression, a list of these, or a tuple `(R, q)`.
            null: In place of that, the formula of a smaller model: "wage ~ x1 | worker + firm". It
                is fitted on this fit's rows, with its weights.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> result = fit.ftest("firm")
            >>> result.df_num, round(result.pvalue, 3)
            (39, 0.001)
            >>> round(fit.ftest("x1 = x2").pvalue, 2)
            0.58
            >>> fit.ftest(null="wage ~ x1 + x2 | worker").df_num
            39
        """
        settings = Settings(**options)
        if null is None:
            statement = state([] if hypothesis is None else hypothesis, self._model)
        elif hypothesis is None:
            from .._hypotheses.null_model import state_null
            from .._inputs.expression import variables_of

            statement = state_null(null, self._model, variables_of(sys._getframe(2)))
        else:
            raise InputError("give either a hypothesis or null, the smaller model, but not both")
        dependence = choose_clusters("ftest", self._model, settings)
        result, warnings = named_ftest(self._regression, statement, settings, dependence)
        warn(*warnings)
        return result

    def anova(self, **options: Any) -> "pd.DataFrame":
        """Test each term against the model with all the others, with the options of `ftest`.

        A term that the others absorb, or that is nested in the clusters, has `df_num` 0 and no
        test. `note` says what to know of a row. `explained_variance` is what a term adds to the
        fit of the others; for the variance of a factor's effects, use `decompose`.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> fit.anova()[["df_num", "pvalue"]].round(3)
                    df_num  pvalue
            term
            x1           1   0.001
            x2           1   0.001
            worker       0     NaN
            firm        39   0.001
        """
        return anova_table(self._regression, self._model, Settings.of(options))

    @takes_options("alpha", "cluster", "demean", "prune", "threads", "progress")
    def wald(self, hypothesis: Hypothesis, kind: Kind = "WL", **options: Any) -> WaldResult:
        """A test to compare with, which may not keep its size. The options are those of `ftest`.

        Args:
            kind: "F" is the classical test. The Wald tests take HC1 variances ("W1"), those of
                Cattaneo, Jansson and Newey ("WK"), or leave-one-out ones ("WL"). "CR1", "CR2" and
                "CR3" allow for clusters, as in `vcov`.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> round(fit.wald("x1 = x2", kind="CR2").pvalue, 2)
            0.57
        """
        settings = Settings(**options)
        statement = state(hypothesis, self._model)
        choice("kind", kind, get_args(Kind))
        task: Task = "unclustered wald" if kind in KINDS else "clustered wald"
        dependence = choose_clusters(task, self._model, settings)
        result, warnings = named_wald(self._regression, statement, settings, dependence, kind)
        warn(*warnings)
        return result

    def compare(self, hypothesis: Hypothesis, **options: Any) -> "pd.DataFrame":
        """The leave-out test ("LO") and each kind of `wald`, with when each is valid.

        Where `ftest` would run the sign-flip test, that is added as "SF".

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data.head(1000))
            >>> fit.compare("x1 = x2").pvalue[["LO", "F", "W1"]].round(2).to_dict()
            {'LO': 0.75, 'F': 0.74, 'W1': 0.75}
        """
        settings = Settings.of(options)
        return comparison_table(self._regression, state(hypothesis, self._model), settings)

    @takes_options("cluster", "demean", "method")
    def vcov(
        self, which: Which = None, *, kind: CovarianceKind | None = None, **options: Any
    ) -> "pd.DataFrame":
        """The clustered covariance or, without clusters, the leave-out one.

        A negative variance warns. The frame's `attrs["kind"]` says which kind was used.

        Args:
            which: Terms, coefficients, contrasts ("x1 - x2"), compiled regular expressions, a list
                of these, or a matrix with a contrast in each row. By default every coefficient
                but the fixed effects.
            kind: "CR2" is Bell and McCaffrey's, and the default wherever it can be had. "CR1" is
                pyfixest's, and the only one for two-way clusters. "CR3" is the jackknife.
            cluster: As in `ols`, whose clusters are the default. False leaves them out.
            demean: As in `ftest`, for the leave-out covariance.
            method: "sampled" takes the clusters' blocks for CR2 and CR3 from random probes on a
                register, where they are otherwise exact if that is cheap.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> fit.vcov().round(5)
                     x1       x2
            x1  0.00044 -0.00006
            x2 -0.00006  0.00047
        """
        settings = Settings(threads=self._regression.threads, **options)
        found = estimate_and_warn(self._regression, self._model, which, kind, settings, True)
        return found.covariance_table()

    @takes_options("alpha", "cluster", "demean", "method")
    def coefficients(
        self, which: Which = None, *, kind: CovarianceKind | None = None, **options: Any
    ) -> "pd.DataFrame":
        """Estimates with standard errors, p-values and intervals. Arguments as in `vcov`.

        `z` is referred to a t distribution with `df` degrees of freedom, which are infinite without
        clusters. The intervals have the level 1 - `alpha`.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> table = fit.coefficients(["x1", "x1 - x2"])
            >>> table[["estimate", "stderr", "pvalue"]].round(3)
                     estimate  stderr  pvalue
            x1          0.212   0.021   0.000
            x1 - x2     0.018   0.032   0.571
            >>> latex = table.to_latex(escape=True, float_format="%.3f")
        """
        settings = Settings(threads=self._regression.threads, **options)
        found = estimate_and_warn(self._regression, self._model, which, kind, settings)
        return found.table()

    @takes_options("alpha", "cluster", "demean", "method")
    def summary(
        self, which: Which = None, *, kind: CovarianceKind | None = None, **options: Any
    ) -> str:
        """The model and its `coefficients` as text, by default without the large factors.

        Example:
            >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
            >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
            >>> print(fit.summary("x1"))
            Least squares, with clustered (CR2) standard errors
            ---------------------------------------------------
            Model         wage ~ x1 + x2 | worker + firm
            Observations  3,000
            Residual df   2,359
            R-squared     0.6525
            Root MSE      1.0112
            Clusters      600 (worker)
            <BLANKLINE>
               estimate   stderr     t    df   pvalue conf_low conf_high
            x1  0.21192 0.021011 10.09 402.0 1.78e-21  0.17062   0.25323
        """
        settings = Settings(threads=self._regression.threads, **options)
        return summary_text(self._regression, self._model, which, kind, settings)

    @takes_options("alpha", "cluster", "method", "rng", "threads", "progress")
    def decompose(
        self,
        first: str,
        second: str | None = None,
        *,
        across: str | None = None,
        by: str | None = None,
        over: Over = "rows",
        full: bool = False,
        leave_out: LeaveOut = "auto",
        probes: int = 128,
        **options: Any,
    ) -> Decomposition:
        """The variances of one or two factors' effects, and their covariance, without the bias that
        noisy effects give them (Kline, Saggio and Sølvsten, 2020).

        Args:
            first: A factor of the model, such as "worker", or slopes, such as "firm[[black]]".
            second: Another factor, such as "firm".
            across: For "firm" in a model with firm^female, "female" compares the firms' effects
                across those groups. With more than two, as for years, it adds a row for each lag.
            by: A column. The components are then those within each of its groups, from one fit.
            over: "rows" weights each level by its rows, and "levels" counts each once.
            full: Adds the other terms and the residual, which add up to the outcome's variance.
            leave_out: By default whole clusters, if there are any. "match" leaves out the rows of a
                worker at a firm, and is otherwise the default where pairs repeat. "row" assumes
                independent rows.
            probes: The number of random probes, where the correction is not computed exactly.
            alpha: The intervals have the level 1 - `alpha`.
            cluster: As in `ols`, whose clusters are the default. False leaves them out.
            method: "exact" or "sampled"; "auto" is exact wherever that is cheap.

        Example:
            >>> data = lotest.simulate.Panel(2000, 100, mobility=0.3, firm_sd=0.3).draw(0)
            >>> fit = lotest.ols("wage ~ x1 | worker + firm", data, cluster="worker")
            >>> fit.decompose("firm").table[["plug_in", "estimate", "stderr"]].round(3)
                       plug_in  estimate  stderr
            var(firm)    0.133     0.093   0.012
        """
        factors = [first] if second is None else [first, second]
        options.setdefault("threads", self._regression.threads)
        settings = Settings(**options)
        request = Request(factors, leave_out, probes, across, over, by, full)
        return decompose(self._regression, self._model, request, settings)
