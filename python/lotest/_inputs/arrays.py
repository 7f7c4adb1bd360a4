"""Turns array-like input into the records that the core reads, or says why it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

LARGE_SAMPLE = 1_000_000
"""From this many rows, Python keeps no copy of the columns beside the core's."""


@dataclass(frozen=True)
class Factor:
    """Fixed effects: codes in [0, levels), or -1 for a reference level."""

    codes: NDArray[np.signedinteger[Any]]
    levels: int
    is_absorbed: bool = True
    """False for a factor before the |."""


@dataclass(frozen=True)
class Slopes:
    """A coefficient on `variable` for each level of `groups`."""

    groups: Factor
    variable: Floats


@dataclass(frozen=True)
class SparseColumns:
    rows: int
    starts: Integers
    row_indices: Integers
    values: Floats


@dataclass(frozen=True)
class Data:
    """Coefficients are numbered through X, `sparse`, `slopes`, and then each factor's levels."""

    y: Floats
    X: Floats | tuple[Floats, ...] | None
    """A matrix, or its columns, which saves holding a copy of them."""
    weights: Floats | None = None
    sparse: SparseColumns | None = None
    factors: tuple[Factor, ...] = ()
    slopes: tuple[Slopes, ...] = ()


@dataclass(frozen=True)
class Clusters:
    codes: Integers
    """One for each row of the `Data`, contiguous, and negative where it is missing."""
    name: str = ""
    is_adopted: bool = False
    """From another library's fit, and not asked for."""
    second: "Clusters | None" = None
    """A second clustering, for two-way standard errors."""
    labels: tuple[Any, ...] = ()
    """The caller's own, for messages: an array for each column that is crossed."""

    def gaps(self) -> NDArray[np.bool_]:
        return self.codes < 0 if self.second is None else (self.codes < 0) | self.second.gaps()

    def on_rows(self, rows: Any) -> "Clusters":
        """Those of a model, if they were given for all of the caller's rows."""
        if len(rows) == len(self.codes):
            return self
        return replace(
            self,
            codes=self.codes[rows],
            second=None if self.second is None else self.second.on_rows(rows),
            labels=tuple(column[rows] for column in self.labels),
        )


@dataclass(frozen=True)
class Restrictions:
    """Coefficients that are zero, sets of them that are equal, and R beta = q, all jointly."""

    zero: Integers = field(default_factory=lambda: np.empty(0, np.intp))
    equal: tuple[Integers, ...] = ()
    R: Floats | None = None
    q: Floats | None = None
    null: Data | None = None
    """In place of all those, the smaller model."""


def _is_sparse(values: object) -> bool:
    return hasattr(values, "tocsc")


