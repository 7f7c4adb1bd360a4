from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Any, Final, Protocol, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Integers = NDArray[np.intp]

def build_info() -> dict[str, Any]: ...
def run_routine(name: str, matrix: _Floats, /) -> int: ...

class Demean(Enum):
    auto = 0
    always = 1
    never = 2

class Critical(Enum):
    auto = 0
    fbar = 1
    simplified = 2
    signflip = 3

class Solver(Enum):
    auto = 0
    direct = 1
    iterative = 2

class FlipRoute(Enum):
    auto = 0
    dense = 4
    factored = 5
    implicit = 6
    uncentred = 8

class Drop(Enum):
    leverage = 0
    singletons = 1

class WarningCause(Enum):
    other = 0
    data = 1
    few_clusters = 2
    precision = 3
    sampling = 4

class ReferenceKind(Enum):
    outcome = 0
    regressors = 1
    column = 2
    null_column = 3
    factor = 4
    row = 5
    cluster = 6
    second_cluster = 7
    slopes = 8
    by_group = 9
    across_group = 10
    covariate = 11

class Method(Enum):
    auto = 0
    exact = 1
    sampled = 2

class Wald(Enum):
    F = 0
    W1 = 1
    WK = 2
    WL = 3
    CR1 = 4
    CR2 = 5
    CR3 = 6

class Covariance(Enum):
    auto = 0
    CR1 = 2
    CR2 = 3
    CR3 = 4

class LeaveOut(Enum):
    auto = 0
    match = 1
    row = 2

@final
class Options:
    alpha: float
    demean: Demean
    critical: Critical
    restricted: bool
    prune: bool
    pair_tol: float
    triple_tol: float
    method: Method
    rtol: float
    seed: int
    flips: int
    studentize: bool
    difference: bool
    drop: Drop
    threads: int
    progress: Callable[[str, float], object] | None
    def set_clusters(self, labels: _Integers, second: _Integers | None) -> None: ...

@final
class Data:
    def __init__(self, *, y: _Floats, X: _Floats | None, weights: _Floats | None) -> None: ...
    def set_sparse(
        self, *, rows: int, starts: _Integers, row_indices: _Integers, values: _Floats
    ) -> None: ...
    def add_factor(self, *, codes: _Integers, levels: int, is_absorbed: bool) -> None: ...
    def add_slopes(self, *, codes: _Integers, levels: int, variable: _Floats) -> None: ...

@final
class Hypothesis:
    def __init__(
        self,
        *,
        zero: _Integers,
        equal: Sequence[_Integers],
        R: _Floats | None,
        q: _Floats | None,
        null: Data | None,
    ) -> None: ...

@final
class Reference:
    """`begin` and `end` count the bytes of the text in UTF-8."""

    kind: Final[ReferenceKind]
    index: Final[int]
    begin: Final[int]
    end: Final[int]

@final
class Remark:
    text: Final[str]
    references: Final[list[Reference]]
    cause: Final[WarningCause]

@final
class RankFindings:
    collinear: Final[list[int]]
    warnings: Final[list[Remark]]

@final
class FTestResult:
    statistic: Final[float]
    pvalue: Final[float]
    critical_value: Final[float]
    alpha: Final[float]
    reject: Final[bool]
    df_num: Final[int]
    df_denom: Final[int]
    nobs: Final[int]
    null_mean: Final[float]
    null_variance: Final[float]
    raw_variance: Final[float]
    variance_stderr: Final[float]
    variance_fallback: Final[bool]
    pvalue_range: Final[tuple[float, float]]
    null_location: Final[float]
    null_scale: Final[float]
    fbar_weights: Final[_Floats]
    classical_pvalue: Final[float]
    residual_variance: Final[float]
    explained_variance: Final[float]
    dropped_rows: Final[_Integers]
    dropped_restrictions: Final[int]
    failure_share: Final[float]
    demeaned: Final[bool]
    restricted: Final[bool]
    critical: Final[str]
    method: Final[str]
    clusters: Final[int]
    flips: Final[int]
    information_share: Final[float]
    centring: Final[str]
    flip_statistics: Final[_Floats]
    centring_bias: Final[float]
    plan: Final[str]
    exact_ranks: Final[bool]
    effective_clusters: Final[float]
    studentized: Final[bool]
    differenced_pairs: Final[int]
    could_difference: Final[bool]
    remarks: Final[list[Remark]]

