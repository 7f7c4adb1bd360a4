"""From the names of factors and slopes to the core's requests for their effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._hypotheses.statement import find_factor, find_term, slope_name, slope_parts
from .._inputs.arrays import Integers
from .._inputs.names import suggestion, variable_of
from .._inputs.specification import Specification, Term
from .._runtime.errors import InputError
from .core import Components, EffectsOf, ReferenceKind


@dataclass
class Target:
    """What is decomposed, and the user's names for its parts."""

    totals: dict[str, int]
    """For each factor or set of slopes, the number of its levels."""
    factors: list[int] = field(default_factory=list)
    slopes: tuple[int, int] = (-1, -1)
    """Their position, and the column that they share."""
    crossing: tuple[int, Integers, Integers, bool] | None = None
    names: dict[ReferenceKind, Callable[[int], str]] = field(default_factory=dict)

    def add_to(self, request: Components) -> Components:
        request.slopes, request.common_slope = self.slopes
        if self.crossing is not None:
            request.set_crossing(*self.crossing)
        return request


def find_target(names: Sequence[str], across: str | None, model: Specification) -> Target:
    if across is not None:
        return _across(names, across, model)
    terms = [find_term(name, model) if isinstance(name, str) else None for name in names]
    if slopes := [term for term in terms if term is not None and term.groups is not None]:
        if names[1:]:
            raise InputError(
                f"slopes are decomposed by themselves; name {slope_name(slopes[0])} alone"
            )
        return _slopes(slopes[0], model)
    found = [find_factor(name, model) for name in names]
    totals = {term.name: len(term.labels) + (not term.spans_constant) for term, _ in found}
    target = Target(totals, [position for _, position in found])
    for term, position in sorted(found, key=lambda pair: -len(pair[0].labels)):
        if term.crossed is not None:  # its largest part is taken for the employer
            largest = int(np.argmax(term.crossed.levshape))
            units = _codes(term, [largest])[0]
            target.crossing = position, units, np.zeros_like(units), False
    return target


class ChosenEffects(NamedTuple):
    name: str
    term: Term
    position: int
    """Among the factors of the data, or its sets of slopes."""
    common: int = -1
    """The column that all the slopes share."""

    @property
    def which(self) -> EffectsOf:
        if self.term.groups is None:
            return EffectsOf(self.position, -1, -1)
        return EffectsOf(-1, self.position, self.common)


def find_effects(name: str, model: Specification) -> ChosenEffects:
    slopes = find_term(name, model) if isinstance(name, str) else None
    if slopes is not None and slopes.groups is not None:
        return ChosenEffects(slope_name(slopes), slopes, *slope_position(slopes, model))
    term, position = find_factor(name, model)
    if not term.spans_constant:
        raise InputError(
            f"{term.name} is measured against a reference level; use coefficients({name!r}), or "
            "write it after the | in the formula"
        )
    return ChosenEffects(term.name, term, position)


def slope_position(term: Term, model: Specification) -> tuple[int, int]:
    """A set of slopes among those of the data, and the column of their variable, or -1."""
    sets = [own for own in model.terms if own.groups is not None]
    variable = (slope_parts(term)[1],)
    common = next((own.columns[0] for own in model.terms if own.parts == variable), -1)
    return next(at for at, own in enumerate(sets) if own is term), int(common)


def _slopes(term: Term, model: Specification) -> Target:
    assert term.groups is not None
    name, position = slope_name(term), slope_position(term, model)
    return Target(
        {name: len(term.groups)}, slopes=position, names={ReferenceKind.slopes: lambda _: name}
    )


def _codes(term: Term, parts: list[int]) -> tuple[Integers, Any]:
    """For each level of a crossed factor, its code in some of the parts, and their labels."""
    own = term.crossed.droplevel([at for at in range(len(term.parts)) if at not in parts])
    codes, labels = own.factorize(sort=True)
    return np.ascontiguousarray(codes, np.intp), labels


def _across(names: Sequence[str], across: str, model: Specification) -> Target:
    if names[1:] or not isinstance(across, str) or not isinstance(names[0], str):
        raise InputError(
            'across compares the effects of one factor, as in decompose("firm", across="female")'
        )
    name = names[0]
    term = find_term(f"{name}^{across}", model) or find_term(name, model)
    parts = [] if term is None or term.crossed is None else list(map(variable_of, term.parts))
    if term is None or variable_of(across) not in parts:
        crossed = [own.name for own, _ in model.factors if own.crossed is not None]
        hint = f"; or {suggestion(f'{name}^{across}', crossed)}" if crossed else ""
        raise InputError(
            f"across needs an effect for each {name} in each group, and the model has none; put "
            f"{name}^{across} after the |, or give by={across!r} for the variance of the common "
            f"effects within each group{hint}"
        )
    at = parts.index(variable_of(across))
    others = [own for own in range(len(parts)) if own != at]
    (units, levels), (groups, labels) = _codes(term, others), _codes(term, [at])
    name = "^".join(term.parts[own] for own in others)
    position = find_factor(term.name, model)[1]
    return Target(
        {name: len(levels)},
        [position],
        crossing=(position, units, groups, True),
        names={ReferenceKind.across_group: lambda label: f"{name}[{across}={labels[label]}]"},
    )
