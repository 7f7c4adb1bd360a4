"""From what a caller gives as `cluster=` to a code for each row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.errors import DataWarning, InputError, warn
from .arrays import Clusters, Data, Integers, aligned, pandas_index
from .codes import codes_by_appearance, group_alike, paired
from .frames import Table, clean, cross, exact
from .ids import doubts_about
from .names import split_outside_brackets, suggestion, variable_of
from .specification import Specification

_TWO_WAYS = "for two-way clustering name two columns, as in 'a + b', or cross them as 'a^b'"


def resolve(cluster: Any, model: Specification) -> Clusters:
    known = _known_names(model)
    is_short_list = isinstance(cluster, list | tuple) and len(cluster) < len(model.rows)
    if is_short_list and cluster and all(isinstance(n, str) and n in known for n in cluster):
        cluster = " + ".join(f"`{name}`" for name in cluster)
    if not isinstance(cluster, str):
        labelled = from_labels(
            aligned("cluster", cluster, "the data", model.index), model.given_rows
        )
        if model.has_lost_index and pandas_index(cluster) is not None:
            _check_order(cluster.index, labelled, model)
        return labelled.on_rows(model.rows)
    first, *second = (
        _crossed(names, model) for names in cluster_columns(cluster, known, not model.has_data)
    )
    name = " + ".join(each.name for each in (first, *second))
    return replace(first, name=name, second=second[0] if second else None)


def on_all_rows(cluster: Any, table: Table) -> Clusters | None:
    """Before the model's rows are chosen. None if that takes a fixed effect which is no column, or
    is an error, which `resolve` raises later."""
    rows, nothing = pd.RangeIndex(table.size), Data(np.empty(0), None)
    try:
        whole = Specification("", nothing, (), rows, table.size, index=table.index, table=table)
        return resolve(cluster, whole)
    except InputError:
        return None


def sorted_groups(option: str, name: Any, model: Specification) -> tuple[Integers, list[str]]:
    """A column, or several crossed, as codes on the model's rows and labels in their order."""
    known = _known_names(model)
    parts = (
        [name] if not isinstance(name, str) or name in known else split_outside_brackets(name, "^")
    )
    for part in parts:
        if not isinstance(part, str) or part not in known:
            raise InputError(
                f"{option} must name a column of the data; {suggestion(str(part), known)}"
            )
    columns = {part: pd.Series(_named(part, model)[1], copy=False) for part in parts}
    is_known = np.all([column.notna() for column in columns.values()], axis=0)
    found, labels, _ = cross(
        {part: clean(part, own[is_known], True) for part, own in columns.items()}
    )
    codes = np.full(len(is_known), -1, np.intp)
    codes[is_known] = found
    return codes, list(map(str, labels))


def _check_order(index: Any, given: Clusters, model: Specification) -> None:
    """Against the labels of the rows that the fit used, or else its own column of that name."""
    may_be_in_order = index.is_monotonic_increasing
    if model.used_index is not None:
        if index[model.rows].equals(model.used_index):
            return
        may_be_in_order = False
    elif given.name in _known_names(model):
        own, codes = _named(given.name, model)[0], _on_model_rows(given.codes, model)
        if group_alike(own, codes):
            return
        may_be_in_order &= pd.Series(codes).groupby(own).nunique().max() == 1  # as for g // 10
    advice = (
        "as the fit did not keep the data's index; give the name of a column, or an array in the "
        "order of the fit's rows"
    )
    if not may_be_in_order:
        raise InputError(f"cluster cannot be aligned, {advice}")
    warn(DataWarning(f"cluster is matched by position, {advice}"))


def _crossed(names: Sequence[str], model: Specification) -> Clusters:
    (codes, *others), labels = zip(*(_named(name, model) for name in names), strict=True)
    for other in others:
        crossed = paired(codes_by_appearance(codes), codes_by_appearance(other), len(codes))
        codes = np.where((codes < 0) | (other < 0), -1, crossed)
    return Clusters(codes, "^".join(names), labels=labels)


