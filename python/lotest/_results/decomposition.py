"""The result of a leave-out variance decomposition."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from .._inputs.arrays import Integers
from .._runtime.errors import DataWarning, warn
from .plot import axes_from
from .record import Record
from .report import Report, describe_decomposition

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["plug_in", "estimate", "stderr", "conf_low", "conf_high"]


class Component(TypedDict):
    plug_in: float
    estimate: float
    stderr: float
    conf_low: float
    conf_high: float
    probing_error: float
    bottleneck: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Record):
    """The variance components of Kline, Saggio and Sølvsten (2020). Print it for a summary.

    Example:
        >>> data = lotest.simulate.Panel(2000, 100, mobility=0.3, firm_sd=0.3).draw(0)
        >>> fit = lotest.ols("wage ~ x1 | worker + firm", data, cluster="worker")
        >>> result = fit.decompose("firm")
        >>> latex = result.table.to_latex(escape=True, float_format="%.3f")
        >>> list(result.table.index)
        ['var(firm)']
    """

    __module__ = "lotest"
    _JSON_KEYS = (
        "components", "alpha", "outcome_variance", "nobs", "levels", "dropped_levels", "movers",
        "dropped_rows", "dropped_missing", "dropped_zero_weight", "dropped_by_fit", "leave_out",
        "method", "plan", "notes", "warnings", "clusters", "over", "shares", "r_squared",
    )  # fmt: skip

    components: dict[str, Component]
    """For each row of `table`: its columns, its `probing_error`, and whether a `bottleneck` in the
    graph called for the interval that allows for one."""
    alpha: float
    outcome_variance: float
    """On the rows used, after the other terms are taken out. The full table has it whole."""
    nobs: int
    levels: dict[str, int]
    """For each factor, how many are used."""
    dropped_levels: dict[str, int]
    movers: int
    dropped_rows: Integers
    """The positions of the caller's rows that were not used."""
    dropped_missing: int
    dropped_zero_weight: int
    dropped_by_fit: int
    leave_out: str
    """One of "cluster", "match" and "row"."""
    method: str
    """Whether the correction is "exact" or "sampled"."""
    plan: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    clusters: int | None = None
    over: str = "rows"
    shares: dict[str, float] | None = None
    """In the full table, for each row that is a part of the outcome's variance, its share."""
    r_squared: float | None = None
    """For the full table without groups: the share that is not the residual's."""
    _index: Any = None
    """That of the data, or False if it is lost."""

    def __getstate__(self) -> dict[str, Any]:
        """With the index as plain lists, whose pickles do not depend on pandas' version."""
        state, index = super().__getstate__(), self._index
        if hasattr(index, "names"):
            labels = (
                range(index.start, index.stop, index.step)
                if hasattr(index, "step")
                else list(index)
            )
            state["_index"] = labels, list(index.names)
        return state

    @property
    def sample(self) -> "pd.Series":
        """For each row of the data, on its own index, whether the table rests on it."""
        import pandas as pd

        index = self._index
        if index is False:
            warn(
                DataWarning(
                    "the fitted model did not keep the data's index, so sample goes by position"
                )
            )
            index = None
        elif isinstance(index, tuple):
            labels, names = index
            index = pd.MultiIndex.from_tuples(labels) if names[1:] else pd.Index(labels)
            index = index.set_names(names)
        is_used = np.ones(self.nobs + len(self.dropped_rows), bool)
        is_used[self.dropped_rows] = False
        return pd.Series(is_used, index, name="sample")

    @property
    def table(self) -> "pd.DataFrame":
        """The plug-in and leave-out estimates, with the latter's standard errors and intervals."""
        import pandas as pd

        table = pd.DataFrame(self.components.values(), list(self.components), _COLUMNS, float)
        return table.assign(share=pd.Series(self.shares)) if self.shares else table

    @property
    def probing_error(self) -> "pd.Series":
        """How much each estimate varies with the seed. `stderr` includes it."""
        import pandas as pd

        return pd.Series({name: own["probing_error"] for name, own in self.components.items()})

    def plot(self, ax: Any = None) -> Any:
        """Draw the variances and the covariance, with intervals, beside their plug-in values.

        Example:
            >>> data = lotest.simulate.Panel(2000, 100, mobility=0.3, firm_sd=0.3).draw(0)
            >>> fit = lotest.ols("wage ~ x1 | worker + firm", data, cluster="worker")
            >>> fit.decompose("firm", by="year").plot().figure.savefig("components.png")
        """
        axes = axes_from(ax)
        table = self.table[self.table.index.str.match(r"(2 )?(var|cov)\(")]
        places = range(len(table))
        level = f"{100 * (1 - self.alpha):g}% interval"
        axes.hlines(places, table.conf_low, table.conf_high, color="C0", label=level)
        axes.plot(table.estimate, places, "o", color="C0", label="leave-out")
        axes.plot(table.plug_in, places, "x", color="0.4", label="plug-in")
        axes.axvline(0, color="0.8", linewidth=1)
        axes.set_yticks(places, table.index, parse_math=False)
        axes.set_ylim(len(table) - 0.5, -0.5)
        axes.set_xlabel("variance or covariance")
        if ax is None:
            axes.figure.set_figheight(max(4, 0.25 * len(table)))
        axes.legend(fontsize="small")
        return axes

    def _describe(self) -> Report:
        return describe_decomposition(self)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={own['estimate']:.5g}" for name, own in self.components.items())
        return f"Decomposition({shown})"