def as_floats(name: str, values: Any) -> Floats:
    """An aligned float64 array, which is the caller's own where possible."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned:
        return values
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; drop or fill those rows")
    try:
        array = np.asarray(values.toarray() if _is_sparse(values) else values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    if any(issubclass(kind, complex | np.complexfloating) for kind in kinds):
        raise InputError(f"{name} has complex values; give real numbers")
    if any(issubclass(kind, str | bytes) for kind in kinds):
        raise InputError(f"{name} has text values; convert them to numbers or dummies")
    if any(issubclass(kind, np.datetime64 | np.timedelta64 | np.void) for kind in kinds):
        raise InputError(f"{name} has dates, durations or records; convert them to numbers")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            floats = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} has missing values or non-numbers: {error}") from None
    return floats if floats.flags.aligned else floats.copy()


def as_vector(name: str, values: Any) -> Floats:
    array = as_floats(name, values)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}, but must be a vector or one column")
    return array


def as_sparse(name: str, matrix: Any) -> SparseColumns:
    if matrix.ndim != 2:
        raise InputError(f"{name} has shape {matrix.shape}, but must be a matrix")
    columns = matrix.tocsc(copy=True)
    columns.sum_duplicates()
    return SparseColumns(
        columns.shape[0],
        columns.indptr.astype(np.intp),
        columns.indices.astype(np.intp),
        np.ascontiguousarray(as_floats(name, columns.data)),
    )


def side_by_side(blocks: Sequence[SparseColumns]) -> SparseColumns | None:
    if len(blocks) < 2:
        return blocks[0] if blocks else None
    return SparseColumns(
        blocks[0].rows,
        np.cumsum(
            np.concatenate([[0], *(np.diff(block.starts) for block in blocks)]), dtype=np.intp
        ),
        np.concatenate([block.row_indices for block in blocks]),
        np.concatenate([block.values for block in blocks]),
    )


def are_same_values(first: Any, second: Any) -> bool:
    """Up to the rounding of float32, in which one of them may have been computed. A logarithm makes
    that an absolute error. It must also be small beside their spread, whatever their mean."""
    gaps, spread = np.abs(np.subtract(first, second)), np.std(second)
    is_rounding = gaps <= 1e-6 * np.abs(second) + min(1e-6, 1e-3 * spread)
    return bool(is_rounding.all() and (spread == 0 or gaps.max() <= 0.1 * spread))


def pandas_index(values: object) -> Any:
    return getattr(values, "index", None) if hasattr(values, "iloc") else None


def aligned(name: str, values: Any, other: str, index: Any, may_reorder: bool = True) -> Any:
    """pandas values in the order of an index. The caller checks their number."""
    own = pandas_index(values)
    if own is None or index is None or len(own) != len(index) or own.equals(index):
        return values
    if may_reorder and own.is_unique and index.is_unique and own.nlevels == index.nlevels:
        if None not in own.names and own.nlevels > 1 and set(own.names) == set(index.names):
            own = own.reorder_levels(index.names)
        positions = own.get_indexer(index)
        if positions.min() >= 0:
            return values.iloc[positions]
    raise InputError(f"{name} has another index than {other}; align them, or give an array")


def rows_index(y: Any, X: Any) -> Any:
    return pandas_index(y if pandas_index(X) is None else X)


def as_data(y: Any, X: Any, weights: Any) -> Data:
    weights = aligned("weights", weights, "y and X", rows_index(y, X))
    y = aligned("y", y, "X", pandas_index(X))
    outcome = as_vector("y", y)
    weights = None if weights is None else as_vector("weights", weights)
    if _is_sparse(X):
        return Data(outcome, None, weights, as_sparse("X", X))
    regressors = as_floats("X", X)
    if regressors.ndim not in (1, 2):
        raise InputError(f"X has shape {regressors.shape}, but must be a matrix")
    return Data(outcome, regressors[:, None] if regressors.ndim == 1 else regressors, weights)


def by_name(R: Any, names: Sequence[Any]) -> Any:
    """A table R whose labels are text, in the order of `names`, with zeros for the rest."""
    if hasattr(R, "collect_schema") and hasattr(R, "collect"):
        raise InputError("R is a lazy table; collect it first")
    if isinstance(R, list | tuple) and any(pandas_index(row) is not None for row in R):
        return [np.asarray(by_name(row, names)) for row in R]
    if pandas_index(R) is None and hasattr(R, "schema") and hasattr(R, "shape"):
        import pandas as pd

        own = getattr(R, "column_names", None) or R.columns
        are_named = own != [f"column_{at}" for at in range(len(own))]  # as polars numbers them
        R = pd.DataFrame(
            np.column_stack([R[name] for name in own]), columns=own if are_named else None
        )
    labels = [] if pandas_index(R) is None else list(R.axes[-1])
    if labels == list(names) or not any(isinstance(label, str) for label in labels):
        return R
    known = set(names)
    if unknown := [label for label in labels if label not in known]:
        raise InputError(f"R has the label {unknown[0]!r}, which is no coefficient; rename it")
    if len(set(labels)) < len(labels) or len(known) < len(names):
        raise InputError("R cannot be matched by name, as a name repeats; give an array")
    return R.reindex(names, axis=R.ndim - 1, fill_value=0)


def linear_restrictions(R: Any, q: Any) -> Restrictions:
    if pandas_index(R) is not None and R.ndim == 2:
        q = aligned("q", q, "R", R.index)
    matrix = as_floats("R", R)
    if matrix.ndim not in (1, 2):
        raise InputError(f"R has shape {matrix.shape}, but must have one row a restriction")
    matrix = np.atleast_2d(matrix)
    values = as_floats("q", 0 if q is None else q)
    values = np.full(len(matrix), values) if values.ndim == 0 else as_vector("q", values)
    if len(values) != len(matrix):
        raise InputError(f"q has {len(values)} values but R has {len(matrix)} rows; give one each")
    return Restrictions(R=matrix, q=values)


def column_restrictions(columns: Any, count: int) -> Restrictions:
    """The coefficients at these positions, or in this slice or mask, are zero."""
    try:
        index = columns if isinstance(columns, slice) else np.atleast_1d(columns)
        positions = np.arange(count)[index if np.size(index) else slice(0)]  # type: ignore[arg-type]
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"columns must be integer positions within X's {count} columns, a slice or a mask: "
            f"{error}"
        ) from None
    if not positions.size:
        raise InputError("columns is empty, so there is nothing to test")
    return Restrictions(zero=np.ascontiguousarray(positions.ravel(), np.intp))