def cluster_columns(text: str, known: Sequence[str], is_lost: bool = False) -> list[list[str]]:
    """The names in "worker" or "worker^firm", for each way of "worker + year"."""
    if text in known:
        return [[text]]
    ways = split_outside_brackets(text.strip().removeprefix("~"), "+")
    if len(ways) > 2:
        raise InputError(
            f"cluster is {text!r}, but more than two-way clustering is not covered; for one "
            f"cluster in each combination, write {'^'.join(ways).replace('`', '')!r}"
        )
    parts = [[part.strip("`") for part in split_outside_brackets(way, "^:#")] for way in ways]
    found = [
        [part if part in known or "," in part else variable_of(part) for part in way]
        for way in parts
    ]
    for name in (name for way in found for name in way if name not in known):
        if len(several := re.split(r"[,\s]+", name)) > 1 and set(several) <= set(known):
            raise InputError(f"cluster is {text!r}; {_TWO_WAYS}")
        hint = f"{suggestion(name, known).rstrip('?')}, or " if known else ""
        if is_lost:
            hint = f"the fit kept no data frame, or its rows have changed since, so {hint}"
        raise InputError(
            f"cluster: the data has no column {name!r}; {hint}give a label for each row"
        )
    return found


def from_labels(labels: Any, size: int) -> Clusters:
    if isinstance(labels, str):
        raise InputError(
            f"cluster is {labels!r}, but arrays have no names; give a label for each row"
        )
    shape: tuple[int, ...] = getattr(labels, "shape", (len(labels),))
    shape = (*shape, labels.nlevels) if isinstance(labels, pd.MultiIndex) else shape
    if len(shape) == 2 and shape[1] == 1:
        if hasattr(labels, "columns"):
            table = Table(labels)
            labels = table.own(table.names[0])
        else:
            labels = np.asanyarray(labels)[:, 0]
    elif len(shape) != 1:
        raise InputError(f"cluster has shape {shape}, but must be one column; {_TWO_WAYS}")
    if len(labels) != size:
        raise InputError(
            f"cluster has {len(labels)} labels but the data has {size} rows; give one for each, "
            "dropped rows included"
        )
    is_plain = isinstance(labels, list | tuple)  # NumPy would make text of a NaN among text
    try:
        series = pd.Series(labels, dtype=object) if is_plain else pd.Series(exact(labels))
        codes = codes_by_appearance(series)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cluster cannot serve as labels ({error}); give one value a row"
        ) from None
    name = getattr(labels, "name", None)
    warn(*map(DataWarning, doubts_about("cluster", series)))
    return Clusters(codes, name if isinstance(name, str) else "", labels=(series.array,))


def _codes_and_labels(series: pd.Series) -> tuple[Integers, Any]:
    """Ids that can serve as codes are not hashed, and are held once."""
    if series.dtype in (np.intp, np.int32) and series.min() >= 0:
        ids = np.ascontiguousarray(series, np.intp)
        return ids, ids
    return codes_by_appearance(series), series.array


def _on_model_rows(values: Any, model: Specification) -> Any:
    return values if len(values) == len(model.rows) else values[model.rows]


def _known_names(model: Specification) -> list[str]:
    names = [term.name for term, _ in model.factors if term.is_fixed_effect]
    return list(dict.fromkeys([*model.known, *names]))


def _named(name: str, model: Specification) -> tuple[Integers, Any]:
    """The codes and the labels, on the model's rows."""
    if model.table is None or name not in model.table.known:
        term, factor = next(pair for pair in model.factors if pair[0].name == name)
        return factor.codes.astype(np.intp), np.array([*term.labels, "base"], object)[factor.codes]
    series = model.table.column(name, "labels")
    try:
        warn(*map(DataWarning, doubts_about(name, series)))
        codes, labels = _codes_and_labels(series)
        return _on_model_rows(codes, model), _on_model_rows(labels, model)
    except TypeError as error:
        raise InputError(f"cluster: column {name!r} cannot serve as labels: {error}") from None
