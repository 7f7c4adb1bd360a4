"""Numbers the levels of a factor, and the cells of several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Integers

Codes = NDArray[np.signedinteger[Any]]
"""For each row the number of its level, or -1 where the label is missing."""


def code_type(levels: int) -> np.dtype[Any]:
    return np.min_scalar_type(-levels - 1)


def sorted_codes(labels: pd.Series) -> tuple[Codes, pd.Index]:
    """Codes in the order of the levels that occur, and those levels."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu" and len(labels):
        ids = labels.to_numpy()
        lowest, highest = int(ids.min()), int(ids.max())
        if highest - lowest < len(ids) and highest < 2**63:
            start = 0 if lowest >= 0 and highest < len(ids) else lowest
            offsets = np.subtract(ids, start, dtype=np.int64) if start else ids
            codes, levels = _without_gaps(offsets, highest - start + 1)
            return codes, pd.Index(levels + start, copy=False)
    codes, levels = pd.factorize(labels, sort=True)
    return codes, levels


def _without_gaps(numbers: Any, span: int) -> tuple[Codes, Integers]:
    """A flag for each number in a short range is quicker than hashing millions of ids."""
    occurs = np.zeros(span, bool)
    occurs[numbers] = True
    levels = np.flatnonzero(occurs)
    if len(levels) == span:
        return numbers.astype(code_type(span)), levels
    codes = np.zeros(span, code_type(len(levels)))
    codes[levels] = np.arange(len(levels))
    return codes[numbers], levels


def codes_by_appearance(labels: Any) -> Integers:
    """For labels that need no order, and may have none."""
    return np.ascontiguousarray(pd.factorize(labels)[0], np.intp)


def group_alike(first: Any, second: Any) -> bool:
    return np.array_equal(codes_by_appearance(first), codes_by_appearance(second))


def paired(first: Codes, second: Codes, width: int) -> Integers:
    """A number for each pair, which sorts as the pairs do. `width` exceeds every second code."""
    return first.astype(np.intp, copy=False) * width + second


def crossed_codes(factors: Sequence[tuple[Codes, Any]]) -> tuple[Codes, list[Integers]]:
    """From each factor's codes and levels: codes for the cells that occur, in sorted order, and for
    each factor its code in each cell."""
    (codes, levels), *others = factors
    cells = [np.arange(len(levels))]
    for other, levels in others:
        codes, pairs = sorted_codes(pd.Series(paired(codes, other, len(levels)), copy=False))
        left, right = np.divmod(pairs.to_numpy(np.intp), len(levels))
        cells = [*(each[left] for each in cells), right]
    return codes, cells
