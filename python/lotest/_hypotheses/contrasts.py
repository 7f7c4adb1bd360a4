"""From the coefficients and contrasts that a caller asks for to a matrix."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, takewhile
from operator import is_not
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Floats, pandas_index
from .._inputs.names import split_outside_brackets
from .._inputs.specification import Specification
from .._runtime.errors import InputError
from .constraints import parse_constraints
from .statement import (
    find_term,
    is_text,
    items_of,
    matching,
    padded_matrix,
    slope_name,
    slope_terms,
)

Which = str | re.Pattern[str] | Iterable[str | re.Pattern[str]] | ArrayLike | None

_MAX_ENTRIES = 250_000_000  # of the matrix of contrasts
_MAX_SLOPES = 25_000

Row = int | Floats
"""A position in `model.names`, or a weight for each of those."""


def default_terms(model: Specification) -> tuple[list[str], list[str]]:
    """The terms that a table lists by default, and remarks on the slopes that it leaves out."""
    terms = [term for term in model.terms if not term.is_fixed_effect]
    slopes = sorted((t for t in terms if t.groups is not None), key=lambda t: len(t.columns))
    totals = accumulate(len(term.columns) for term in slopes)
    many = [term for term, total in zip(slopes, totals, strict=True) if total > _MAX_SLOPES]
    remarks = [
        f"The {len(term.columns):,} slopes of {slope_name(term)} are left out, as a table lists "
        f"at most {_MAX_SLOPES:,}; effects({slope_name(term)!r}) returns them."
        for term in many
    ]
    return [term.name for term in terms if all(term is not other for other in many)], remarks


def contrast_matrix(rows: list[Row], model: Specification) -> Floats:
    """Weights on the coefficients in the core's order."""
    if len(rows) * len(model.columns) > _MAX_ENTRIES and isinstance(rows[0], int):
        raise InputError(f"{len(rows):,} coefficients are too many at once; ask for fewer")
    R = np.zeros((len(rows), len(model.columns)))
    for target, row in zip(R, rows, strict=True):
        target[model.columns[row] if isinstance(row, int) else model.columns] = (
            1 if isinstance(row, int) else row
        )
    return R


def contrast_rows(which: Any, model: Specification) -> tuple[list[str], list[Row]]:
    """Labels, and a row for each."""
    items = items_of(which)
    if not all(map(is_text, items)):
        R = padded_matrix(items if isinstance(which, Iterator) else which, None, model)[0]
        return _labels_of(which, len(R)), list(R)

    chosen: dict[str, Row] = {}
    for item in items:
        if isinstance(item, re.Pattern):
            positions = matching(item, model)
        elif (term := find_term(item, model)) is not None:
            # Without `model.names`, which on a register takes seconds to write out.
            first = sum(len(each.columns) for each in takewhile(partial(is_not, term), model.terms))
            chosen |= {term.pattern.format(a): first + at for at, a in enumerate(term.labels)}
            positions = []
        elif item in model.positions:
            positions = [model.positions[item]]
        elif len(pieces := slope_terms(item) or split_outside_brackets(item, ",")) > 1:
            items.extend(pieces)
            positions = []
        else:
            chosen[item], positions = _combination(item, model), []
        chosen |= {model.names[at]: at for at in positions}
    return list(chosen), list(chosen.values())


def check_count(rows: list[Row], model: Specification) -> None:
    """A matrix that the caller gave has its memory already."""
    positions = [own for own in rows if isinstance(own, int)]
    sizes = [len(term.columns) for term in model.terms]
    slopes = (
        int(np.repeat([term.groups is not None for term in model.terms], sizes)[positions].sum())
        if sizes
        else 0
    )
    if (len(positions) - slopes * (slopes <= _MAX_SLOPES)) * len(model.columns) > _MAX_ENTRIES:
        fix = ", or for the estimates alone with effects()" * bool(slopes)
        raise InputError(f"{len(rows):,} coefficients are too many at once; ask for fewer{fix}")


def _labels_of(matrix: Any, count: int) -> list[str]:
    """Those of a data frame's rows, unless they only count them, or the name of a Series."""
    if (index := pandas_index(matrix)) is not None:
        given = list(index) if matrix.ndim == 2 else [matrix.name or 0]
        if given != list(range(count)):
            return list(map(str, given))
    return [f"contrast {at}" for at in range(count)]


def _combination(text: str, model: Specification) -> Floats:
    equations = [] if "=" in text else parse_constraints(f"{text} = 0", model.names)
    if len(equations) != 1 or equations[0][1] != 0:
        raise InputError(f"{text!r} is no coefficient, nor one contrast such as 'x1 - 2 * x2'")
    return equations[0][0]
