"""Estimates of coefficients and contrasts, with their covariance."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._inputs.arrays import Floats, Integers
from .._runtime.errors import DataWarning, FewClustersWarning, LotestWarning
from .report import Table, format_pvalue

if TYPE_CHECKING:
    import pandas as pd

CovarianceKind = Literal["CR1", "CR2", "CR3"]

_NEGATIVE = "negative variance"
_UNIDENTIFIED = "not identified"
_LOST = "lost to leverage"
_NO_VARIANCE = "leverage one"
_ZERO = "zero variance"
_WITHIN = "within clusters"
_FEW = "few clusters"
_ADVICE = {
    _NEGATIVE: "a negative {kind} variance, and so no standard error; that estimate is noisy where "
    "few rows bear on it, so test it with ftest instead, with one-way clusters at most",
    _UNIDENTIFIED: "no estimate, being collinear with other terms, absorbed by them, or measured "
    "against a reference level whose rows were dropped; ask for a contrast that the data identify",
    _LOST: "no estimate, because the rows that identify it have a leverage of one, as a single "
    'treated unit\'s do, and were dropped; to keep them, fit with drop="singletons"',
    _ZERO: "no standard error, because the residuals show none of the estimate's noise, as where "
    "one treated cluster is compared with one other; it takes more clusters or rows",
    _WITHIN: "much of the estimate's noise lies within single clusters, where no residual shows "
    "it, so the standard error is too small; use smaller clusters",
}
_MAYBE_LOST = '. Dropped rows of leverage one may be the cause: drop="singletons" keeps them'
_CLASSES = {
    _NEGATIVE: LotestWarning,
    _LOST: DataWarning,
    _UNIDENTIFIED: DataWarning,
    _ZERO: FewClustersWarning,
    _WITHIN: FewClustersWarning,
}


@dataclass(frozen=True, kw_only=True)
class Estimates:
    labels: list[str]
    identified: list[bool]
    lost_to_leverage: dict[int, bool | None] = field(default_factory=dict)
    """For each that is not identified, whether that is the cause. None if it may be."""
    values: Floats
    variances: Floats
    covariance: Floats
    df: Floats
    is_within_clusters: list[bool]
    few_clusters: tuple[str, ...]
    """For each, a warning or nothing."""
    kind: str
    clusters: int
    df_resid: int
    r_squared: float
    rmse: float
    dropped_rows: Integers
    plan: str
    remarks: list[str]

    def with_gaps(self, labels: list[str], is_known: Any) -> "Estimates":
        """Among more labels, of which the others are not identified."""

        def spread(values: Any, gap: Any, kind: type) -> Any:
            found: Any = np.full(len(labels), gap, kind)
            found[is_known] = values
            return found

        return replace(
            self,
            labels=labels,
            identified=spread(self.identified, False, bool).tolist(),
            values=spread(self.values, np.nan, float),
            variances=spread(self.variances, np.nan, float),
            df=spread(self.df, np.nan, float),
            is_within_clusters=spread(self.is_within_clusters, False, bool).tolist(),
            few_clusters=tuple(spread(self.few_clusters, "", object)),
        )

    @property
    def notes(self) -> list[str]:
        def note(at: int) -> str:
            if not self.identified[at]:
                return _UNIDENTIFIED
            if np.isnan(self.variances[at]):
                return _ZERO if np.isnan(self.df[at]) else _NO_VARIANCE
            if self.variances[at] < 0:
                return _NEGATIVE
            return _WITHIN if self.is_within_clusters[at] else _FEW * bool(self.few_clusters[at])

        return [note(at) for at in range(len(self.labels))]

    def warnings(self) -> list[LotestWarning]:
        found = []
        causes = [
            _LOST if self.lost_to_leverage.get(at) else own for at, own in enumerate(self.notes)
        ]
        for flag, advice in _ADVICE.items():
            labels = [a for a, note in zip(self.labels, causes, strict=True) if note == flag]
            more = f" and {len(labels) - 3:,} more" if len(labels) > 3 else ""
            if labels:
                text = f"{', '.join(labels[:3])}{more}: {advice.format(kind=self.kind)}"
                if flag == _UNIDENTIFIED and None in self.lost_to_leverage.values():
                    text += _MAYBE_LOST
                found.append(_CLASSES[flag](text))
        few = [at for at, note in enumerate(self.notes) if note == _FEW]
        texts = [f"{self.labels[at]}: {self.few_clusters[at]}" for at in few[:3]]
        if few[3:]:
            texts.append(
                f"few clusters carry {len(few) - 3:,} more estimates, which the note column marks"
            )
        return [*found, *map(FewClustersWarning, texts)]

    def table(self, alpha: float) -> "pd.DataFrame":
        import pandas as pd
        from scipy.special import ndtr, ndtri, stdtr, stdtrit

        with np.errstate(invalid="ignore", divide="ignore"):
            errors = np.sqrt(self.variances)
            z = self.values / errors
        is_normal = np.isinf(self.df)
        tails = np.where(is_normal, ndtr(-abs(z)), stdtr(self.df, -abs(z)))
        half = -errors * np.where(is_normal, ndtri(alpha / 2), stdtrit(self.df, alpha / 2))
        columns = {"estimate": self.values, "stderr": errors, "z": z, "pvalue": 2 * tails}
        interval = {"df": self.df, "conf_low": self.values - half, "conf_high": self.values + half}
        return self._marked(pd.DataFrame(columns | {"note": self.notes} | interval, self.labels))

    def covariance_table(self) -> "pd.DataFrame":
        import pandas as pd

        return self._marked(pd.DataFrame(self.covariance, self.labels, self.labels))

    def _marked(self, table: "pd.DataFrame") -> "pd.DataFrame":
        table.attrs.update(kind=self.kind, clusters=self.clusters or None, plan=self.plan)
        return table


def shown(table: "pd.DataFrame") -> Table:
    """A table of estimates, as it is printed."""
    columns = ["estimate", "stderr", "z", "pvalue"]
    if table.attrs["clusters"]:
        table = table.rename(columns={"z": "t"})
        columns = ["estimate", "stderr", "t", "df", "pvalue", "conf_low", "conf_high"]
    formats = dict.fromkeys(("estimate", "stderr", "conf_low", "conf_high"), "{:.5g}".format)
    formats |= {"z": "{:.2f}".format, "t": "{:.2f}".format, "df": "{:.1f}".format}
    table = table[columns + ["note"] * any(table.note)]
    return Table(table, {"formatters": formats | {"pvalue": format_pvalue}})
