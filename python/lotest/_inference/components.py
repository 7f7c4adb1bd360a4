"""Explains restrictions that are lost to a disconnected two-way design."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._hypotheses.statement import Statement
from .._inputs.arrays import Integers


def disconnected_notes(unused: Integers, statement: Statement) -> Iterator[str]:
    """Says so where a tested factor and another form a disconnected two-way design."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    for (first, a), (second, b) in combinations(statement.model.factors, 2):
        if not any(term is first or term is second for term in statement.terms):
            continue
        if set(first.parts) < set(second.parts) or set(second.parts) < set(first.parts):
            continue  # each level of a is a set with a^b, which is no news
        left, right = np.delete(a.codes, unused), np.delete(b.codes, unused)
        # Of a run of rows that make the same link, the first is enough.
        starts = np.append(True, (left[1:] != left[:-1]) | (right[1:] != right[:-1]))
        left, right = (
            left[starts].astype(np.int32) + 1,
            right[starts].astype(np.int32) + a.levels + 2,
        )
        size = a.levels + b.levels + 2
        links = coo_array((np.ones(len(left), bool), (left, right)), shape=(size, size))
        count = np.count_nonzero(np.bincount(connected_components(links, directed=False)[1][left]))
        if count > 1:
            yield (
                f"{first.name} and {second.name} form {count:,} disconnected sets. All are "
                "kept, and effects are compared only within each."
            )
