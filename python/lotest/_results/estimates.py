"""Estimates of coefficients and contrasts, with their covariance."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._inputs.arrays import Floats, Integers
from .._runtime.errors import LotestWarning
from .report import LOST_TO_LEVERAGE, NOT_IDENTIFIED, WARNING_CLASSES, row_warnings

if TYPE_CHECKING:
    import pandas as pd

CovarianceKind = Literal["CR1", "CR2", "CR3"]


@dataclass(frozen=True, kw_only=True)
class Estimates:
    labels: list[str]
    numbers: Floats
    """A row each for the estimates, their errors, p-values and df, and the intervals' ends."""
    notes: list[str]
    few_clusters: list[str]
    """For each, a warning or nothing."""
    lost_to_leverage: dict[int, bool | None] = field(default_factory=dict)
    """For each that is not identified, whether that is the cause. None if it may be."""
    covariance: Floats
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
        numbers = np.full((len(self.numbers), len(labels)), np.nan)
        notes, few = np.full(len(labels), NOT_IDENTIFIED, object), np.full(len(labels), "", object)
        numbers[:, is_known], notes[is_known], few[is_known] = (
            self.numbers,
            self.notes,
            self.few_clusters,
        )
        return replace(
            self, labels=labels, numbers=numbers, notes=list(notes), few_clusters=list(few)
        )

    @property
    def unidentified(self) -> list[int]:
        return [at for at, note in enumerate(self.notes) if note == NOT_IDENTIFIED]

    def warnings(self) -> list[LotestWarning]:
        lost = self.lost_to_leverage
        causes = [LOST_TO_LEVERAGE if lost.get(at) else own for at, own in enumerate(self.notes)]
        found = row_warnings(
            self.labels, causes, self.few_clusters, self.kind, None in lost.values()
        )
        return [WARNING_CLASSES[cause](text) for cause, text in found]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        values, errors, pvalues, df, low, high = self.numbers
        with np.errstate(invalid="ignore", divide="ignore"):
            columns = {
                "estimate": values,
                "stderr": errors,
                "z": values / errors,
                "pvalue": pvalues,
            }
        interval = {"df": df, "conf_low": low, "conf_high": high}
        return self._marked(pd.DataFrame(columns | {"note": self.notes} | interval, self.labels))

    def covariance_table(self) -> "pd.DataFrame":
        import pandas as pd

        return self._marked(pd.DataFrame(self.covariance, self.labels, self.labels))

    def _marked(self, table: "pd.DataFrame") -> "pd.DataFrame":
        table.attrs.update(kind=self.kind, clusters=self.clusters or None, plan=self.plan)
        return table
