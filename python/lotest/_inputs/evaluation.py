"""Evaluates an expression on every row, as pandas would, but without its silent wrong answers."""

import ast
import operator
import re
from contextlib import suppress
from copy import deepcopy
from functools import partial
from inspect import ismodule
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.utils.cast import as_columns
from scipy.sparse import issparse

from .._runtime.errors import InputError
from .arrays import aligned
from .dummies import Dummies, combined
from .expression import Expression
from .factor_uses import WHAT_DUMMIES_ALLOW, FactorUses, not_numbers
from .frames import Face, Table, by_position, clean, exact
from .names import first_line
from .operands import operands
from .sparse_frame import sparse_frame, wide_copy
from .stata import STATA_CODES

_OPERATORS = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "Pow": "pow"}
_OPERATORS |= {"LShift": "lshift", "BitXor": "xor"}
_TYPE_FAULTS = (TypeError, ValueError, ArithmeticError, AssertionError)
_MATCHING = (pd.Series.isin, pd.Series.map, pd.Series.replace, np.isin)
_MATCHED = ("values", "arg", "func", "to_replace", "test_elements")  # their second arguments
_LIBRARIES = ("numpy", "pandas", "formulaic", "_operator", "builtins", "scipy")


def evaluate(
    expression: Expression, table: Table, face: Face, doubts: list[str]
) -> tuple[Any, Any, bool]:
    """Values by position, formulaic's coding if any, and whether NumPy made a NaN. The values are
    a Series, a frame, a `SparseFrame` or `Dummies`."""
    if expression.column is not None and expression.column not in table.matrices:
        return table.column(expression.column, face), None, False
    name, index = expression.name, pd.RangeIndex(table.size) if table.index is None else table.index
    uses = FactorUses(name, [k for k, v in expression.variables.items() if not _is_library(v)])
    code = ast.unparse(_Checks().visit(uses.rewritten(deepcopy(expression.tree), face == "labels")))
    faults: list[str] = []
    inputs = operands(expression, table, face == "labels", doubts)
    try:
        for key, value in expression.variables.items():
            value = wide_copy(value) if issparse(value) else value
            with suppress(InputError):  # it may be a table to look values up in
                inputs[key] = aligned(key, value, "the data", table.index)
        inputs |= {"_operator": operator, "_checked": partial(_checked, index)}
        inputs |= {"_dummies": Dummies(name, index), "_not_numbers": not_numbers}
        with np.errstate(all="ignore", invalid="call", call=lambda kind, _: faults.append(kind)):
            result = eval(code, expression.variables | inputs)
        aligned(name, result, "the data", table.index, may_reorder=False)
        values = sparse_frame(name, result) if issparse(result) else _table(result)
        if len(values) != table.size:
            raise InputError(f"{name} is no column of the data, nor a value for each of its rows")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a formula is code, and may raise anything
        fix = f"; {STATA_CODES}" if "categor" in str(error).lower() else ""
        if uses.computes_on_labels:
            fix = f"; {WHAT_DUMMIES_ALLOW}"
        elif isinstance(error, TypeError):  # a stray word among numbers is the likely cause
            for column in expression.columns.values():
                if column not in table.matrices and table.own(column).dtype.kind == "O":
                    clean(column, table.column(column).dropna(), False)
        raise InputError(f"{name} cannot be evaluated: {first_line(error)}{fix}") from error
    if isinstance(values, pd.Series | pd.DataFrame):
        values = by_position(name, values) if values.ndim == 1 else values.reset_index(drop=True)
    return values, getattr(result, "__formulaic_metadata__", None), bool(faults)


def _table(values: Any) -> Any:
    if isinstance(values, Dummies):
        return values
    values = as_columns(values) if np.ndim(values) == 2 else values
    values = getattr(values, "__wrapped__", values)
    return pd.DataFrame(values) if isinstance(values, dict) else pd.Series(exact(values))


class _Checks(ast.NodeTransformer):
    """Passes each call and each step of arithmetic through `_checked`."""

    def visit(self, node: Any) -> Any:
        self.generic_visit(node)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            node = ast.BinOp(ast.Name("-1"), ast.Mult(), node.operand)  # pandas reads -b as ~b
        if isinstance(node, ast.BinOp) and (name := _OPERATORS.get(type(node.op).__name__)):
            node = ast.Call(ast.Name(f"_operator.{name}"), [node.left, node.right], [])
        if isinstance(node, ast.Call):
            node = ast.Call(ast.Name("_checked"), [node.func, *node.args], node.keywords)
        return node


