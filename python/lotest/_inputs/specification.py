"""A regression with names: what formulas and fitted models are both turned into."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime.errors import LotestWarning
from .arrays import Clusters, Data, Factor, Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

    from .frames import Table


@dataclass(frozen=True)
class Term:
    """Some coefficients that enter and leave a model together."""

    name: str
    columns: Integers
    """Their numbers in the core's order."""
    labels: Sequence[Any] | np.ndarray[Any, Any]
    """One for each column; `pattern.format(label)` is the coefficient's name."""
    pattern: str = "{}"
    parts: tuple[str, ...] = ()
    """What it multiplies together, such as ("C(state)", "unemp"). Empty for the intercept."""
    spans_constant: bool = False
    """Whether it has a dummy for every level. Leaving it out then makes the levels equal."""
    is_fixed_effect: bool = False
    crossed: Any = None
    """For `a^b`, the labels as a MultiIndex."""
    sparse_parts: tuple[str, ...] = ()
    """The `parts` that are sparse matrices or sums of dummies, which have no reference level."""
    groups: "pd.Index | None" = None
    """For slopes that are held as codes, all their levels, with any reference level first."""
    caveat: str = ""
    """What to know of its estimates."""
    has_lost_labels: bool = False
    """Whether another library's fit kept only numbers of its own for the levels."""


@dataclass(frozen=True)
class Specification:
    description: str
    data: Data
    terms: tuple[Term, ...]
    """Between them they hold each coefficient once. Fixed effects come last."""
    rows: "Integers | pd.RangeIndex"
    """For each row of `data`, its position among the caller's. A range takes no memory."""
    given_rows: int
    zero_weight: int = 0
    """How many of the caller's rows are absent for a weight of zero."""
    by_fit: int = 0
    """How many another library left out. The rest miss a value."""
    notes: tuple[str, ...] = ()
    warnings: tuple[LotestWarning, ...] = ()
    """That another library's fit allowed for dependent errors."""
    index: Any = None
    """That of the caller's data frame, if it is known."""
    has_lost_index: bool = False
    """Whether the data had an index, which another library's fit did not keep."""
    used_index: Any = None
    """What such a fit kept of it, for the rows that it used."""
    table: "Table | None" = None
    """Where clusters are looked up. It has the caller's rows, or only those of `data`."""
    clusters: Clusters | None = None
    """The default for tests."""
    unlabelled: int = 0
    """How many rows are absent only because they lack one of those clusters."""
    has_index_alone: bool = False
    """Whether `table` holds only the index of the caller's data."""

    @property
    def has_data(self) -> bool:
        return self.table is not None and not self.has_index_alone

    @property
    def known(self) -> list[str]:
        """The names of the data's columns and index levels."""
        return self.table.known if self.table else []

    @cached_property
    def factors(self) -> list[tuple[Term, Factor]]:
        """The terms that are factors, held as codes."""
        by_column = sorted(self.terms, key=lambda term: term.columns.min(initial=2**62))
        factors = [factor for factor in self.data.factors if factor.levels]
        terms = [term for term in by_column if len(term.columns)][-len(factors) :]
        return list(zip(terms, factors, strict=False))

    @property
    def has_own_index(self) -> bool:
        """Whether `index`, or else the rows' positions, are known to be the caller's labels."""
        if self.used_index is not None:
            return np.array_equal(self.used_index, self.rows)
        return not self.has_lost_index

    def table_weights(self) -> Floats | None:
        """One for each row of `table` that the model has, and zero for any other."""
        if self.table is None or self.table.size == len(self.rows):
            return None
        weights = np.zeros(self.table.size)
        weights[self.rows] = 1
        return weights

    def term_of(self, column: int) -> Term:
        return next(term for term in self.terms if column in term.columns)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The coefficients, in the order the caller sees."""
        return tuple(term.pattern.format(label) for term in self.terms for label in term.labels)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    @cached_property
    def columns(self) -> Integers:
        """The core's number for each of `names`."""
        return np.concatenate([term.columns for term in self.terms]).astype(np.intp)


def as_pattern(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def level_pattern(name: str, prefix: str = "") -> str:
    """The `pattern` that names coefficients like `name[level]`."""
    return f"{as_pattern(name)}[{prefix}{{}}]"


def lost_labels(name: str) -> str:
    return (
        f"the labels of {name} are lost, as the fitted model kept only its own codes; make it a "
        "column of the data and fit again, or use lotest.ols"
    )
