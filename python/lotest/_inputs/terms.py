"""Expands formulaic's syntax tree to terms, within limits, in time that grows with their number."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from .._runtime.errors import InputError

MAX_TERMS = 20_000
_MAX_PRODUCTS = 500_000  # of two terms, before the repeated ones are merged: a few seconds
Terms = dict[Any, None]
"""An ordered set."""


def check_term_count(count: int, limit: int = MAX_TERMS) -> None:
    if count > limit:
        raise InputError(
            f"the formula expands to over {MAX_TERMS:,} terms, which is the limit; keep the "
            "interactions of two, as in (a + b + c)**2, cross factors after the | as in a^b, or "
            "give the columns as one sparse matrix"
        )


def expand(
    parser: Any, tree: Any, review: Callable[[str, list[Any], list[Any]], None]
) -> list[Any]:
    """`review` sees each operator but +, with its two sides."""
    nodes = [tree]
    for node in nodes:
        nodes.extend(reversed(getattr(node, "args", ())))
    found: dict[int, Terms] = {}
    for node in reversed(nodes):
        if not hasattr(node, "args"):
            found[id(node)] = dict.fromkeys(node.to_terms())
            continue
        # formulaic uses one token for every 1 that it inserts, so a token's terms must stay whole.
        sides = [found.pop(id(a)) if hasattr(a, "args") else dict(found[id(a)]) for a in node.args]
        if len(sides) == 2 and node.operator.symbol != "+":
            review(node.operator.symbol, *map(list, sides))
        found[id(node)] = terms = _apply(node.operator, sides)
        check_term_count(len(terms) - 1)
    whole = SimpleNamespace(to_terms=lambda context: found[id(tree)])
    return list(parser.get_terms_from_ast(whole, context={}).root)  # which checks the literals


def _apply(operator: Any, sides: list[Terms]) -> Terms:
    from formulaic.parser.types import OrderedSet

    match operator.symbol, sides:
        case "+", [left, right]:
            left.update(right)
            return left
        case "**" | "^", [left, right]:
            if len(right) != 1 or not str(*right).isdecimal() or not int(str(*right)):
                raise InputError("the power of a list of terms must be a whole number of 1 or more")
            return _power(left, int(str(*right)))
        case "*" | ":", [left, right]:
            check_term_count(len(left) * len(right), _MAX_PRODUCTS)
    return dict.fromkeys(operator.to_terms(*map(OrderedSet, sides)))


def _power(base: Terms, power: int) -> Terms:
    """Repeated terms are merged at each step, where formulaic would form every product."""
    terms = base
    for _ in range(min(power, len(base)) - 1):
        check_term_count(len(terms))
        check_term_count(len(terms) * len(base), _MAX_PRODUCTS)
        terms = dict.fromkeys(one * other for one in terms for other in base)
    return terms