@final
class WaldResult:
    statistic: Final[float | None]
    pvalue: Final[float | None]
    alpha: Final[float]
    reject: Final[bool]
    df_num: Final[int]
    df_denom: Final[int]
    nobs: Final[int]
    dropped_rows: Final[_Integers]
    dropped_restrictions: Final[int]
    covariance: Final[str]
    clusters: Final[int]
    df_clustered: Final[float]
    covariance_fault: Final[str]
    plan: Final[str]
    remarks: Final[list[Remark]]

@final
class Contrasts:
    estimates: Final[_Floats]
    covariance: Final[_Floats]
    df: Final[_Floats]
    standard_errors: Final[_Floats]
    pvalues: Final[_Floats]
    conf_low: Final[_Floats]
    conf_high: Final[_Floats]
    row_notes: Final[list[str]]
    kind: Final[str]
    clusters: Final[int]
    df_resid: Final[int]
    r_squared: Final[float]
    rmse: Final[float]
    dropped_rows: Final[_Integers]
    plan: Final[str]
    notes: Final[list[str]]
    remarks: Final[list[Remark]]

@final
class Components:
    slopes: int
    common_slope: int
    is_relative: bool
    def __init__(
        self,
        *,
        factors: Sequence[int],
        leave_out: LeaveOut,
        probes: int,
        over_levels: bool,
        is_full: bool,
    ) -> None: ...
    def set_crossing(
        self, factor: int, units: _Integers, groups: _Integers, is_compared: bool
    ) -> None: ...

@final
class Component:
    plug_in: Final[float]
    estimate: Final[float]
    standard_error: Final[float]
    conf_low: Final[float]
    conf_high: Final[float]
    probing_error: Final[float]
    has_bottleneck: Final[bool]
    name: Final[Remark]
    share: Final[float]

@final
class Decomposition:
    components: Final[list[Component]]
    clusters: Final[int]
    r_squared: Final[float]
    notes: Final[list[Remark]]
    alpha: Final[float]
    outcome_variance: Final[float]
    nobs: Final[int]
    dropped_rows: Final[_Integers]
    levels: Final[list[int]]
    movers: Final[int]
    leave_out: Final[str]
    method: Final[str]
    plan: Final[str]
    remarks: Final[list[Remark]]

@final
class Effects:
    values: Final[_Floats]
    nobs: Final[_Integers]
    components: Final[_Integers]
    is_identified: Final[bool]
    standard_errors: Final[_Floats]
    plan: Final[str]
    remarks: Final[list[Remark]]

@final
class EffectsOf:
    def __init__(
        self, factor: int, slopes: int, common_slope: int, is_relative: bool, units: list[int], /
    ) -> None: ...

@final
class Covariates:
    def __init__(
        self,
        data: Data,
        columns: tuple[_Floats, ...],
        factors: Sequence[tuple[NDArray[np.signedinteger[Any]], int, bool]],
        places: _Integers,
        terms: _Integers,
    ) -> None: ...

@final
class SecondStage:
    def __init__(
        self, model: Model, which: EffectsOf, on: Covariates, over_levels: bool, options: Options, /
    ) -> None: ...
    def contrasts(self, begin: int, end: int, /) -> _Floats: ...
    is_identified: Final[list[bool]]
    dropped_rows: Final[_Integers]
    levels: Final[int]
    sets: Final[int]
    warnings: Final[list[Remark]]

@final
class ShrunkEffects:
    def __init__(
        self, model: Model, which: EffectsOf, toward: Covariates, by_size: bool, options: Options, /
    ) -> None: ...
    effects: Final[Effects]
    reliability: Final[_Floats]
    shrunk: Final[_Floats]
    low: Final[_Floats]
    high: Final[_Floats]
    prior_variance: Final[float]
    prior_stderr: Final[float]

