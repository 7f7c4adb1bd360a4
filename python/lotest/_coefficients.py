"""Estimates of coefficients and contrasts, with their leave-out covariance."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats
from ._constraints import parse_constraints
from ._errors import InputError
from ._hypothesis import find_term, is_text, items_of, matching, padded_matrix
from ._names import split_outside_brackets
from ._report import format_pvalue
from ._settings import Settings
from ._specification import Specification

if TYPE_CHECKING:
    import pandas as pd

Which = str | re.Pattern[str] | Iterable[str | re.Pattern[str]] | ArrayLike | None

_MOST_ENTRIES = 250_000_000  # of the matrix of contrasts
_NEGATIVE = "negative variance"
_UNIDENTIFIED = "not identified"
_ADVICE = {
    _NEGATIVE: "a negative leave-out variance, and so no standard error; that estimate is unbiased "
    "but noisy where few rows bear on it, so test it with ftest instead",
    _UNIDENTIFIED: "no estimate, being collinear with other terms, absorbed by them, or measured "
    "against a reference level whose rows were dropped; ask for a contrast that the data identify",
}


@dataclass(frozen=True)
class Estimates:
    labels: list[str]
    identified: list[bool]
    values: Floats
    covariance: Floats

    @property
    def notes(self) -> list[str]:
        return [
            _UNIDENTIFIED if not identified else _NEGATIVE if variance < 0 else ""
            for identified, variance in zip(
                self.identified, self.covariance.diagonal(), strict=True
            )
        ]

    def warnings(self) -> list[str]:
        found = []
        for flag, advice in _ADVICE.items():
            labels = [a for a, note in zip(self.labels, self.notes, strict=True) if note == flag]
            more = f" and {len(labels) - 3:,} more" if len(labels) > 3 else ""
            if labels:
                found.append(f"{', '.join(labels[:3])}{more}: {advice}")
        return found

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        with np.errstate(invalid="ignore", divide="ignore"):
            errors = np.sqrt(self.covariance.diagonal())
            z = self.values / errors
        pvalues = [math.erfc(abs(value) / math.sqrt(2)) for value in z]
        columns = {"estimate": self.values, "stderr": errors, "z": z, "pvalue": pvalues}
        return pd.DataFrame(columns | {"note": self.notes}, self.labels)

    def text(self) -> str:
        table = self.table()
        shown = dict.fromkeys(("estimate", "stderr"), "{:.5g}".format)
        formats = shown | {"z": "{:.2f}".format, "pvalue": format_pvalue}
        table = table if any(self.notes) else table.drop(columns="note")
        return str(table.to_string(formatters=formats, na_rep="-"))


def estimate(
    regression: _core.Regression, model: Specification, which: Which, settings: Settings
) -> Estimates:
    labels, rows = _contrasts(which, model)
    R = np.zeros((len(rows), len(model.columns)))
    for target, row in zip(R, rows, strict=True):
        target[model.columns[row] if isinstance(row, int) else model.columns] = (
            1 if isinstance(row, int) else row
        )
    found = Estimates(labels, *regression.contrasts(R, settings))
    if not np.isfinite(found.covariance[np.ix_(found.identified, found.identified)]).all():
        raise InputError("the covariance is too large to be a float; rescale y or the regressors")
    return found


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
            positions = np.flatnonzero(np.isin(model.columns, term.columns)).tolist()
        elif item in model.positions:
            positions = [model.positions[item]]
        elif len(pieces := split_outside_brackets(item, ",")) > 1:
            items.extend(pieces)
            positions = []
        else:
            chosen[item], positions = _combination(item, model), []
        chosen |= {model.names[at]: at for at in positions}
    if len(chosen) * len(model.columns) > _MOST_ENTRIES:
        raise InputError(f"{len(chosen):,} coefficients are too many at once; ask for fewer")
    return list(chosen), list(chosen.values())


def _combination(text: str, model: Specification) -> Floats:
    equations = [] if "=" in text else parse_constraints(f"{text} = 0", model.names)
    if len(equations) != 1 or equations[0][1] != 0:
        raise InputError(f"{text!r} is no coefficient, nor one contrast such as 'x1 - 2 * x2'")
    return equations[0][0]