def _checked(index: pd.Index, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """A call that fails, or comes out spoilt, is repeated without the rows that lack a value. Those
    of the libraries, which have no side effects, are also repeated on wider types."""
    if isinstance(function, Dummies) or function is not_numbers:
        return function(*args, **keywords)
    if any(isinstance(each, Dummies) for each in args):
        return combined(function, *args)
    if function in (operator.mul, operator.truediv) and _is_matrix_and_column(args):
        raise ValueError("for a sparse matrix times a column write S:x, or S:I(1 / x) to divide")
    if isinstance(getattr(function, "__self__", None), pd.Series):
        function, args = function.__func__, (function.__self__, *args)
    if function is operator.xor and any(_kind(each) != "b" for each in args):
        raise ValueError("write ** for a power")
    if isinstance(function, np.ufunc) and len(args) > function.nin:  # NumPy would overwrite it
        raise ValueError(f"{function.__name__} takes {function.nin} argument(s)")
    if function is pd.Series.map and args[0].dtype == "category":  # or scores would be a factor
        args = (args[0].astype(object), *args[1:])
    if function in _MATCHING and args and _kind(args[0]) == "M":
        args = (*args, *(keywords.pop(key) for key in _MATCHED if key in keywords))
    if function in _MATCHING and args[1:] and _kind(args[0]) == "M":
        function = pd.Series.isin if function is np.isin and not keywords else function
        args = (args[0], _as_dates(args[1], getattr(args[0].dtype, "tz", None)), *args[2:])
    if function is np.where:  # which pairs Series by position
        args = tuple(aligned("an argument of np.where", a, "the data", index) for a in args)
    call = partial(function, **keywords)
    is_pure = _is_pure([function, *args, *keywords.values()])
    has_gaps = any(np.any(pd.isna(a)) for a in args if getattr(a, "shape", ()) == index.shape)
    ways = [call, partial(_on_wider_types, call)] if is_pure else [call]
    gapless = [partial(_without_gaps, index, way) for way in ways if has_gaps]
    try:  # on copies, which the caller's own function may write to
        result = call(*(a.copy() if isinstance(a, pd.Series | np.ndarray) else a for a in args))
    except Exception as error:
        if not is_pure and isinstance(error, _TYPE_FAULTS) and any(_kind(a) in "iu" for a in args):
            ways.append(partial(_on_wider_types, call))  # as for x ** -1
        for again in (*ways[1:], *gapless):
            with suppress(Exception):
                return again(*args)
        raise
    with suppress(Exception):
        if is_pure and _kind(result) in "iu" and any(_kind(each) in "iu" for each in args):
            floats, span = ways[1](*args), 256.0**result.dtype.itemsize
            lowest = -span / 2 if _kind(result) == "i" else 0
            return floats if np.any((floats < lowest) | (floats >= lowest + span)) else result
        if is_pure and getattr(result, "dtype", None) == np.float16:  # as from the log of a boolean
            return ways[1](*args)
        is_array = hasattr(result, "dtype") or isinstance(result, dict)
        if has_gaps and is_array and np.all(_table(result).isna()):
            return gapless[0](*args)
    return result


def _as_dates(given: Any, zone: Any) -> Any:
    """pandas reads text as a date beside ==, but in a list or a mapping it would match nothing."""
    if isinstance(given, dict):
        return {_as_dates(key, zone): value for key, value in given.items()}
    if isinstance(given, list | tuple | set) or (_kind(given) == "U" and np.ndim(given)):
        return [_as_dates(each, zone) for each in given]
    if isinstance(given, str) and not re.match(r"\d{4}\b", given):
        raise ValueError(f"{given!r} is matched against dates; write it like '2024-12-31'")
    return pd.Timestamp(str(given), tz=zone) if isinstance(given, str) else given


def _is_matrix_and_column(args: tuple[Any, ...]) -> bool:
    """Whether SciPy, which pairs a column with the columns of a matrix, cannot do so."""
    widths = [each.shape[-1] for each in args if issparse(each)]
    return any(isinstance(a, pd.Series) and len(a) != width for a in args for width in widths)


def _is_library(value: Any) -> bool:
    if ismodule(value):
        return value.__name__.partition(".")[0] in _LIBRARIES
    return callable(value) and _is_pure(value)


def _is_pure(given: Any) -> bool:
    """Whether it holds none of the caller's functions, even in a list or wrapped by NumPy."""
    if isinstance(given, list | tuple | dict):
        return all(map(_is_pure, given.values() if isinstance(given, dict) else given))
    if isinstance(given, np.ufunc | np.vectorize):
        return isinstance(given, np.ufunc) and not given.__name__.endswith("(vectorized)")
    module = str(getattr(given, "__module__", None))
    return not callable(given) or module.partition(".")[0] in _LIBRARIES


def _kind(values: Any) -> str:
    return str(getattr(getattr(values, "dtype", None), "kind", "O"))


def _on_wider_types(call: Any, *args: Any) -> Any:
    def wider(values: Any) -> Any:
        if _kind(values) in "iuf" or (_kind(values) == "b" and not np.any(pd.isna(values))):
            return values.astype(float)
        if hasattr(values, "cat"):
            return values.astype(object)
        return values.copy() if isinstance(values, pd.Series | np.ndarray) else values

    return call(*map(wider, args))


def _without_gaps(index: pd.Index, call: Any, *args: Any) -> Any:
    """For functions such as `center` and `np.median`, to which one NaN makes everything NaN."""
    columns = {at: a for at, a in enumerate(args) if getattr(a, "shape", ()) == index.shape}
    rows = np.flatnonzero(~np.any([pd.isna(each) for each in columns.values()], axis=0))
    result = call(*(each.take(rows) if at in columns else each for at, each in enumerate(args)))
    if np.isscalar(result) or len(values := _table(result)) != len(rows):
        return result
    values = values.convert_dtypes() if _kind(values) in "biu" else values
    values = values.set_axis(rows).reindex(range(len(index))).set_axis(index)
    coding = getattr(result, "__formulaic_metadata__", None)
    return values if coding is None else FactorValues(values, coding)
