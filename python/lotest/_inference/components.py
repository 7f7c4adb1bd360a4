"""Explains restrictions that are lost to a disconnected two-way design."""

from collections.abc import Iterator
from itertools import combinations

from .._hypotheses.statement import Statement
from .._inputs.arrays import Integers
from .core import count_sets


def disconnected_notes(unused: Integers, statement: Statement) -> Iterator[str]:
    """Says so where a tested factor and another form a disconnected two-way design."""
    for (first, a), (second, b) in combinations(statement.model.factors, 2):
        if not any(term is first or term is second for term in statement.terms):
            continue
        if set(first.parts) < set(second.parts) or set(second.parts) < set(first.parts):
            continue  # each level of a is a set with a^b, which is no news
        count = count_sets(a.codes, a.levels, b.codes, b.levels, unused)
        if count > 1:
            yield (
                f"{first.name} and {second.name} form {count:,} disconnected sets. All are "
                "kept, and effects are compared only within each."
            )
