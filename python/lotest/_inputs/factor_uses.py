"""Tells where C() in an expression stands for dummies, and keeps its labels out of arithmetic."""

import ast
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.errors import InputError
from .frames import widened

WHAT_DUMMIES_ALLOW = (
    "C() stands for dummies, which can only be added, subtracted and multiplied or divided by "
    "numbers; to compute with the column's own values leave out C(), or put it around the result"
)
_LINEAR = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.UAdd | ast.USub
_LOGICAL = ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert | ast.Not
# These test, count or translate labels, so the numbers that they give are meant.
_READS_LABELS = re.compile(
    r"is\w+|not\w+|eq|equal|ne|[lg][te]|between|duplicated|len|size|nunique|ngroup|\w*counts?"
    r"|astype|map|replace|apply|str|cat|dt|factorize|get_dummies|hashed"
)


class FactorUses(ast.NodeTransformer):
    """In arithmetic C() becomes `_dummies()`. What else is made of it passes `_not_numbers()`."""

    def __init__(self, name: str, callers_own: Collection[str]) -> None:
        self._name, self._callers_own = name, callers_own
        self.computes_on_labels = False

    def rewritten(self, tree: ast.expr, is_factor: bool) -> Any:
        tree = _bare(tree)
        is_checked = not is_factor and not is_c_call(tree) and self._has_labels(tree)
        return self._checked(self.visit(tree), True) if is_checked else self.visit(tree)

    def visit(self, node: Any) -> Any:
        node = _bare(node)
        if not _is_arithmetic(node):
            if any(map(is_combination, ast.iter_child_nodes(node))):
                raise InputError(f"{self._name} has no meaning: {WHAT_DUMMIES_ALLOW}")
            return self.generic_visit(node)
        if is_combination(node) and not isinstance(node.op, _LINEAR):
            raise InputError(f"{self._name} has no meaning: {WHAT_DUMMIES_ALLOW}")
        if isinstance(node, ast.BinOp):
            return ast.BinOp(self._operand(node.left), node.op, self._operand(node.right))
        return ast.UnaryOp(node.op, self._operand(node.operand))

    def _operand(self, node: Any) -> Any:
        has_labels = self._has_labels(node)
        if is_c_call(node := self.visit(node)):
            return ast.Call(ast.Name("_dummies"), node.args, node.keywords)
        return self._checked(node, False) if has_labels else node

    def _checked(self, node: Any, is_whole: bool) -> Any:
        self.computes_on_labels = True
        given = [node, ast.Constant(self._name), ast.Constant(is_whole)]
        return ast.Call(ast.Name("_not_numbers"), given, [])

    def _has_labels(self, node: Any) -> bool:
        """Whether the labels of a C() may come out of it, as they are or as if they were sizes."""
        match node:
            case ast.Call(ast.Name("C")):
                return True
            case ast.Call(ast.Attribute(subject, "groupby")):
                return self._has_labels(subject)
            case ast.Call(ast.Attribute(_, "transform"), [ast.Constant(str(method))]):
                return not _READS_LABELS.fullmatch(method) and self._has_labels(node.func)
            case ast.Call(function) if ast.unparse(function).split(".")[0] in self._callers_own:
                return False
            case ast.Call(ast.Name(name) | ast.Attribute(_, name)) | ast.Attribute(_, name):
                if _READS_LABELS.fullmatch(name):
                    return False
            case ast.Subscript(subject):
                return self._has_labels(subject)
        is_other = isinstance(node, ast.Compare) or _is_arithmetic(node)
        return not is_other and any(map(self._has_labels, ast.iter_child_nodes(node)))


def not_numbers(values: Any, name: str, may_be_factor: bool) -> Any:
    """Text stays a factor, and truth values are meant. Numeric labels would turn into a slope."""
    if getattr(getattr(values, "__formulaic_metadata__", None), "encoder", None):
        is_wrong = not may_be_factor
    else:
        typed = widened(pd.Series(values)) if np.ndim(values) == 1 else values
        is_wrong = isinstance(values, dict) or getattr(typed, "dtype", np.dtype("O")).kind in "iufc"
    if is_wrong:
        raise InputError(f"{name} would compute with labels: {WHAT_DUMMIES_ALLOW}")
    return values


def is_c_call(node: Any) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "C"


def is_combination(node: Any) -> bool:
    """Whether it is arithmetic on dummies."""
    operands = map(_bare, ast.iter_child_nodes(node := _bare(node)))
    return _is_arithmetic(node) and any(is_c_call(n) or is_combination(n) for n in operands)


def _is_arithmetic(node: Any) -> bool:
    return isinstance(node, ast.BinOp | ast.UnaryOp) and not isinstance(node.op, _LOGICAL)


def _bare(node: Any) -> Any:
    """Without the I() around anything that has a C()."""
    match node:
        case ast.Call(ast.Name("I"), [inner], []) if any(map(is_c_call, ast.walk(inner))):
            return _bare(inner)
    return node
