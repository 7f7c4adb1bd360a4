"""Takes columns from pandas, polars or pyarrow tables, and types them as numbers or categories."""

import os
import re
from collections.abc import Mapping
from copy import copy
from functools import reduce
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy.sparse import issparse

from .._runtime.errors import InputError
from .codes import Codes, crossed_codes, sorted_codes
from .ids import as_text, floats_would_round
from .names import typed
from .sparse_frame import sparse_frame, wide_copy

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
Face = Literal["term", "values", "labels", "text", "dates"]
"""What is asked of a column. A frame has one answer; a file may spell 7 as 007, or label it."""


class Table:
    """The caller's data, which is only read."""

    matrices: Mapping[str, Any] = {}
    """The sparse ones among the columns of a dict."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, Mapping):
            self.matrices = {str(k): wide_copy(v) for k, v in data.items() if issparse(v)}
            # A column of zeros holds the place of each, so that pandas checks their rows too.
            places = {k: np.zeros(v.shape[0], bool) for k, v in data.items() if issparse(v)}
            try:
                data = pd.DataFrame({k: places.get(k, exact(v)) for k, v in data.items()})
            except (TypeError, ValueError) as error:
                raise InputError(f"data does not form a table: {error}") from None
        if not isinstance(data, pd.DataFrame) and not (
            hasattr(data, "schema") and hasattr(data, "shape")
        ):
            fix = "(collect a lazy one first), or use lotest.ftest for arrays"
            if isinstance(data, str | os.PathLike):
                fix = "(read a file with pandas' read_csv or read_stata)"
            raise InputError(
                f"data is a {type(data).__name__}; give a pandas, polars or pyarrow table {fix}"
            )
        # A fit keeps this, so it must not follow the caller's later sorting or dropping of rows.
        self._data = data.copy(deep=False) if isinstance(data, pd.DataFrame) else copy(data)
        self.index = getattr(data, "index", None)
        self.size: int = data.shape[0]
        names = getattr(data, "column_names", None) if self.index is None else None
        self.names = [str(name) for name in names or data.columns]
        levels = getattr(self.index, "names", ())
        self.levels = [n for n in levels if isinstance(n, str) and n not in self.names]
        self.known = self.names + self.levels
        self._positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            self._positions.setdefault(name, []).append(at)

    def own(self, name: str, face: Face = "values") -> pd.Series:
        """A column or index level, with the caller's type and index."""
        if self._positions.get(name, [])[1:]:
            raise InputError(f"the data has several columns named {name!r}; rename them")
        if name in self.matrices:
            raise InputError(f"{name!r} is a sparse matrix; give one plain column in its place")
        if self.index is None:
            return from_arrow_or_polars(self._data[name])
        if name in self.levels:
            return pd.Series(self.index.get_level_values(name), self.index)
        series = self._data.iloc[:, self._positions[name][0]]
        if str(series.dtype).startswith("dictionary<"):  # Arrow's categories
            return from_arrow_or_polars(series.array.__arrow_array__()).set_axis(self.index)
        return series

    def column(self, name: str, face: Face = "values") -> pd.Series:
        return by_position(name, self.own(name, face))

    def forget(self) -> None:
        """Lets go of the columns that can be read again."""

    def gaps(self, name: str) -> pd.Series:
        if name in self.matrices:
            return pd.Series(sparse_frame(name, self.matrices[name]).isna())
        return self.column(name).isna()

    def loses_labels(self, name: str, values: pd.Series) -> bool:
        """Whether the values are numbers that the column spells otherwise."""
        return False


def exact(values: Any) -> Any:
    """A column for pandas, which beside a missing value would make floats of long integers."""
    if type(values).__module__.startswith(("polars.series", "pyarrow")):
        return from_arrow_or_polars(values).array
    values = values.tolist() if np.ma.is_masked(values) else values
    is_long = isinstance(values, list | tuple) and any(
        isinstance(v, int | np.integer) and floats_would_round(abs(int(v))) for v in values
    )
    return np.array(values, object) if is_long else values


def by_position(name: str, series: pd.Series) -> pd.Series:
    """Indexed by position, with every kind of missing value known to `isna`."""
    if series.dtype.kind == "f" and series.dtype != np.float64:
        dtype = np.float32 if getattr(series.dtype, "itemsize", 8) == 4 else np.float64
        return pd.Series(series.to_numpy(dtype, na_value=np.nan), copy=False)
    if series.dtype == object:
        try:
            series.isna()
        except ArithmeticError:
            raise InputError(f"column {name!r} has a signalling NaN; make it None") from None
    series = series.copy(deep=False)  # before pandas 3, reset_index copies the values
    series.index = pd.RangeIndex(len(series))
    return series


