"""The compiled core, in terms of lotest's own records. Fits and tests reach it only from here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Clusters, Data, Floats, Integers, Restrictions
from .._runtime.options import Settings

Components = _core.Components
Covariates = _core.Covariates
Decomposition = _core.Decomposition
Effects = _core.Effects
EffectsOf = _core.EffectsOf
FTestResult = _core.FTestResult
LeaveOut = _core.LeaveOut
RankFindings = _core.RankFindings
Reference = _core.Reference
ReferenceKind = _core.ReferenceKind
Remark = _core.Remark
WaldResult = _core.WaldResult
Job = _core.Job
count_sets = _core.count_sets

_DEMEAN = {"auto": _core.Demean.auto, True: _core.Demean.always, False: _core.Demean.never}
_PASSED_AS_THEY_ARE = (
    "alpha",
    "restricted",
    "prune",
    "pair_tol",
    "triple_tol",
    "rtol",
    "seed",
    "flips",
    "studentize",
    "difference",
)


def build_info() -> dict[str, Any]:
    """The version, and the compiler, SIMD levels and threads of this build.

    Example:
        >>> sorted(lotest.build_info())
        ['compiler', 'eigen', 'openmp', 'simd', 'simd_available', 'threads', 'version']
    """
    return _core.build_info()


def _options(settings: Settings, clusters: Clusters | None = None) -> _core.Options:
    options = _core.Options()
    for name in _PASSED_AS_THEY_ARE:
        setattr(options, name, getattr(settings, name))
    options.demean = _DEMEAN[settings.demean]
    options.critical = _core.Critical[settings.critical]
    options.method = _core.Method[settings.method]
    options.threads = settings.threads or 0
    options.progress = settings.progress if callable(settings.progress) else None
    if clusters is not None:
        second = None if clusters.second is None else clusters.second.codes
        options.set_clusters(clusters.codes, second)
    return options


def _data(data: Data) -> _core.Data:
    """As a C++ program gives it, which for columns and codes takes a copy."""
    X = np.array(data.X).T if isinstance(data.X, tuple) else data.X
    view = _core.Data(y=data.y, X=X, weights=data.weights)
    if data.sparse is not None:
        view.set_sparse(**vars(data.sparse))
    for slopes in data.slopes:
        codes = np.ascontiguousarray(slopes.groups.codes, np.intp)
        view.add_slopes(codes=codes, levels=slopes.groups.levels, variable=slopes.variable)
    for factor in data.factors:
        codes = np.ascontiguousarray(factor.codes, np.intp)
        view.add_factor(codes=codes, levels=factor.levels, is_absorbed=factor.is_absorbed)
    return view


def _in_parts(data: Data) -> tuple[_core.Data, tuple[Floats, ...], list[tuple[Any, int, bool]]]:
    """With its columns and codes beside it, as they are."""
    X, columns = (None, data.X) if isinstance(data.X, tuple) else (data.X, ())
    factors = [(own.codes, own.levels, own.is_absorbed) for own in data.factors]
    return _data(replace(data, X=X, factors=())), columns, factors


def covariates(data: Data, places: Integers, terms: Integers) -> Covariates:
    """`places` has each row of the fit's data among these, or -1. Empty means the same rows."""
    return Covariates(*_in_parts(data), places, terms)


def _hypothesis(restrictions: Restrictions) -> _core.Hypothesis:
    null = None if restrictions.null is None else _data(restrictions.null)
    members: dict[str, Any] = vars(restrictions) | {"null": null}
    return _core.Hypothesis(**members)


class Sample:
    """The core's copy of the data, which a regression then shares."""

    def __init__(self, data: Data, settings: Settings, drop: str = "leverage") -> None:
        self.y, self.drop = data.y, _core.Drop[drop]
        self._sample = _core.Sample(*_in_parts(data), self._options(settings))

    def _options(self, settings: Settings) -> _core.Options:
        options = _options(settings)
        options.drop = self.drop
        return options

    def fit(
        self, settings: Settings, expected: Restrictions | None = None, solver: str = "auto"
    ) -> "Regression":
        """`expected` is the hypothesis to come, if it is known: the factorisation can favour it."""
        hypothesis = None if expected is None else _hypothesis(expected)
        options, chosen = self._options(settings), _core.Solver[solver]
        return Regression(
            _core.Model(self._sample, self.y, options, hypothesis, chosen), settings.threads
        )