def effects_with_errors(model: Model, which: EffectsOf, options: Options, /) -> Effects: ...

@type_check_only
class Workers(Protocol):
    def send(self, job: bytes, /) -> None: ...
    def run(self, tasks: list[int], stage: str, /) -> list[list[float]]: ...

@final
class Sample:
    def __init__(
        self,
        data: Data,
        columns: Sequence[_Floats],
        factors: Sequence[tuple[NDArray[np.signedinteger[Any]], int, bool]],
        options: Options,
    ) -> None: ...

@final
class Model:
    def __init__(
        self,
        sample: Sample,
        y: _Floats,
        options: Options,
        expected: Hypothesis | None,
        solver: Solver,
    ) -> None: ...
    def with_outcome(self, y: _Floats, options: Options) -> Model: ...
    def ftest(
        self,
        hypothesis: Hypothesis,
        options: Options,
        workers: Workers | None = None,
        route: FlipRoute = ...,
    ) -> FTestResult: ...
    def wald_tests(
        self, hypothesis: Hypothesis, kinds: Sequence[Wald], options: Options
    ) -> list[WaldResult]: ...
    def contrasts(
        self, R: _Floats, kind: Covariance, options: Options, rough_df: bool = False
    ) -> Contrasts: ...
    def decompose(
        self, request: Components, by: _Integers | None, options: Options
    ) -> Decomposition: ...
    def identifies(self, R: _Floats, options: Options) -> list[bool]: ...
    def open_levels(self, options: Options) -> NDArray[np.bool_]: ...
    def null_fit(self, hypothesis: Hypothesis, options: Options) -> _Floats: ...
    def residuals(self, options: Options) -> _Floats: ...
    def fitted(self, options: Options) -> _Floats: ...
    def effects(self, options: Options) -> list[Effects]: ...
    def slopes(self, columns: list[int], common: int, options: Options) -> Effects: ...
    def rank_findings(self) -> RankFindings: ...
    @property
    def nobs(self) -> int: ...
    @property
    def df_resid(self) -> int: ...
    @property
    def dropped_rows(self) -> _Integers: ...
    @property
    def leverage_rows(self) -> _Integers: ...

def count_sets(
    first: Any, first_levels: int, second: Any, second_levels: int, unused: _Integers, /
) -> int: ...

@final
class Job:
    def __init__(self, saved: bytes, /) -> None: ...
    def run(self, tasks: list[int], /) -> list[list[float]]: ...

@final
class FBar:
    def __init__(self, weights: _Floats, df: float, /) -> None: ...
    def spread(self) -> float: ...
    def sf(self, x: _Floats, /) -> _Floats: ...
    def cdf(self, x: _Floats, /) -> _Floats: ...
    def pdf(self, x: _Floats, /) -> _Floats: ...
    def ppf(self, q: _Floats, /) -> _Floats: ...
    def isf(self, q: _Floats, /) -> _Floats: ...

NOT_IDENTIFIED: Final[str]
LOST_TO_LEVERAGE: Final[str]
_Table = tuple[list[str], list[str], list[list[str]]]
_Report = tuple[str, list[tuple[str, str]], list[str], _Table]

def describe_ftest(record: object, /) -> _Report: ...
def describe_wald(record: object, kind: Wald, /) -> _Report: ...
def describe_decomposition(record: object, /) -> _Report: ...
def coefficient_table(frame: object, /) -> _Table: ...
def as_text(report: object, /) -> str: ...
def row_warnings(
    names: Iterable[str],
    notes: Iterable[str],
    few_clusters: Iterable[str],
    kind: str,
    may_be_lost: bool,
    /,
) -> list[tuple[WarningCause, str]]: ...
def errors_of(kind: str, /) -> str: ...
def valid_with(kind: Wald, /) -> str: ...
def format_pvalue(pvalue: float, /) -> str: ...
def dropped_remarks(record: object, /) -> list[str]: ...
def closing_remarks(notes: Iterable[str], warnings: Iterable[object], /) -> list[str]: ...
