"""Sums and multiples of dummies, such as `years * (C(to) - C(origin))`, on all their levels."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import reduce
from itertools import chain
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._runtime.errors import InputError
from .arrays import Floats, aligned
from .frames import by_position, clean, exact, widened
from .sparse_frame import SparseFrame


@dataclass(frozen=True)
class Dummies:
    """The levels wait for the rows that stay, so that a dropped row leaves no column behind."""

    name: str
    index: pd.Index
    factors: tuple[pd.Series, ...] = ()
    scales: tuple[Floats, ...] = ()
    """For each factor, the number that multiplies its dummy in each row."""
    levels: list[Any] | None = None
    """As `levels=` lists them."""
    ndim: ClassVar[int] = 2

    def __len__(self) -> int:
        return len(self.index)

    def __call__(self, data: Any, *coding: Any, levels: Any = None, **options: Any) -> "Dummies":
        """Stands in for formulaic's C()."""
        if coding or options:
            raise InputError(
                f"in {self.name} every level has a dummy, so contrasts and reference levels do not "
                "apply; give C() no option but levels="
            )
        if (labels := self._column(data)) is None:
            raise InputError(f"in {self.name}, C() must hold one label for each row of the data")
        listed = None if levels is None else list(levels)
        return replace(self, factors=(labels,), scales=(np.ones(len(self)),), levels=listed)

    def _column(self, values: Any) -> pd.Series | None:
        values = getattr(values, "__wrapped__", values)
        if np.ndim(values) != 1 or len(values) != len(self):
            return None
        values = aligned(f"a part of {self.name}", values, "the data", self.index)
        return by_position(self.name, pd.Series(exact(values)))

    def __pos__(self) -> "Dummies":
        return self

    def plus(self, other: Any, sign: float) -> "Dummies":
        if not isinstance(other, Dummies):
            raise InputError(
                f"{self.name} has no meaning, as only dummies can be added to dummies or taken "
                "from them; put each factor in C(), as in I(C(a) - C(b)), or none for numbers"
            )
        if self.levels is not None and other.levels not in (None, self.levels):
            raise InputError(f"in {self.name} the levels= differ; give the same to each, or none")
        scales = self.scales + tuple(sign * scale for scale in other.scales)
        levels = other.levels if self.levels is None else self.levels
        return replace(self, factors=self.factors + other.factors, scales=scales, levels=levels)

    def scaled(self, operation: Any, other: Any) -> "Dummies":
        by = self._column(np.full(len(self), other) if np.ndim(other) == 0 else other)
        if by is None or (by := widened(by)).dtype.kind not in "biuf":
            raise InputError(
                f"{self.name} has no meaning, as dummies can be multiplied or divided only by a "
                "number or a numeric column; write an interaction outside I(), as in C(a):C(b)"
            )
        numbers = by.to_numpy(np.float64, na_value=np.nan)
        return replace(self, scales=tuple(operation(scale, numbers) for scale in self.scales))

    def isna(self) -> NDArray[np.bool_]:
        gaps = (np.asarray(pd.isna(each)) for each in (*self.factors, *self.scales))
        return reduce(operator.or_, gaps)

    def isinf(self) -> NDArray[np.bool_]:
        floats = (each for each in (*self.factors, *self.scales) if each.dtype.kind == "f")
        return reduce(operator.or_, (np.isinf(np.asarray(each)) for each in floats))

    def on_rows(self, kept: NDArray[np.bool_]) -> SparseFrame:
        factors = [clean(self.name, factor[kept], True).cat for factor in self.factors]
        own_levels = [factor.categories.tolist() for factor in factors]
        levels = self._union(own_levels)
        position = {level: at for at, level in enumerate(levels)}
        columns = [
            np.array([position[level] for level in own])[factor.codes]
            for own, factor in zip(own_levels, factors, strict=True)
        ]
        size = len(columns[0])
        entries = np.concatenate([scale[kept] for scale in self.scales])
        places = np.tile(np.arange(size), len(columns)), np.concatenate(columns)
        matrix = csr_array((entries, places), shape=(size, len(levels)))
        return SparseFrame(matrix, levels)

    def _union(self, own_levels: Sequence[list[Any]]) -> list[Any]:
        self._check_types(own_levels)
        found = set(chain(*own_levels))  # Python matches 1 and 1.0; NumPy would round long ids
        if any(isinstance(own[0], int) for own in own_levels):  # a gap made floats of the others
            found = {int(v) if isinstance(v, float) and v.is_integer() else v for v in found}
        if self.levels is not None:
            if min(len(set(self.levels)), len(set(map(str, self.levels)))) < len(self.levels):
                raise InputError(f"in {self.name}, levels= repeats a level; list each once")
            if absent := _in_order(found.difference(self.levels)):
                raise InputError(f"in {self.name}, levels= lacks {absent[0]!r}; list every level")
            return self.levels
        first, *rest = (getattr(factor.dtype, "categories", None) for factor in self.factors)
        if first is not None and all(map(first.equals, rest)):
            return [level for level in first.tolist() if level in found]
        return _in_order(found)

    def _check_types(self, own_levels: Sequence[list[Any]]) -> None:
        """Refuses labels that could not match even where they stand for the same thing."""
        kinds = [set(map(_kind, own)) for own in own_levels]
        for own, levels in zip(kinds, own_levels, strict=True):
            if not own & kinds[0]:
                raise InputError(
                    f"{self.name} has labels of different types, such as {own_levels[0][0]!r} and "
                    f"{levels[0]!r}, which never match; convert the columns to one type"
                )
        found = set(chain(*own_levels))
        if len(set(map(str, found))) < len(found):
            raise InputError(
                f"{self.name} has labels of different types that are written alike, such as 1 and "
                "'1'; convert the columns to one type"
            )
        if any(factor.dtype == np.float32 for factor in self.factors):
            floats = np.unique([v for v in found if isinstance(v, float)])
            if len(np.unique(floats.astype(np.float32))) < len(floats):
                raise InputError(
                    f"{self.name} has labels that differ only by rounding to float32; convert the "
                    "columns to one type"
                )


def combined(operation: Any, left: Any, right: Any) -> Dummies:
    """`left` plus, less, times or over `right`, of which one or both are dummies."""
    if isinstance(left, Dummies):
        if operation in (operator.add, operator.sub):
            return left.plus(right, operation(0, 1))
        return left.scaled(operation, right)
    if operation is operator.truediv:
        raise InputError(f"{right.name} divides by dummies, which are mostly zero; leave out C()")
    return combined(operation, right, left)  # only a product can succeed, so the order is moot


def _kind(label: Any) -> str:
    if isinstance(label, datetime):
        return "time" if label.tzinfo is None else "time in a zone"
    is_number = isinstance(label, Real | Decimal) and not isinstance(label, bool)
    return "number" if is_number else "text" if isinstance(label, str) else type(label).__name__


def _in_order(labels: Iterable[Any]) -> list[Any]:
    return sorted(labels, key=lambda label: (_kind(label), label))