def with_signed_codes(column: Any) -> Any:
    """Polars writes categories with unsigned codes, which an older pyarrow cannot convert."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
        return column.cast(pa.dictionary(pa.int32(), kind.value_type, kind.ordered))
    return column


def from_arrow_or_polars(column: Any) -> pd.Series:
    is_arrow = hasattr(column, "to_pylist")
    kind = str(column.type if is_arrow else column.dtype)
    if is_arrow and not kind.startswith(("int", "uint")):
        return with_signed_codes(column).to_pandas(date_as_object=False)
    if kind.startswith(("Int128", "UInt128", "Struct", "Array")) or "time_zone='" in kind:
        return pd.Series(column.to_list(), dtype=None if kind[0] == "D" else object)  # not NumPy's
    values = np.asarray(column)
    if kind.startswith(("Categorical", "Enum")):
        levels = column.dtype.categories.to_list() if kind.startswith("Enum") else None
        return pd.Series(pd.Categorical(values, levels))
    if values.dtype.kind == "f" and (is_arrow or column.dtype.is_integer()):
        # Nulls made floats of integers, which would merge large ids.
        return pd.Series(column.to_pylist() if is_arrow else column.to_list(), dtype=object)
    return pd.Series(values)


def _are_long_ids(series: pd.Series) -> bool:
    """Whether objects, such as a database's decimals, are integers that floats would round."""
    if infer_dtype(present := series.dropna()) not in ("decimal", "mixed-integer-float"):
        return False
    largest = present.abs().max()
    return floats_would_round(largest) and largest < 2**64 and all(v % 1 == 0 for v in present)


def widened(series: pd.Series) -> pd.Series:
    """Whole numbers in 64 bits. Other floats keep their precision, by which rank is judged."""
    if series.dtype == object and (kind := infer_dtype(series.dropna())) in _NUMBERS:
        if kind in ("integer", "boolean"):
            series = pd.Series(pd.array(series.values), series.index)
        elif _are_long_ids(series):
            series = pd.Series(
                pd.array([None if pd.isna(v) else int(v) for v in series]), series.index
            )
        else:
            series = series.fillna(np.nan).astype(float)
    if series.dtype.kind not in "iuf" or series.dtype in (np.int64, np.float64):
        return series
    if isinstance(series.dtype, np.dtype) and np.can_cast(series.dtype, np.int64):
        return series.astype(np.int64)
    values = np.nan_to_num(series.to_numpy(np.float64, na_value=np.nan))
    wide = "Float64" if series.dtype.kind == "f" else "Int64"
    if (values != np.floor(values)).any() or values.max(initial=0) >= 2**63:
        return series
    is_nullable = getattr(series.dtype, "na_value", None) is pd.NA
    return series.astype(wide if is_nullable else wide.lower())


def clean(name: str, series: pd.Series, is_factor: bool) -> pd.Series:
    """Values of which none is missing as numbers, or as a category without unused levels."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, used = sorted_codes(pd.Series(series.array.codes, copy=False))
        return _category(codes, series.cat.categories[used], series.index, series.cat.ordered)
    if not isinstance(series.dtype, np.dtype | pd.StringDtype):
        series = pd.Series(series.to_numpy(), index=series.index)
    if series.dtype == object and not _are_long_ids(series):
        series = series.infer_objects()
    if is_factor:
        return as_category(name, series)
    if (kind := infer_dtype(series)) in _NUMBERS:
        series = widened(series.astype(int) if kind == "boolean" else series)
        return series if series.dtype in ("i8", "f4", "f8") else series.astype(float)
    if kind not in ("string", "mixed", "mixed-integer"):
        raise InputError(
            f"{name!r} holds {kind} values; convert it to real numbers, or write "
            f"C({typed(name)}) for a factor"
        )
    category = as_category(name, series)
    is_number = pd.to_numeric(as_text(category.cat.categories), errors="coerce").notna()
    numeric_rows = np.asarray(is_number)[category.cat.codes]
    if numeric_rows.mean() >= 0.5 and not re.search(r"[.(]str\b", name):
        stray = series[~numeric_rows]
        found = (
            f"text such as {stray.iloc[0]!r} in row {stray.index[0]} among" if len(stray) else ""
        )
        raise InputError(
            f"{name!r} has {found or 'text that reads as'} numbers; convert it to numbers, or "
            f"write C({typed(name)}) if it is a factor"
        )
    return category


def as_category(name: str, series: pd.Series) -> pd.Series:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series
    try:
        codes, levels = sorted_codes(series)
    except TypeError as error:
        raise InputError(f"{name!r} cannot serve as a factor: {error}") from None
    return _category(
        codes, levels.astype(float) if levels.dtype.kind == "f" else levels, series.index
    )


def _category(codes: Codes, levels: pd.Index, index: pd.Index, ordered: bool = False) -> pd.Series:
    category = pd.Categorical.from_codes(codes, levels, ordered, validate=False)
    return pd.Series(category, index, copy=False)


def cross(columns: dict[str, pd.Series]) -> tuple[Codes, Any, Any]:
    """Codes and labels for the combinations of values that occur, and for several a MultiIndex."""
    factors = [as_category(name, series).array for name, series in columns.items()]
    if not factors[1:]:
        return factors[0].codes, factors[0].categories, None
    codes, cells = crossed_codes([(factor.codes, factor.categories) for factor in factors])
    levels = [factor.categories for factor in factors]
    texts = [as_text(own)[at] for own, at in zip(levels, cells, strict=True)]
    labels = reduce(lambda left, right: left + "^" + right, texts)
    if any(own.dtype.kind == "O" for own in levels) and not labels.is_unique:  # a label holds a ^
        labels = reduce(lambda left, right: left + "^" + right, (own.map(repr) for own in texts))
    return codes, labels, pd.MultiIndex(levels, cells, names=list(columns))
