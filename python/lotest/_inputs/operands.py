"""Gives each operation in an expression its columns: their values, or the labels that name them."""

import ast
import re
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from .._runtime.errors import InputError
from .expression import Expression
from .factor_uses import is_c_call, is_combination
from .frames import Face, Table, widened
from .ids import doubts_about

_EQUALITIES = ("Eq", "NotEq", "eq", "ne", "isin", "map", "replace")
_ORDERS = ("Lt", "LtE", "Gt", "GtE", "lt", "le", "gt", "ge", "between")
_LABELS = ("str", "string", "object", "category")
_TELLS_APART = r"[=!]=|\b(astype|duplicated|factorize|isin|map|eq|ne)\(|groupby\((?!\w+\))"


def operands(own: Expression, table: Table, is_factor: bool, doubts: list[str]) -> dict[str, Any]:
    """A copy of its column for each mention of one. Adds to `doubts`."""
    operations, found = _operations(own.tree), {}
    tells_apart = is_factor or re.search(_TELLS_APART, own.name)
    in_c = " ".join(ast.unparse(node) for node in ast.walk(own.tree) if is_c_call(node))
    as_text = _matched_as_text(own, table, operations)
    for key, column in own.columns.items():
        if column in table.matrices:
            found[key] = table.matrices[column].copy()
            continue
        operation, literals = operations.get(key, ("", []))
        face = _face(operation, literals, column, table, own.name)
        series = table.own(column, "text" if key in as_text else face)
        holds = f"column {column!r} holds values such as {series[:100].dropna()[:1].tolist()}"
        if operation == "dt" and not hasattr(series, "dt"):
            raise InputError(f"{holds}, which are numbers or text, and not dates like 2024-12-31")
        if operation in _EQUALITIES and literals and not any(series.eq(v).any() for v in literals):
            doubts.append(f"in {own.name} no row matches {literals[0]!r}: {holds}")
        if face == "labels":
            doubts += doubts_about(column, series)
        elif (tells_apart or key in in_c) and table.loses_labels(column, series):
            doubts.append(
                f"{own.name} reads column {column!r} as numbers, in which ids such as 007 and 7 "
                "would merge; C(), groupby() and .str keep them apart"
            )
        series = (series.astype("category") if operation == "cat" else widened(series)).copy()
        # In polars and pyarrow a comparison with a null is null, as for pandas' nullable types.
        if table.index is None and series.hasnans:
            is_float = series.dtype.kind == "f"
            series = pd.Series(pd.array(series.values)) if is_float else series.convert_dtypes()
        found[key] = series
    return found


def _matched_as_text(own: Expression, table: Table, operations: dict[str, Any]) -> list[str]:
    """A file spells 7 alike in two columns, even if words in one keep it from being a number."""
    if not is_combination(own.tree):
        return []
    keys = [key for key in own.columns if operations.get(key) == ("C", [])]
    others = [key for key in keys if infer_dtype(table.own(own.columns[key], "labels")) != "string"]
    return others if others != keys else []


def _operations(tree: ast.AST) -> dict[str, tuple[str, list[Any]]]:
    """For each name, the operation that takes it, and the constants that it meets there."""
    found: dict[str, tuple[str, list[Any]]] = {}
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name(key), "str" | "cat" | "dt" as accessor):
                found[key] = accessor, []
            case ast.Call(ast.Attribute(_, "groupby"), args, keywords):
                for given in (*args, *(keyword.value for keyword in keywords)):
                    for part in getattr(given, "elts", [given]):
                        found[ast.unparse(part)] = "groupby", []
            case ast.Call(ast.Attribute(ast.Name(key), "astype"), [kind]):
                found[key] = "relabel" if ast.unparse(kind).strip("'") in _LABELS else "astype", []
            case ast.Call(ast.Attribute(ast.Name("np"), "isin"), [ast.Name(key), among]):
                found[key] = "isin", _constants(among)
            case ast.Call(ast.Attribute(ast.Name(key), method), [first, *_]) | ast.Call(
                ast.Attribute(ast.Name(key), method), [], [ast.keyword(_, first), *_]
            ):
                found[key] = method, _constants(first)
            case ast.Call(ast.Name("C" | "i"), [ast.Name(key), *_]):
                found[key] = "C", [n.value for n in ast.walk(node) if isinstance(n, ast.Constant)]
            case ast.Compare(left, [operator], [right]):
                for one, other in ((left, right), (right, left)):
                    found[ast.unparse(one)] = type(operator).__name__, _constants(other)
    return found


def _constants(node: Any) -> list[Any]:
    parts = getattr(node, "keys", getattr(node, "elts", [node]))
    return [part.value for part in parts if isinstance(part, ast.Constant)]


def _face(operation: str, literals: list[Any], column: str, table: Table, code: str) -> Face:
    text = next((literal for literal in literals if isinstance(literal, str)), None)
    if operation in ("groupby", "cat", "C") and not literals:
        return "labels"
    if operation == "relabel" and table.loses_labels(column, table.own(column)):
        return "labels"
    if operation == "str" or (operation == "C" and text is not None):
        return "text"
    if text is None or operation not in _EQUALITIES + _ORDERS:
        return "dates" if re.search(r"\.dt\b|datetime", code) else "values"
    may_be_date = operation in _ORDERS or re.match(r"\d{4}\b", text)
    if not may_be_date or table.own(column, "dates").dtype.kind != "M":
        is_misordered = (
            operation in _ORDERS
            and table.own(column, "labels").dtype.kind in "iuf"
            and table.own(column, "text").dropna().astype(str).str.len().ne(len(text)).any()
        )
        if is_misordered:  # as text, 9 comes after 10
            raise InputError(f"in {code}, {column!r} holds numbers; write {text} without quotes")
        return "text"
    if re.match(r"\d\d?[-/.]\d\d?[-/.]", text):
        raise InputError(f"in {code}, the day or the month may come first; write '2024-12-31'")
    return "dates"
