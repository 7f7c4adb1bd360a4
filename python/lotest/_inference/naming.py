"""Puts a model's names into what the core says of its columns and clusters."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from .._inputs.arrays import Clusters
from .._inputs.specification import Specification
from .._runtime.errors import LotestWarning

Remark = TypeVar("Remark", bound=str | LotestWarning)


def _reworded(
    remarks: Iterable[Remark], pattern: str, name: Callable[[re.Match[str]], str]
) -> tuple[Remark, ...]:
    return tuple(type(own)(re.sub(pattern, name, str(own))) for own in remarks)


def in_labels(remarks: Iterable[Remark], clusters: Clusters | None) -> tuple[Remark, ...]:
    if clusters is None or not clusters.labels:
        return tuple(remarks)

    def name(match: re.Match[str]) -> str:
        row = int(np.argmax(clusters.codes == int(match[1])))
        unit = clusters.name.split(" + ")[0] or "cluster"
        return f"{unit} {'^'.join(str(column[row]) for column in clusters.labels)}"

    return _reworded(remarks, r"cluster (\d+)(?= \(\d+%)", name)


def in_names(remarks: Iterable[Remark], model: Specification) -> tuple[Remark, ...]:
    def name(match: re.Match[str]) -> str:
        term = model.term_of(int(match[1]))
        return term.pattern.format(term.labels[int(np.argmax(term.columns == int(match[1])))])

    return _reworded(remarks, r"column (\d+) of X", name)


def in_row_labels(remarks: Iterable[Remark], label: Callable[[int], str]) -> tuple[Remark, ...]:
    """For a test without clusters, where a cluster's name cannot be taken for a row."""
    return _reworded(remarks, r"\brow (\d+)(?= \(\d+%)", lambda match: label(int(match[1])))


def row_of(index: Any, position: int) -> str:
    return f"row {position if index is None else index[[position]].tolist()[0]}"


def row_of_model(model: Specification, row: int) -> str:
    if model.used_index is not None:
        return row_of(model.used_index, row)
    if model.has_lost_index:
        return f"the row at position {model.rows[row]}"
    return row_of(model.index, int(model.rows[row]))


def in_factor_names(remarks: Iterable[Remark], model: Specification) -> tuple[Remark, ...]:
    def name(match: re.Match[str]) -> str:
        own = model.data.factors[int(match[1])]
        return next(term.name for term, factor in model.factors if factor is own)

    return _reworded(in_names(remarks, model), r"\bfactor (\d+)", name)


def without_arrays(error: str, model: Specification) -> str:
    """The core speaks of y and X, which a formula's author has not seen."""
    [error] = in_names([re.sub(r"^X: column (\d+)", r"column \1 of X", error)], model)
    for pattern, words in (
        ("^X: its", "the model's"),
        ("^X ", "the model "),
        ("^y ", "the outcome "),
    ):
        error = re.sub(pattern, words, error)
    return re.sub(
        r"(?:(?<=fit of )|(?<=check that )|(?<=scale of ))y(?=[, ])", "the outcome", error
    )
