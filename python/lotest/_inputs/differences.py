"""Spells the difference that was probably meant where `a - b` removes no term."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .._runtime.errors import InputError
from .dummies import Dummies
from .evaluation import evaluate
from .formula import Formula
from .frames import Table, clean


def doubts_about_differences(formula: Formula, table: Table) -> Iterator[str]:
    for left, right in formula.idle_removals:
        advice = "it is ignored, so leave it out"
        with suppress(InputError):
            advice = f"for a difference write {_difference(left, right, formula, table)}"
        yield f"- {':'.join(map(formula.code, right))} removes no term; {advice}"


def _difference(left: list[str], right: list[str], formula: Formula, table: Table) -> str:
    """A term that has been tried on the data."""
    if not set(left + right) <= formula.mentioned.keys():
        raise InputError("a constant is no column")
    minuend, subtrahend = (
        " * ".join(_operand(name, formula, table) for name in own if name not in other) or "1"
        for own, other in ((left, right), (right, left))
    )
    code = f"I({minuend} - {subtrahend})"
    _on_complete_rows(code, evaluate(formula.parsed(code), table, "term", [])[0])
    return ":".join([code, *(formula.code(name) for name in left if name in right)])


def _operand(name: str, formula: Formula, table: Table) -> str:
    expression, code = formula.mentioned[name], formula.code(name)
    if expression.is_factor:
        return re.sub(r"^(factor|i)\(", "C(", code)
    values, coding, _ = evaluate(expression, table, "term", [])
    if values.ndim == 2 and not isinstance(values, Dummies):
        raise InputError("a matrix is not subtracted column by column")
    is_text = hasattr(_on_complete_rows(name, values), "cat")
    return f"C({code})" if is_text and getattr(coding, "encoder", None) is None else code


def _on_complete_rows(name: str, values: Any) -> Any:
    if not (kept := ~values.isna()).any():
        raise InputError("no row is complete")
    return values.on_rows(kept) if isinstance(values, Dummies) else clean(name, values[kept], False)
