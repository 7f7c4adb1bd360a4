"""A table of every test of one hypothesis."""

from functools import partial
from typing import TYPE_CHECKING

from .._hypotheses.statement import Statement
from .._results.wald import KINDS, VALID_WITH
from .._runtime.errors import InputError, NothingToTest
from .._runtime.options import Settings
from .core import Regression
from .dependence import chosen_clusters
from .named import named_ftest, named_wald

if TYPE_CHECKING:
    import pandas as pd


def comparison_table(
    regression: Regression, statement: Statement, settings: Settings
) -> "pd.DataFrame":
    import pandas as pd

    clusters = chosen_clusters(statement.model, settings)
    unclustered = settings.for_leave_out()
    tests = {"LO": partial(named_ftest, regression, statement, unclustered, None)}
    tests |= {kind: partial(named_wald, regression, statement, unclustered, kind) for kind in KINDS}
    if clusters is not None or settings.critical == "signflip":
        tests["SF"] = partial(named_ftest, regression, statement, settings.for_flips(), clusters)
    rows, refusals = [], []
    for run in tests.values():
        try:
            rows.append(run())
        except InputError as error:  # too large for this test, or not suited to it
            if isinstance(error, NothingToTest) or (not rows and "SF" not in tests):
                raise
            refusals.append(error)
            rows.append({"reject": False, "warnings": [f"not run: {error}"]})
    if len(refusals) == len(rows):
        raise refusals[0]
    counts = next(row for row in rows if "nobs" in row)
    table = pd.DataFrame(
        rows, pd.Index(list(tests), name="test"), ["statistic", "pvalue", "reject"]
    )
    return table.astype({"statistic": float, "pvalue": float}).assign(
        nobs=[row.get("nobs", counts["nobs"]) for row in rows],
        df_num=[row.get("df_num", counts["df_num"]) for row in rows],
        valid_with=[VALID_WITH[test] for test in table.index],
        note=["; ".join(map(str, row["warnings"])) for row in rows],
    )
