"""Puts a model's names into what the core says of its columns."""

import re
from collections.abc import Iterable

import numpy as np

from .._inputs.specification import Specification


def in_names(remarks: Iterable[str], model: Specification) -> tuple[str, ...]:
    def name(match: re.Match[str]) -> str:
        term = model.term_of(int(match[1]))
        return term.pattern.format(term.labels[int(np.argmax(term.columns == int(match[1])))])

    return tuple(re.sub(r"column (\d+) of X", name, remark) for remark in remarks)
