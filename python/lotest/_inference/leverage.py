"""Says where dropping the rows of leverage one has cost an estimate, or split a connected set."""

from collections.abc import Callable

import numpy as np

from .._inputs.arrays import LARGE_SAMPLE
from .._inputs.specification import Specification
from .._runtime.errors import DataWarning
from .._runtime.options import Settings
from .._runtime.progress import reporting
from .._runtime.wording import plural
from .core import Regression, Sample


def effects_warnings(
    regression: Regression, model: Specification, name: str, position: int
) -> list[DataWarning]:
    """A dropped row has split a set if its levels now lie in different components."""
    if not len(rows := regression.leverage_rows):
        return []
    components, has_sets = [], []
    for found, factor in zip(regression.effects, model.data.factors, strict=True):
        # A reference level has the code -1, and so the last entry.
        components.append(np.append(found.components, 0)[factor.codes[rows]])
        has_sets.append(found.components.max(initial=0) > 0)
    own = components[position]
    losses = []
    if has_sets[position] and any(
        is_split and (own != other).any()
        for other, is_split in zip(components, has_sets, strict=True)
    ):
        losses.append(f"split the connected sets of {name}")
    if lost := len(np.unique(model.data.factors[position].codes[rows[own < 0]])):
        losses.append(f"left {plural(lost, 'level')} of {name} without an effect")
    if not losses:
        return []
    return [
        DataWarning(
            f"dropping {plural(len(rows), 'row')} of leverage one, such as lone movers', has "
            f'{" and ".join(losses)}; to keep those rows, fit with drop="singletons"'
        )
    ]


def lost_to_leverage(
    regression: Regression,
    model: Specification,
    count: int,
    identified_by: Callable[[Regression], list[bool]],
    settings: Settings,
) -> list[bool | None]:
    """For contrasts that are not identified: whether they would be with the rows of leverage one.
    None where the sample is too large to be fitted again for the answer."""
    if not count or not len(regression.leverage_rows):
        return [False] * count
    if len(model.rows) >= LARGE_SAMPLE:
        return [None] * count
    with reporting(settings) as shown:
        return list(identified_by(Sample(model.data, shown, "singletons").fit(shown)))
