"""Accounts for the caller's rows that a fit does not use."""

from typing import Literal

import numpy as np

from .._inputs.arrays import Clusters, Data, Integers
from .._inputs.specification import Specification
from .._results.report import Dropped

Drop = Literal["leverage", "singletons"]


def dropped_rows(unused: Integers, model: Specification) -> Integers:
    """Their positions among the caller's rows, from those among the rows of the `Data`."""
    if len(model.rows) == model.given_rows:  # indexing by a range would make it an array for good
        return np.sort(unused)
    dropped = np.ones(model.given_rows, bool)
    dropped[model.rows] = False
    dropped[model.rows[unused]] = True
    return np.flatnonzero(dropped)


def dropped_by_cause(
    unused: Integers, model: Specification, clusters: Clusters | None = None
) -> Dropped:
    absent = model.given_rows - len(model.rows) + unlabelled_count(model.data, clusters)
    return Dropped(
        dropped_rows=dropped_rows(unused, model),
        dropped_missing=absent - model.zero_weight - model.by_fit,
        dropped_zero_weight=model.zero_weight + zero_weight_count(model.data),
        dropped_by_fit=model.by_fit,
    )


def unlabelled_count(data: Data, clusters: Clusters | None) -> int:
    """Of the rows with a positive weight."""
    if clusters is None:
        return 0
    lacking = clusters.gaps()
    return int(np.count_nonzero(lacking if data.weights is None else data.weights[lacking]))


def zero_weight_count(data: Data) -> int:
    return 0 if data.weights is None else int(np.count_nonzero(data.weights == 0))
