"""A table that tests each term of a model."""

from typing import TYPE_CHECKING

from .._hypotheses.statement import Statement
from .._inputs.specification import Specification
from .._runtime.errors import NotFlippable, NothingToTest
from .._runtime.options import Settings
from .core import Regression
from .dependence import choose_clusters
from .named import named_ftest

if TYPE_CHECKING:
    import pandas as pd


_NUMBERS = (
    "nobs",
    "df_num",
    "df_denom",
    "statistic",
    "critical_value",
    "pvalue",
    "classical_pvalue",
    "explained_variance",
)


def anova_table(regression: Regression, model: Specification, settings: Settings) -> "pd.DataFrame":
    import pandas as pd

    dependence = choose_clusters("ftest", model, settings)
    rows, refusals = {}, []
    for term in filter(lambda term: term.parts, model.terms):
        statement = Statement(model)
        statement.add_term(term)
        try:
            result, _ = named_ftest(regression, statement, settings, dependence)
        except (NothingToTest, NotFlippable) as error:
            cause = "the other terms absorb it"
            if isinstance(error, NotFlippable):
                refusals.append(error)
                cause = error._reason
            rows[term.name] = {
                "nobs": regression.nobs,
                "df_num": 0,
                "df_denom": regression.df_resid,
                "note": f"not tested: {cause}",
            }
        else:
            rows[term.name] = {column: getattr(result, column) for column in _NUMBERS}
            rows[term.name]["note"] = "; ".join(result.warnings)
    if refusals and not any(row["df_num"] for row in rows.values()):
        raise refusals[0]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="term"), [*_NUMBERS, "note"])