class Regression:
    """A factorised regression. Its `settings` come from `reporting`, or have no `progress`."""

    def __init__(self, model: _core.Model, threads: int | None = None) -> None:
        self.threads = threads
        self._model = model
        self.nobs = model.nobs
        self.df_resid = model.df_resid
        self.rank = model.rank_findings()

    @classmethod
    def fit(
        cls, data: Data, settings: Settings, expected: Restrictions | None = None
    ) -> "Regression":
        return Sample(data, settings).fit(settings, expected)

    def with_outcome(self, y: Floats, settings: Settings) -> "Regression":
        """Another outcome on the same factorisation."""
        return Regression(self._model.with_outcome(y, _options(settings)))

    def ftest(
        self,
        restrictions: Restrictions,
        settings: Settings,
        clusters: Clusters | None = None,
        workers: "_core.Workers | None" = None,
    ) -> FTestResult:
        return self._model.ftest(_hypothesis(restrictions), _options(settings, clusters), workers)

    def wald(
        self,
        restrictions: Restrictions,
        kinds: Sequence[str],
        settings: Settings,
        clusters: Clusters | None = None,
    ) -> list[WaldResult]:
        chosen = [_core.Wald[kind] for kind in kinds]
        return self._model.wald_tests(
            _hypothesis(restrictions), chosen, _options(settings, clusters)
        )

    def contrasts(
        self,
        R: Floats,
        kind: str | None,
        settings: Settings,
        clusters: Clusters | None,
        rough_df: bool = False,
    ) -> _core.Contrasts:
        """Which rows of `R beta` are identified, their estimates and their covariance."""
        return self._model.contrasts(
            R, _core.Covariance[kind or "auto"], _options(settings, clusters), rough_df
        )

    def identifies(self, R: Floats, settings: Settings) -> list[bool]:
        return self._model.identifies(R, _options(settings))

    def decompose(
        self,
        request: Components,
        by: Integers | None,
        settings: Settings,
        clusters: Clusters | None,
    ) -> Decomposition:
        return self._model.decompose(request, by, _options(settings, clusters))

    def effects_with_errors(
        self, which: EffectsOf, settings: Settings, clusters: Clusters | None
    ) -> Effects:
        return _core.effects_with_errors(self._model, which, _options(settings, clusters))

    def shrink(
        self,
        which: EffectsOf,
        toward: Covariates,
        by_size: bool,
        settings: Settings,
        clusters: Clusters | None,
    ) -> _core.ShrunkEffects:
        return _core.ShrunkEffects(
            self._model, which, toward, by_size, _options(settings, clusters)
        )

    def second_stage(
        self,
        which: EffectsOf,
        on: Covariates,
        over_levels: bool,
        settings: Settings,
        clusters: Clusters | None,
    ) -> _core.SecondStage:
        return _core.SecondStage(self._model, which, on, over_levels, _options(settings, clusters))

    def open_levels(self, settings: Settings) -> NDArray[np.bool_]:
        """For each coefficient, whether it is a level that is sure not to be identified alone."""
        return self._model.open_levels(_options(settings))

    def null_fit(self, restrictions: Restrictions, settings: Settings) -> Floats:
        """The fitted values under the restrictions, on the rows that are used."""
        return self._model.null_fit(_hypothesis(restrictions), _options(settings))

    @property
    def dropped_rows(self) -> Integers:
        """Positions among the rows of the `Data`."""
        return self._model.dropped_rows

    @property
    def leverage_rows(self) -> Integers:
        """Those of the dropped rows that `drop="singletons"` would keep."""
        return self._model.leverage_rows

    @property
    def residuals(self) -> Floats:
        """Unweighted, on the rows that are used."""
        return self._model.residuals(_options(Settings()))

    @property
    def fitted(self) -> Floats:
        return self._model.fitted(_options(Settings()))

    @cached_property
    def effects(self) -> list[_core.Effects]:
        """For each factor."""
        return self._model.effects(_options(Settings(threads=self.threads)))

    def slopes(self, columns: list[int], common: int) -> _core.Effects:
        """The coefficients in `columns`, each plus that in `common`. -1 stands for none."""
        return self._model.slopes(columns, common, _options(Settings(threads=self.threads)))


def load_job(saved: bytes) -> _core.Job:
    """The tasks of one test, as a worker unpacks them."""
    return _core.Job(saved)
