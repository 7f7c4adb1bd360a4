"""A sparse matrix as a value in a formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._runtime.errors import InputError
from .arrays import as_floats


@dataclass(frozen=True)
class SparseFrame:
    """Rows of floats, with a label for each column."""

    matrix: Any
    labels: Sequence[Any]
    ndim: ClassVar[int] = 2

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def isna(self) -> NDArray[np.bool_]:
        return self._rows_with(np.isnan(self.matrix.data))

    def isinf(self) -> NDArray[np.bool_]:
        return self._rows_with(np.isinf(self.matrix.data))

    def _rows_with(self, entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
        found = np.zeros(len(self), bool)
        found[np.searchsorted(self.matrix.indptr, np.flatnonzero(entries), "right") - 1] = True
        return found

    def on_rows(self, kept: NDArray[np.bool_]) -> "SparseFrame":
        return SparseFrame(self.matrix[np.flatnonzero(kept)], self.labels)


def sparse_frame(name: str, matrix: Any) -> SparseFrame:
    matrix = matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}, but must be a matrix with columns")
    rows = csr_array(matrix.copy())
    rows.sum_duplicates()
    rows.data = as_floats(name, rows.data)
    return SparseFrame(rows, range(rows.shape[1]))


def wide_copy(matrix: Any) -> Any:
    """SciPy sorts and sums entries in place, and lets short integers overflow."""
    own = matrix.copy()
    return own.astype(np.int64) if own.dtype.kind in "iu" and own.dtype.itemsize < 8 else own
