"""A result in plain words, as text or HTML."""

import html
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._inputs.arrays import Integers
from .._runtime.errors import LotestWarning
from .._runtime.wording import plural

if TYPE_CHECKING:
    from .decomposition import Decomposition
    from .ftest import FTestResult
    from .wald import WaldResult

_WIDTH = 78


@dataclass(frozen=True)
class Table:
    frame: Any
    formats: dict[str, Any]
    """Arguments that pandas takes for both text and HTML."""


@dataclass(frozen=True)
class Report:
    title: str
    facts: list[tuple[str, str]]
    remarks: list[str]
    table: Table | None = None


class Dropped(NamedTuple):
    """The caller's unused rows, and a count for each cause but leverage one, which is the rest."""

    dropped_rows: Integers
    dropped_missing: int
    dropped_zero_weight: int
    dropped_by_fit: int = 0


def format_pvalue(pvalue: float) -> str:
    if pvalue < 1e-300:
        return "< 1e-300"
    return f"{pvalue:.4f}" if pvalue >= 1e-3 else f"{pvalue:.2e}"


def dropped_remarks(
    result: "Dropped | FTestResult | WaldResult | Decomposition",
    rest: str = "with leverage one (such as singletons)",
) -> Iterator[str]:
    causes = {
        "with missing values": result.dropped_missing,
        "with weight zero": result.dropped_zero_weight,
        "that the fitted model left out": result.dropped_by_fit,
    }
    total = len(result.dropped_rows)
    causes[rest] = total - sum(causes.values())
    counts = {cause: count for cause, count in causes.items() if count}
    if len(counts) == 1:
        yield f"Dropped {plural(total, 'row')} {next(iter(counts))}."
    elif counts:
        listed = ", ".join(f"{count:,} {cause}" for cause, count in counts.items())
        yield f"Dropped {plural(total, 'row')}: {listed}."


def _dropped_from_test(result: "FTestResult | WaldResult") -> Iterator[str]:
    yield from dropped_remarks(result)
    if restrictions := result.dropped_restrictions:
        yield f"Dropped {plural(restrictions, 'restriction')}: redundant or not identified."


def closing_remarks(notes: Iterable[str], warnings: Iterable[str | LotestWarning]) -> Iterator[str]:
    yield from notes
    yield from (f"Warning: {warning}." for warning in warnings)


def _verdict(result: "FTestResult | WaldResult") -> str:
    verdict = "is rejected" if result.reject else "is not rejected"
    return f"The null hypothesis {verdict} at the {100 * result.alpha:g}% level."


def _counts(result: "FTestResult | WaldResult") -> list[tuple[str, str]]:
    return [
        ("Null hypothesis", result.hypothesis),
        ("Observations", f"{result.nobs:,}"),
        ("Restrictions", f"{result.df_num:,}"),
        ("Residual df", f"{result.df_denom:,}"),
    ]


def _flip_remarks(result: "FTestResult") -> Iterator[str]:
    yield _verdict(result)
    if (result.classical_pvalue < result.alpha) != result.reject:
        yield "The classical F test disagrees, but it assumes independent errors with one variance."
    low, high = result.pvalue_range
    flips = result.flip_statistics
    if result.quantile == "exact":
        if result.pvalue <= (flips >= flips[-1] - 1e-9 * (flips[-1] - flips[0])).mean():
            yield "The p-value is at its floor: with these clusters it cannot be lower."
    elif result.flips and result.pvalue < 1.5 / (result.flips + 1):
        yield "The p-value is at its floor: no flip reached the statistic. More flips can lower it."
    if low < result.alpha <= high:
        yield (
            f"The flips' Monte Carlo error allows p-values from {format_pvalue(low)} to "
            f"{format_pvalue(high)}. That leaves the verdict open: raise flips."
        )
    if result.centring == "none":
        yield "The flips are not centred: in this design the centre is known to be negligible."
    if result.centring == "sketched":
        yield "The flips are centred by a random sketch of the tested directions."
    if result.centring == "probed":
        yield (
            "The flips are centred by random probes, which leave a bias of at most "
            f"{result.centring_bias:.2f} of their standard deviation."
        )
    if not result.exact_ranks:
        yield (
            "With three large factors the model's rank is an upper bound, so F and its degrees of "
            "freedom may be slightly off. The p-value does not depend on them."
        )
    yield from _dropped_from_test(result)
    yield from closing_remarks(result.notes, result.warnings)


def _flip_facts(result: "FTestResult") -> list[tuple[str, str]]:
    name = "single rows" if result.cluster_name is None else result.cluster_name
    how = "every pattern" if result.quantile == "exact" else "random"
    how += ", studentized" * result.studentized
    effective = result.effective_clusters  # results stored by 0.2 lack it
    return [
        ("Clusters", f"{result.clusters:,}" + (f" ({name})" if name else "")),
        *([("Effective clusters", f"{effective:,.{int(effective < 100)}f}")] if effective else []),
        ("Flips", f"{result.flips:,} ({how})"),
        ("Information share", f"{result.information_share:.2f}"),
    ]


