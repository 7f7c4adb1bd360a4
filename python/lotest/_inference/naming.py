"""Puts a model's names into what the core says of its columns and clusters."""

import re
from collections.abc import Iterable

import numpy as np

from .._inputs.arrays import Clusters
from .._inputs.specification import Specification


def in_labels(remarks: Iterable[str], clusters: Clusters | None) -> tuple[str, ...]:
    if clusters is None or not clusters.labels:
        return tuple(remarks)

    def name(match: re.Match[str]) -> str:
        row = int(np.argmax(clusters.codes == int(match[1])))
        unit = clusters.name.split(" + ")[0] or "cluster"
        return f"{unit} {'^'.join(str(column[row]) for column in clusters.labels)}"

    return tuple(re.sub(r"cluster (\d+)(?= \(\d+%)", name, remark) for remark in remarks)


def in_names(remarks: Iterable[str], model: Specification) -> tuple[str, ...]:
    def name(match: re.Match[str]) -> str:
        term = model.term_of(int(match[1]))
        return term.pattern.format(term.labels[int(np.argmax(term.columns == int(match[1])))])

    def given_row(match: re.Match[str]) -> str:
        return f"row {model.rows[int(match[1])]}"

    named = (re.sub(r"column (\d+) of X", name, remark) for remark in remarks)
    return tuple(re.sub(r"\brow (\d+)(?= \(\d+%)", given_row, remark) for remark in named)
