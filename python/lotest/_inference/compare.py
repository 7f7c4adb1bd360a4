"""A table of every test of one hypothesis."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from .._hypotheses.statement import Statement
from .._results.ftest import FTestResult
from .._results.report import valid_with
from .._results.wald import KINDS, WaldResult
from .._runtime.errors import InputError, NothingToTest
from .._runtime.options import Settings
from .core import Regression
from .dependence import choose_clusters
from .named import named_ftest, named_wald

if TYPE_CHECKING:
    import pandas as pd


def comparison_table(
    regression: Regression, statement: Statement, settings: Settings
) -> "pd.DataFrame":
    import pandas as pd

    clustered = choose_clusters("ftest", statement.model, settings)
    independent = choose_clusters("comparison", statement.model, settings)
    leave_out = settings.for_leave_out()
    wald = partial(named_wald, regression, statement, leave_out, independent)
    tests: dict[str, Callable[[], tuple[FTestResult | WaldResult, object]]] = {
        "LO": partial(named_ftest, regression, statement, leave_out, independent),
        **{kind: partial(wald, kind) for kind in KINDS},
    }
    if clustered.clusters is not None or settings.critical == "signflip":
        tests["SF"] = partial(named_ftest, regression, statement, settings.for_flips(), clustered)
    results, refusals = {}, {}
    for test, run in tests.items():
        try:
            results[test], _ = run()
        except InputError as error:  # too large for this test, or not suited to it
            if isinstance(error, NothingToTest) or (test == "LO" and "SF" not in tests):
                raise
            refusals[test] = error
    if not results:
        raise refusals["LO"]
    first = next(iter(results.values()))

    def row(test: str) -> tuple[object, ...]:
        if (own := results.get(test)) is None:
            note = f"not run: {refusals[test]}"
            return None, None, False, first.nobs, first.df_num, valid_with(test), note
        note = "; ".join(own.warnings)
        return own.statistic, own.pvalue, own.reject, own.nobs, own.df_num, valid_with(test), note

    columns = ["statistic", "pvalue", "reject", "nobs", "df_num", "valid_with", "note"]
    table = pd.DataFrame(map(row, tests), pd.Index(list(tests), name="test"), columns)
    return table.astype({"statistic": float, "pvalue": float})
