"""From the coefficients and contrasts that a caller asks for to a matrix."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import takewhile
from operator import is_not
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Floats
from .._inputs.names import split_outside_brackets
from .._inputs.specification import Specification
from .._runtime.errors import InputError
from .constraints import parse_constraints
from .statement import find_term, is_text, items_of, matching, padded_matrix

Which = str | re.Pattern[str] | Iterable[str | re.Pattern[str]] | ArrayLike | None

_MAX_ENTRIES = 250_000_000  # of the matrix of contrasts


def contrast_matrix(which: Which, model: Specification) -> tuple[list[str], Floats]:
    """Labels, and for each a row of weights on the coefficients in the core's order."""
    labels, rows = _contrasts(which, model)
    R = np.zeros((len(rows), len(model.columns)))
    for target, row in zip(R, rows, strict=True):
        target[model.columns[row] if isinstance(row, int) else model.columns] = (
            1 if isinstance(row, int) else row
        )
    return labels, R


def _contrasts(which: Any, model: Specification) -> tuple[list[str], list[int | Floats]]:
    """Labels, and for each a position in `model.names` or a weight for each of those."""
    if which is None:
        which = [term.name for term in model.terms if not term.is_fixed_effect]
    items = items_of(which)
    if not all(map(is_text, items)):
        R = padded_matrix(items if isinstance(which, Iterator) else which, None, model)[0]
        return [f"contrast {at}" for at in range(len(R))], list(R)

    chosen: dict[str, int | Floats] = {}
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
        elif len(pieces := split_outside_brackets(item, ",")) > 1:
            items.extend(pieces)
            positions = []
        else:
            chosen[item], positions = _combination(item, model), []
        chosen |= {model.names[at]: at for at in positions}
    if len(chosen) * len(model.columns) > _MAX_ENTRIES:
        raise InputError(f"{len(chosen):,} coefficients are too many at once; ask for fewer")
    return list(chosen), list(chosen.values())


def _combination(text: str, model: Specification) -> Floats:
    equations = [] if "=" in text else parse_constraints(f"{text} = 0", model.names)
    if len(equations) != 1 or equations[0][1] != 0:
        raise InputError(f"{text!r} is no coefficient, nor one contrast such as 'x1 - 2 * x2'")
    return equations[0][0]
