from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, Protocol, final, type_check_only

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
    direct = 1
    iterative = 2

class FlipRoute(Enum):
    auto = 0
    dense = 4
    factored = 5
    implicit = 6

class WarningCause(Enum):
    other = 0
    data = 1
    few_clusters = 2
    precision = 3
    sampling = 4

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

@type_check_only
class Workers(Protocol):
    def send(self, job: bytes, /) -> None: ...
    def run(self, tasks: list[int], stage: str, /) -> list[list[float]]: ...

@final
class CodedData:
    def __init__(
        self, y: _Floats, columns: Sequence[_Floats], factors: Sequence[tuple[Any, int, bool]]
    ) -> None: ...
    @staticmethod
    def suits(rows: int, dense: int, levels: Sequence[int]) -> bool: ...
    def views(self) -> list[Any]: ...

@final
class Model:
    def __init__(
        self, data: Data, options: Options, expected: Hypothesis | None = None
    ) -> None: ...
    @staticmethod
    def solved_by(solver: Solver, data: Data, options: Options) -> Model: ...
    @staticmethod
    def of_codes(data: CodedData, options: Options) -> Model: ...
    def with_outcome(self, y: _Floats, options: Options) -> Model: ...
    def ftest(
        self,
        hypothesis: Hypothesis,
        options: Options,
        workers: Workers | None = None,
        route: FlipRoute = ...,
    ) -> dict[str, Any]: ...
    def wald_tests(
        self, hypothesis: Hypothesis, kinds: Sequence[Wald], options: Options
    ) -> list[dict[str, Any]]: ...
    def contrasts(self, R: _Floats, kind: Covariance, options: Options) -> dict[str, Any]: ...
    def decompose(
        self, factors: Sequence[int], leave_out: LeaveOut, probes: int, options: Options
    ) -> dict[str, Any]: ...
    def null_fit(self, hypothesis: Hypothesis, options: Options) -> _Floats: ...
    def residuals(self, options: Options) -> _Floats: ...
    def fitted(self, options: Options) -> _Floats: ...
    def effects(self, options: Options) -> list[tuple[_Floats, _Integers, _Integers, bool]]: ...
    def rank_findings(self) -> tuple[list[int], list[str]]: ...
    @property
    def nobs(self) -> int: ...
    @property
    def df_resid(self) -> int: ...
    @property
    def dropped_rows(self) -> _Integers: ...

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