def _remarks(result: "FTestResult") -> Iterator[str]:
    yield _verdict(result)
    if (result.classical_pvalue < result.alpha) != result.reject:
        yield "The classical F test disagrees, but it assumes that all errors have one variance."
    if result.method == "sampled":
        low, high = result.pvalue_range
        error = result.variance_stderr / (result.null_variance or 1)
        doubt = " That leaves the verdict open: lower rtol." if low < result.alpha <= high else ""
        yield (
            f"The variance was sampled, with a standard error of {error:.1%}. Two of those either "
            f"way give p-values from {format_pvalue(low)} to {format_pvalue(high)}.{doubt}"
        )
    yield from _dropped_from_test(result)
    if pairs := result.differenced_pairs:
        yield f"Took the difference within {plural(pairs, 'untested group')} of two rows."
    if share := result.failure_share:
        percent = f"{100 * share:.3g}"
        if result.method == "sampled":  # failures that no group shows are estimated
            percent = f"About {float(f'{100 * share:.2g}'):g}"
        yield (
            f"{percent}% of the rows cause a leave-three-out failure (as in groups of two "
            "or three). Their variances are overestimated, so the test is "
            f"{'slightly ' if share < 0.15 else ''}conservative."
        )
    if result.could_difference:
        yield (
            "Untested groups of two rows can cost this test much of its power. difference=True "
            "(--difference in the shell) tests the same F without that loss."
        )
    if result.restricted:
        yield "The null was imposed on the variance estimates, which is conservative."
    yield from closing_remarks(result.notes, result.warnings)


def describe(result: "FTestResult") -> Report:
    is_flipped = result.critical == "signflip"
    kind = {"fbar": "F-bar", "simplified": "simplified", "signflip": "sign flips"}[result.critical]
    if result.quantile == "simulate" and not is_flipped:
        kind += ", simulated"
    facts = [
        *_counts(result),
        *(_flip_facts(result) if is_flipped else ()),
        ("F statistic", f"{result.statistic:.5g}"),
        ("Critical value", f"{result.critical_value:.5g} ({100 * result.alpha:g}%, {kind})"),
        ("p-value", format_pvalue(result.pvalue)),
        ("Classical F p-value", format_pvalue(result.classical_pvalue)),
    ]
    if is_flipped:
        errors = "heteroskedasticity" if result.cluster_name is None else "clustered errors"
        return Report(f"Sign-flip F test, robust to {errors}", facts, list(_flip_remarks(result)))
    return Report("Leave-out F test, robust to heteroskedasticity", facts, list(_remarks(result)))


def describe_wald(result: "WaldResult", title: str, valid_with: str) -> Report:
    facts = [*_counts(result), ("Covariance", result.covariance)]
    if result.clusters:
        facts.append(("Clusters", f"{result.clusters:,}"))
        facts.append(("Denominator df", f"{result.df_clustered:.1f}"))
    remarks = [f"This test is valid with {valid_with}."]
    if result.pvalue is not None:
        facts.append(("Statistic", f"{result.statistic:.5g}"))
        facts.append(("p-value", format_pvalue(result.pvalue)))
        remarks.insert(0, _verdict(result))
    return Report(
        title,
        facts,
        [*remarks, *_dropped_from_test(result), *closing_remarks(result.notes, result.warnings)],
    )


def as_text(report: Report) -> str:
    width = max(len(label) for label, _ in report.facts) + 2
    facts = [
        textwrap.fill(
            value, _WIDTH, initial_indent=label.ljust(width), subsequent_indent=" " * width
        )
        for label, value in report.facts
    ]
    remarks = [textwrap.fill(remark, _WIDTH) for remark in report.remarks]
    table = []
    if report.table:
        lines = report.table.frame.to_string(na_rep="-", **report.table.formats).splitlines()
        table = [*map(str.rstrip, lines), ""]
    return "\n".join([report.title, "-" * len(report.title), *facts, "", *table, *remarks])


def as_html(report: Report) -> str:
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(value)}</td></tr>"
        for label, value in report.facts
    )
    remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in report.remarks)
    table = report.table.frame.to_html(na_rep="-", **report.table.formats) if report.table else ""
    return f"<div><b>{html.escape(report.title)}</b><table>{rows}</table>{table}{remarks}</div>"


class Summary(str):
    """Text that a notebook shows as a table."""

    _report: Report

    @classmethod
    def of(cls, report: Report) -> "Summary":
        summary = cls(as_text(report).rstrip())
        summary._report = report
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def _repr_html_(self) -> str:
        return as_html(self._report)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))
