"""A result in plain words, as text or HTML. The core words and lays it out, as it does for C++."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import _core
from .._inputs.arrays import Integers
from .._runtime.errors import (
    DataWarning,
    FewClustersWarning,
    LotestWarning,
    PrecisionWarning,
    SamplingWarning,
)

as_text = _core.as_text
closing_remarks = _core.closing_remarks
dropped_remarks = _core.dropped_remarks
errors_of = _core.errors_of
format_pvalue = _core.format_pvalue
row_warnings = _core.row_warnings
LOST_TO_LEVERAGE, NOT_IDENTIFIED = _core.LOST_TO_LEVERAGE, _core.NOT_IDENTIFIED
WARNING_CLASSES = {
    _core.WarningCause.other: LotestWarning,
    _core.WarningCause.data: DataWarning,
    _core.WarningCause.few_clusters: FewClustersWarning,
    _core.WarningCause.precision: PrecisionWarning,
    _core.WarningCause.sampling: SamplingWarning,
}


class Table(NamedTuple):
    columns: Sequence[str] = ()
    labels: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


@dataclass(frozen=True)
class Report:
    title: str
    facts: list[tuple[str, str]]
    remarks: list[str]
    table: Table = Table()  # noqa: RUF009


class Dropped(NamedTuple):
    """The caller's unused rows, and a count for each cause but leverage one, which is the rest."""

    dropped_rows: Integers
    dropped_missing: int
    dropped_zero_weight: int
    dropped_by_fit: int = 0


def _report(title: str, facts: list[tuple[str, str]], remarks: list[str], table: Any) -> Report:
    return Report(title, facts, remarks, Table(*table))


def describe_ftest(result: object) -> Report:
    return _report(*_core.describe_ftest(result))


def describe_wald(result: object, kind: str) -> Report:
    return _report(*_core.describe_wald(result, _core.Wald[kind]))


def describe_decomposition(result: object) -> Report:
    return _report(*_core.describe_decomposition(result))


def coefficient_table(frame: Any) -> Table:
    return Table(*_core.coefficient_table(frame))


def valid_with(test: str) -> str:
    own = {
        "SF": "any covariance within clusters, any number of restrictions",
        "LO": "unequal variances, many regressors, many restrictions",
    }
    return own.get(test) or _core.valid_with(_core.Wald[test])


def as_html(report: Report) -> str:
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(value)}</td></tr>"
        for label, value in report.facts
    )
    remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in report.remarks)
    table = ""
    if report.table.rows:
        import pandas as pd

        columns, labels, cells = report.table
        table = pd.DataFrame(cells, labels, [own.strip() for own in columns]).to_html()
    return f"<div><b>{html.escape(report.title)}</b><table>{rows}</table>{table}{remarks}</div>"


class Summary(str):
    """Text that a notebook shows as a table."""

    _report: Report

    @classmethod
    def of(cls, report: Report) -> "Summary":
        summary = cls(as_text(report))
        summary._report = report
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def _repr_html_(self) -> str:
        return as_html(self._report)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))
