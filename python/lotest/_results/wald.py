"""The result of a classical F test or a Wald test."""

from dataclasses import dataclass
from typing import Literal, get_args

from .._inputs.arrays import Integers
from .record import Record
from .report import Report, describe_wald

Kind = Literal["F", "W1", "WK", "WL", "CR1", "CR2", "CR3"]
KINDS: tuple[str, ...] = get_args(Kind)[:4]
"""Those for independent rows."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaldResult(Record):
    """The outcome of a classical F test or a Wald test. Print it for a summary.

    Example:
        >>> data = lotest.simulate.Panel(workers=600, firms=40, firm_sd=0.5).draw(0)
        >>> fit = lotest.ols("wage ~ x1 + x2 | worker + firm", data, cluster="worker")
        >>> result = fit.wald("x1, x2", kind="CR2")
        >>> result.df_num, result.reject
        (2, True)
    """

    __module__ = "lotest"
    _JSON_KEYS = (
        "kind", "statistic", "pvalue", "alpha", "reject", "df_num", "df_denom", "nobs",
        "covariance", "dropped_rows", "dropped_missing", "dropped_zero_weight", "dropped_by_fit",
        "dropped_restrictions", "hypothesis", "notes", "warnings", "plan", "clusters",
        "df_clustered",
    )  # fmt: skip

    kind: str
    statistic: float | None
    """None if the covariance is singular, as is `pvalue`."""
    pvalue: float | None
    alpha: float
    reject: bool
    df_num: int
    df_denom: int
    nobs: int
    covariance: str
    """One of "positive definite", "indefinite" and "singular"."""
    dropped_rows: Integers
    dropped_missing: int
    dropped_zero_weight: int
    dropped_by_fit: int
    dropped_restrictions: int
    hypothesis: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    plan: str = ""
    clusters: int | None = None
    df_clustered: float | None = None
    """For the clustered kinds, the statistic is referred to F(`df_num`, `df_clustered`)."""

    def _describe(self) -> Report:
        return describe_wald(self, self.kind)

    def __repr__(self) -> str:
        shown = ("kind", "statistic", "pvalue", "df_num", "covariance")
        return f"WaldResult({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"
