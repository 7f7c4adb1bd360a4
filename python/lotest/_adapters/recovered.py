"""What a reader recovers from a fit, and how that becomes a Specification."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arrays import (
    Clusters,
    Data,
    Factor,
    Floats,
    Integers,
    Slopes,
    are_same_values,
    as_floats,
    as_vector,
)
from .._inputs.specification import Specification, Term, level_pattern, lost_labels
from .._runtime.errors import InputError, LotestWarning

if TYPE_CHECKING:
    from .._inputs.frames import Table

SUPPORTED = (
    "the result of statsmodels' OLS or WLS, linearmodels' PanelOLS or AbsorbingLS, "
    "or pyfixest's feols"
)
Parts = tuple[str, ...]


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def not_covered(name: str, kind: str | None) -> InputError:
    what = f"{name} ({kind})" if kind else name
    return InputError(f"from_model does not cover {what}; give {SUPPORTED}")


def unfitted(name: str) -> InputError:
    return InputError(f"this {name} model is not fitted; give the result of its fit()")


def formulaic_parts(term: Any) -> Parts:
    return tuple(factor.expr for factor in term.factors if factor.expr != "1")


def formulaic_owners(spec: Any) -> dict[str, Parts]:
    """The term of each column of a formulaic ModelSpec."""
    return {str(name): formulaic_parts(row.term) for row in spec.structure for name in row.columns}


@dataclass(frozen=True)
class Effect:
    """A coefficient for each level: an intercept, or else a slope on `slope`."""

    name: str
    parts: Parts
    codes: Integers
    labels: list[Any]
    crossed: Any = None
    has_lost_labels: bool = False
    slope: Floats | None = None


def effect_of(columns: Mapping[str, Any]) -> Effect:
    """From the caller's own labels, in a column for each of the factors that are crossed."""
    import pandas as pd

    from .._inputs.frames import clean, cross

    factors = {name: clean(name, pd.Series(ids), True) for name, ids in columns.items()}
    codes, labels, crossed = cross(factors)
    return Effect("^".join(columns), tuple(columns), codes.astype(np.intp), list(labels), crossed)


def coded_effect(parts: Parts, codes: Any, labels_of: Callable[[str], Any]) -> Effect:
    """From a library's own codes. The caller's labels count if they still group the rows alike."""
    from .._inputs.codes import group_alike

    with suppress(ValueError, LookupError, SyntaxError):
        effect = effect_of({part: labels_of(part) for part in parts})
        if group_alike(effect.codes, np.asarray(codes)):
            return effect
    effect = effect_of({"^".join(parts): codes})
    unnamed = [f"unnamed {at}" for at in range(len(effect.labels))]  # which pass for no id
    return replace(effect, parts=parts, labels=unnamed, has_lost_labels=True)


def evaluated(code: str, table: "Table", scope: Mapping[str, Any] = {}) -> Any:
    """An expression of another library's formula."""
    from .._inputs.evaluation import evaluate
    from .._inputs.expression import Expression

    expression = Expression(f"`{code}`" if code in table.known else code, table.known, scope)
    return evaluate(expression, table, "values", [])[0]


