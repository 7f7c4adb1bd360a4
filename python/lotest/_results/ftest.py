"""The result of a leave-out or sign-flip test."""

from dataclasses import dataclass
from typing import Any

from .._inputs.arrays import Floats, Integers
from . import power as planning
from .plot import plot
from .record import Record
from .report import Report, describe_ftest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FTestResult(Record):
    """The outcome of a leave-out or sign-flip test. Print it for a summary.

    Example:
        >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
        >>> result.df_num, round(result.pvalue, 2), result.reject
        (10, 0.5, False)
    """

    __module__ = "lotest"
    _JSON_KEYS = (
        "statistic", "pvalue", "critical_value", "alpha", "reject", "df_num", "df_denom", "nobs",
        "null_mean", "null_variance", "raw_variance", "variance_stderr", "pvalue_range",
        "variance_fallback", "null_location", "null_scale", "fbar_weights", "classical_pvalue",
        "residual_variance", "explained_variance", "dropped_rows", "dropped_missing",
        "dropped_zero_weight", "dropped_by_fit", "dropped_restrictions", "failure_share",
        "demeaned", "restricted", "critical", "quantile", "method", "hypothesis", "notes",
        "warnings", "clusters", "cluster_name", "flips", "information_share", "centring",
        "flip_statistics", "centring_bias", "plan", "exact_ranks", "effective_clusters",
        "studentized", "differenced_pairs", "could_difference",
    )  # fmt: skip

    statistic: float
    """Fisher's F."""
    pvalue: float
    """Below `alpha` exactly when `statistic > critical_value`."""
    critical_value: float
    alpha: float
    reject: bool
    df_num: int
    """The number of restrictions tested."""
    df_denom: int
    nobs: int
    """The number of rows used."""
    null_mean: float
    """The estimated null mean of F's numerator."""
    null_variance: float
    """The variance used for the numerator less `null_mean`."""
    raw_variance: float
    """The leave-out variance estimate, before any replacement."""
    variance_stderr: float
    """The sampling error of `null_variance`; 0 when it is exact."""
    pvalue_range: tuple[float, float]
    """The p-values at two standard errors either way, of a sampled variance or of the flips."""
    variance_fallback: bool
    """Whether `raw_variance` was not positive, and a conservative bound replaced it."""
    null_location: float
    """Under the null the statistic is taken to be `null_location + null_scale * F-bar`."""
    null_scale: float
    fbar_weights: Floats
    classical_pvalue: float
    """That of the usual F test."""
    residual_variance: float
    explained_variance: float
    """The variance of y that the tested terms add to the fit of all the others. It is not the
    variance of their effects, which can be many times larger: `Fit.decompose` gives that. It is too
    low if `restricted`, and the sign-flip test counts only the part that shows across clusters."""
    dropped_rows: Integers
    """The positions of the caller's rows that were not used."""
    dropped_missing: int = 0
    dropped_zero_weight: int = 0
    dropped_by_fit: int = 0
    """Left out already by the fit given to `from_model`."""
    dropped_restrictions: int
    """Stated, but redundant or not identified."""
    failure_share: float
    """The share of rows that cause a leave-three-out failure."""
    demeaned: bool
    restricted: bool
    critical: str
    quantile: str = "exact"
    method: str
    hypothesis: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...]
    clusters: int | None = None
    """Their number. This and the fields up to `centring_bias` are the sign-flip test's alone."""
    cluster_name: str | None = None
    """Empty for labels without a name, and None where single rows are flipped."""
    flips: int | None = None
    information_share: float | None = None
    """How much of the hypothesis shows across clusters, from 0 to 1."""
    centring: str | None = None
    """One of "exact", "sketched", "probed" or "none"."""
    flip_statistics: Floats = ()  # type: ignore[assignment]
    """The statistic under each flip, in increasing order."""
    centring_bias: float | None = None
    """A measured bound on the bias that a probed centring leaves, in standard deviations of the
    flips. None for any other centring."""
    plan: str = ""
    """How either test was computed: the solver, the blocks, the route and its memory."""
    exact_ranks: bool = True
    """False where three large factors leave `df_num` and `df_denom`, and so F, only bounded."""
    effective_clusters: float | None = None
    """How many equally heavy clusters would carry the flips' variance."""
    studentized: bool = False
    differenced_pairs: int = 0
    """Groups of two rows that `difference=True` made into one. `nobs` counts both rows."""
    could_difference: bool = False
    """Whether `difference=True` is off, and has pairs to take that bear on the hypothesis."""

    def power(self, explained_variance: float) -> float:
        """The chance of rejecting if the tested terms add this much variance to the fit.

        Example:
            >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
            >>> round(result.power(0.1), 2)
            0.45
        """
        return planning.power(self, explained_variance)

    def detectable_effect(self, power: float = 0.8) -> float:
        """The smallest `explained_variance` that the test detects with this power.

        Example:
            >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
            >>> round(result.detectable_effect(0.8), 2)
            0.2
        """
        return planning.detectable_effect(self, power)

    def plot(self, ax: Any = None) -> Any:
        """Draw the null distribution, the statistic and both critical values on matplotlib axes.

        Example:
            >>> result = lotest.ftest(*lotest.simulate.Continuous(200, m=20, r=10).draw(0))
            >>> result.plot().figure.savefig("test.png")
        """
        return plot(self, ax)

    def _describe(self) -> Report:
        return describe_ftest(self)

    def __repr__(self) -> str:
        shown = ("statistic", "pvalue", "critical_value", "df_num", "df_denom", "nobs")
        return f"FTestResult({', '.join(f'{name}={getattr(self, name):.7g}' for name in shown)})"
