"""From the names of factors and slopes to the core's requests for their effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._hypotheses.statement import find_factor, find_term, slope_name, slope_parts
from .._inputs.arrays import Integers
from .._inputs.names import suggestion, variable_of
from .._inputs.specification import Specification, Term
from .._runtime.errors import InputError, LotestWarning, warn
from .core import Components, EffectsOf, ReferenceKind


@dataclass
class Target:
    """What is decomposed, and the user's names for its parts."""

    totals: dict[str, int]
    """For each factor or set of slopes, the number of its levels."""
    factors: list[int] = field(default_factory=list)
    slopes: tuple[int, int, bool] = (-1, -1, False)
    """As `slope_position` gives them."""
    crossing: tuple[int, Integers, Integers, bool] | None = None
    names: dict[ReferenceKind, Callable[[int], str]] = field(default_factory=dict)

    def add_to(self, request: Components) -> Components:
        request.slopes, request.common_slope, request.is_relative = self.slopes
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
        if term.crossed is not None:
            units = _employers(term)
            target.crossing = position, units, np.zeros_like(units), False
    return target


def _employers(term: Term) -> Integers:
    """The largest part of a crossed factor is taken for them."""
    return _codes(term, [int(np.argmax(term.crossed.levshape))])[0]


class ChosenEffects(NamedTuple):
    name: str
    term: Term
    position: int
    """Among the factors of the data, or its sets of slopes."""
    common: int = -1
    """The column that all the slopes share."""
    is_relative: bool = False

    @property
    def which(self) -> EffectsOf:
        if self.term.groups is None:
            units = [] if self.term.crossed is None else _employers(self.term).tolist()
            return EffectsOf(self.position, -1, -1, False, units)
        return EffectsOf(-1, self.position, self.common, self.is_relative, [])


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


def slope_position(term: Term, model: Specification) -> tuple[int, int, bool]:
    """A set of slopes among those of the data, the column of their variable or -1, and whether
    another factor's slopes on it fix their origin."""
    sets = [own for own in model.terms if own.groups is not None]
    variable = (slope_parts(term)[1],)
    common = next((own.columns[0] for own in model.terms if own.parts == variable), -1)
    assert term.groups is not None
    is_relative = (common < 0 and len(term.columns) < len(term.groups)) or any(
        own is not term
        and variable[0] in own.parts
        and (own.groups is not None or len(own.columns) > 1)
        for own in model.terms
    )
    return next(at for at, own in enumerate(sets) if own is term), int(common), is_relative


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


def _warn_of_lags(across: str, labels: Any) -> None:
    if len(labels) < 3 or labels.dtype.kind == "M":
        return
    if labels.dtype.kind not in "iuf" or not np.allclose(np.diff(labels), labels[1] - labels[0]):
        listed = ", ".join(map(str, labels[:6])) + ", ..." * (len(labels) > 6)
        warn(LotestWarning(f"a lag counts steps in this order of {across}: {listed}"))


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
    _warn_of_lags(across, labels)
    return Target(
        {name: len(levels)},
        [position],
        crossing=(position, units, groups, True),
        names={ReferenceKind.across_group: lambda label: f"{name}[{across}={labels[label]}]"},
    )