@dataclass(frozen=True)
class Recovered:
    """A fit's regression before any demeaning or weighting, on the rows that it used."""

    description: str
    y: Any
    X: Any
    names: Sequence[str]
    weights: Any
    residuals: Any
    """The fit's own, unweighted."""
    used: Any
    """For each of the caller's rows, whether the fit used it."""
    owners: Mapping[str, Parts]
    """The formula's term for each column. Any other column is a term by itself."""
    effects: Sequence[Effect] = ()
    dependent_errors: str | None = None
    """The name of the fit's standard errors, if they allow for dependence between rows. Empty
    if that cannot be told."""
    notes: tuple[str, ...] = ()
    groups: Any = None
    """The labels that those are clustered by, with a column for each way."""
    frame: Any = None
    """The data, on the caller's rows or on those used, if the fit keeps it."""
    outcome: str | None = None
    """Its formula, if `frame` is the caller's own, and may have changed since the fit."""
    index: Any = None
    """That of the caller's rows, or of those used."""
    has_lost_index: bool = False
    has_index_alone: bool = False
    """Whether `frame` holds only that."""
    rank: int | None = None
    """As the library found it, where it drops directions and does not say which."""

    @cached_property
    def clusters(self) -> Clusters | None:
        """The fit's own, if they are one-way."""
        from .._inputs.clusters import from_labels

        size = len(self.data.y)
        if self.dependent_errors != "clustered" or np.shape(self.groups) not in (
            (size,),
            (size, 1),
        ):
            return None
        found = from_labels(self.groups, size)
        return replace(found, is_adopted=True) if found.codes.max() + 1 < size else None

    @cached_property
    def data(self) -> Data:
        y = as_vector("the fit's outcome", self.y).copy()
        X = np.array(as_floats("the fit's regressors", self.X), order="F")
        weights = None if self.weights is None else as_vector("weights", self.weights).copy()
        factors = tuple(Factor(e.codes, len(e.labels)) for e in self.effects if e.slope is None)
        slopes = tuple(
            Slopes(Factor(e.codes, len(e.labels)), as_vector(e.name, e.slope).copy())
            for e in self.effects
            if e.slope is not None
        )
        return Data(y, X if X.shape[1] else None, weights, None, factors, slopes)

    def cautions(self) -> tuple[LotestWarning, ...]:
        if self.dependent_errors is None:
            return ()
        if self.dependent_errors:
            text = (
                f"the fit has {self.dependent_errors} standard errors, but the leave-out test "
                "assumes independent rows and can reject too often if their errors are correlated; "
                "give cluster= to allow for that within one unit"
            )
        else:
            text = (
                "the fit has no regressors, so it does not record whether it was clustered; give "
                "cluster= if it was"
            )
        return (LotestWarning(text),)

    def _is_fitted_to(self, table: "Table") -> bool:
        """Whether the outcome and the plain regressors are still in the table, row for row."""
        rows = self.used if table.size == len(self.used) else slice(None)
        X = np.asarray(self.X)
        fitted = {name: X[:, at] for at, name in enumerate(self.names) if name in table.known}
        agree = []
        for code, values in (fitted | {str(self.outcome): self.data.y}).items():
            with suppress(ValueError, SyntaxError):  # as where it calls a function of the caller's
                agree.append(
                    are_same_values(np.asarray(evaluated(code, table), float)[rows], values)
                )
        return bool(agree) and all(agree)

    def specification(self) -> Specification:
        from .._inputs.frames import Table

        has_frame = getattr(self.frame, "shape", [None])[0] in (len(self.used), len(self.data.y))
        table = Table(self.frame) if has_frame else None
        if table and self.outcome is not None and not self._is_fitted_to(table):
            table = None
        index = self.index if self.index is not None and len(self.index) == len(self.used) else None
        terms = (
            [] if self.data.X is None else _terms(np.asarray(self.data.X), self.names, self.owners)
        )
        start = len(self.names)
        for effect in sorted(self.effects, key=lambda effect: effect.slope is None):
            columns = np.arange(start, start + len(effect.labels), dtype=np.intp)
            fixed, pattern = effect.slope is None, level_pattern(effect.name)
            term = Term(effect.name, columns, effect.labels, pattern, effect.parts, fixed, fixed)
            crossed = effect.crossed if fixed else None
            terms.append(replace(term, crossed=crossed, has_lost_labels=effect.has_lost_labels))
            start += len(columns)
        notes = (*self.notes, *(lost_labels(e.name) for e in self.effects if e.has_lost_labels))
        return Specification(
            self.description,
            self.data,
            tuple(terms),
            rows=np.flatnonzero(self.used),
            given_rows=len(self.used),
            by_fit=len(self.used) - int(np.count_nonzero(self.used)),
            notes=tuple(f"{note[0].upper()}{note[1:]}." for note in notes),
            warnings=self.cautions(),
            index=index,
            has_lost_index=self.has_lost_index or (index is None and self.index is not None),
            used_index=self.index if index is None else None,
            table=table,
            clusters=self.clusters,
            has_index_alone=self.has_index_alone,
        )


def used_rows(count: int, dropped: Iterable[int]) -> Any:
    """The mask of `count` rows that remain after those at the positions `dropped` left."""
    positions = np.fromiter(dropped, np.intp)
    used = np.ones(count + len(positions), bool)
    used[positions] = False
    return used


def check_clusters(fitted: Any, recomputed: Iterable[Any]) -> None:
    """A fit may hold the caller's own array of clusters, which must still give its covariance."""
    variances = np.diag(fitted)
    rounding = 1e-9 * variances.sum()  # some are zero, as for a dummy of one cluster
    if not any(np.allclose(np.diag(each), variances, 1e-6, rounding) for each in recomputed):
        raise InputError("the fit's clusters have changed since it was fitted; fit it again")


def collinear_note(names: Iterable[str]) -> tuple[str, ...]:
    listed = ", ".join(names)
    return (f"left out, as the fit found them collinear: {listed}",) if listed else ()


def _terms(X: Floats, names: Sequence[str], owners: Mapping[str, Parts]) -> list[Term]:
    groups: dict[Parts | int, list[int]] = {}
    for column, name in enumerate(names):
        groups.setdefault(owners.get(name, column), []).append(column)
    terms = []
    for key, columns in groups.items():
        block, labels = X[:, columns], [names[column] for column in columns]
        parts: Parts
        if isinstance(key, int):
            name, parts = labels[0], () if np.all(block == 1) else (labels[0],)
        else:
            name, parts = ":".join(key) or labels[0], key
        dummies = len(columns) > 1 and np.isin(block, (0, 1)).all()
        full = bool(dummies and np.all(block.sum(axis=1) == 1))
        terms.append(
            Term(name, np.array(columns, np.intp), labels, parts=parts, spans_constant=full)
        )
    return terms
