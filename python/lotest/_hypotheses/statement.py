"""From what a caller writes as a hypothesis to restrictions on numbered coefficients."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from .._inputs.arrays import Floats, Integers, Restrictions, by_name, linear_restrictions
from .._inputs.names import STATA_PREFIX, split_outside_brackets, suggestion, variable_of
from .._inputs.specification import Specification, Term, as_pattern
from .._runtime.errors import InputError, LotestWarning
from .._runtime.wording import plural, quoted
from .constraints import parse_constraints

Hypothesis = str | re.Pattern[str] | Iterable[str | re.Pattern[str]] | tuple[Any, Any]


@dataclass
class Statement:
    """A hypothesis, as the core and as the reader take it."""

    model: Specification
    terms: list[Term] = field(default_factory=list)
    zero: list[Integers] = field(default_factory=list)
    equations: list[tuple[Floats, float]] = field(default_factory=list)
    """Each with its coefficients in the order of `model.names`."""
    phrases: list[str] = field(default_factory=list)
    null: Specification | None = None
    """The smaller model, if the hypothesis is one. `terms` are then those that it lacks."""

    @property
    def label(self) -> str:
        return "; ".join(self.phrases)

    def add_term(self, term: Term) -> None:
        if all(term is not seen for seen in self.terms):
            self.terms.append(term)
            self.phrases.append(f"no effect of {term.name}" if term.parts else "Intercept = 0")

    def restrictions(self) -> Restrictions:
        if self.null is not None:
            return Restrictions(null=self.null.data)
        zero = [*self.zero, *(term.columns for term in self.terms if not term.spans_constant)]
        is_zero = np.zeros(sum(len(term.columns) for term in self.model.terms), bool)
        for columns in zero:
            is_zero[columns] = True
        R = q = None
        if self.equations:
            R = np.empty((len(self.equations), len(self.model.columns)))
            R[:, self.model.columns] = [row for row, _ in self.equations]
            q = np.array([value for _, value in self.equations], float)
        return Restrictions(
            np.flatnonzero(is_zero),
            tuple(term.columns for term in self.terms if term.spans_constant),
            R,
            q,
        )

    def warnings(self) -> list[LotestWarning]:
        if self.null is not None:
            return []
        untested = [t for t in self.model.terms if all(t is not seen for seen in self.terms)]
        found = [
            warning
            for term in self.terms
            for other in untested
            for warning in _overlap(term, other, self.model)
        ]
        found += [warning for term in self.terms for warning in _lone_crossing(term, self.model)]
        return list(map(LotestWarning, found))


def _lone_crossing(term: Term, model: Specification) -> Iterator[str]:
    """Without `firm` in the model, a test of firm^female is not one of differences by gender."""
    if term.crossed is None:
        return
    largest = term.parts[int(np.argmax(term.crossed.levshape))]
    others = (variables(other.parts) for other in model.terms if other is not term)
    if not any(variables([largest]) <= own for own in others):
        yield (
            f"this also tests {largest} itself, since the model without {term.name} has no effect "
            f"of {largest}; to test only whether its effects differ, add {largest} to the formula"
        )


def _overlap(term: Term, other: Term, model: Specification) -> Iterator[str]:
    """Where the coding of a term that stays decides what the tested one means."""
    own, others = variables(term.parts), variables(other.parts)
    if own and own < others:
        yield (
            f"{term.name} is also part of the interaction {other.name}, which stays in the model, "
            "so it is tested only at the zero or reference level of the rest; name both terms to "
            "test it altogether"
        )
    elif (
        (shared := own & others)
        and all(variables(each.parts) != shared for each in model.terms)
        and all(_are_factors(each, variables(each.parts) - shared) for each in (term, other))
        and term.columns.min(initial=2**62) < other.columns.max(initial=0)
    ):
        common = ":".join(part for part in term.parts if variable_of(part) in shared)
        yield (
            f"{term.name} also holds the effect of {common} that it shares with {other.name}, so "
            f"that is tested too, at a reference level; add {common} to the formula to keep it"
        )


def _are_factors(term: Term, among: frozenset[str]) -> bool:
    last = term.pattern.format(term.labels[-1]) if len(term.labels) else ""
    parts = (part for part in term.parts if variable_of(part) in among)
    return all(f"{part}[" in last and part not in term.sparse_parts for part in parts)


def variables(parts: Iterable[str]) -> frozenset[str]:
    """fixest's i(s, x) is made of s and x."""
    found: list[str] = []
    for part in parts:
        call = re.fullmatch(r"i\((.*)\)", part)
        found += _arguments_of_i(call[1]) if call else [part]
    return frozenset(map(variable_of, found))


def _arguments_of_i(text: str) -> Iterator[str]:
    """Its one or two columns, which may be given by keyword."""
    for at, argument in enumerate(split_outside_brackets(text, ",")):
        keyword = re.match(r"(\w+) *=(?!=)", argument)
        if keyword[1] in ("factor", "data", "var", "var2") if keyword else at < 2:
            yield argument[keyword.end() if keyword else 0 :]


def slope_terms(name: str) -> list[str]:
    """fixest's `g[[x, z]]` is the terms g:x and g:z. Empty for any other name."""
    match = re.fullmatch(r"\s*(.+?)\[\[(.+)\]\]\s*", name)
    return [f"{match[1]}:{x}" for x in split_outside_brackets(match[2], ",")] if match else []


def find_term(name: str, model: Specification) -> Term | None:
    """By its name, else by its variables in any order, with or without C()."""
    found = [term for term in model.terms if term.name == name]
    if not found and len(slopes := slope_terms(name)) == 1:
        name = slopes[0]
    if not found:  # a column's own name may hold : or ^
        found = [t for t in model.terms if variables(t.parts) == variables([name])]
        found = found if len(found) == 1 and not name.startswith("C(") else []
    if not found:
        parts = [re.sub(STATA_PREFIX, "", part) for part in split_outside_brackets(name, ":^#")]
        if len(variables(parts)) < len(parts):  # x#x is a square, and not x
            parts = [f"I({' * '.join(parts)})"]
        found = [term for term in model.terms if variables(term.parts) == variables(parts)]
        as_written = [t for t in found if sorted(t.parts) == sorted(parts)]
        is_factor = name.startswith("C(") and len(parts) == 1
        found = as_written or [t for t in found if not is_factor or _has_levels(t)]
    if len(found) > 1:
        listed = " and ".join(repr(term.name) for term in found)
        raise InputError(f"hypothesis {name!r} could mean {listed}; name one, or drop one")
    return found[0] if found else None


def find_factor(name: str, model: Specification) -> tuple[Term, int]:
    """A term that is held as codes, and its position among the factors of the data."""
    found = find_term(name, model) if isinstance(name, str) else None
    for term, factor in model.factors:
        if term is found:
            return term, next(at for at, own in enumerate(model.data.factors) if own is factor)
    known = [term.name for term, _ in model.factors]
    known += [slope_name(t) for t in model.terms if t.groups is not None]
    hint = 'write it after the | in the formula, as in lotest.ols("y ~ x | firm", data)'
    if known and found is None:
        hint = suggestion(str(name), known)
    raise InputError(f"the model has no factor {name!r}; {hint}")


def slope_parts(term: Term) -> tuple[str, str]:
    """The factor of a term of slopes, without any C(), and its variable."""
    first, second = term.parts
    is_first = term.pattern.startswith(f"{as_pattern(first)}[")
    return (variable_of(first), second) if is_first else (variable_of(second), first)


def slope_name(term: Term) -> str:
    return "{}[[{}]]".format(*slope_parts(term))


def _has_levels(term: Term) -> bool:
    return len(term.labels) != 1 or term.pattern.format(term.labels[0]).endswith("]")


def state(hypothesis: Hypothesis, model: Specification) -> Statement:
    statement = Statement(model)
    if isinstance(hypothesis, tuple) and len(hypothesis) == 2 and not is_text(hypothesis[0]):
        R, q = padded_matrix(hypothesis[0], hypothesis[1], model)
        statement.equations.extend(zip(R, q, strict=True))
        statement.phrases.append("R beta = q")
        return statement
    items = items_of(hypothesis)
    if not items or not all(map(is_text, items)):
        raise InputError(
            "hypothesis must be a term, a coefficient, constraints such as 'x1 = x2', a compiled "
            "regular expression, a non-empty list of these, or a tuple (R, q); or give ftest the "
            "smaller model's formula as null="
        )
    named = []
    for item in items:
        if isinstance(item, re.Pattern):
            matches = matching(item, model)
            statement.zero.append(model.columns[matches])
            counted = plural(len(matches), "coefficient")
            statement.phrases.append(f"{counted} like {item.pattern!r} = 0")
        elif (term := find_term(item, model)) is not None:
            statement.add_term(term)
        elif len(pieces := slope_terms(item)) > 1:
            items.extend(pieces)
        elif spelled := [name for name in _spellings(item) if name in model.positions]:
            statement.zero.append(model.columns[[model.positions[spelled[0]]]])
            named.append(spelled[0])
        elif (pieces := _terms_set_to_zero(item, model)) != split_outside_brackets(item, ","):
            items.extend(pieces)
        elif len(split_outside_brackets(item, "~")) > 1:
            raise InputError(f"the hypothesis is a formula; give a smaller model as null={item!r}")
        elif "=" in item:
            statement.equations.extend(parse_constraints(item, model.names))
            statement.phrases.append(item)
        elif len(pieces := split_outside_brackets(item, ",")) > 1:
            items.extend(pieces)  # a list in one string; the loop comes to them
        elif len(pieces := split_outside_brackets(item, "+")) > 1:
            raise InputError(
                f"hypothesis {quoted(item)} is ambiguous; write {', '.join(pieces)!r} to test them "
                f"jointly, or {f'{item} = 0'!r} to test their sum"
            )
        else:
            known = chain((term.name for term in model.terms), model.names)
            is_crossed = len(split_outside_brackets(item, ":^#")) > 1 and "[" not in item
            is_crossed |= bool(slope_terms(item))
            hint = "add it to the formula, or " * is_crossed + suggestion(item, known)
            raise InputError(f"the model has no term or coefficient {quoted(item)}; {hint}")
    if named:
        listed = " = ".join(named) if len(named) < 6 else plural(len(named), "coefficient")
        statement.phrases.append(f"{listed} = 0")
    return statement


def _terms_set_to_zero(text: str, model: Specification) -> list[str]:
    """The parts of "firm = year = 0, x = 1", with those terms by their names alone."""
    found = []
    for part in split_outside_brackets(text, ","):
        sides = [side for side in split_outside_brackets(part, "=") if side]
        names = [side for side in sides if not re.fullmatch(r"0\.?0*", side)]
        are_terms = len(names) < len(sides) > 1 and not set(names) <= model.positions.keys()
        found += names if are_terms and all(find_term(name, model) for name in names) else [part]
    return found


def items_of(given: Any) -> list[Any]:
    """A mapping or a table is one item: iterating over it would drop its values."""
    is_one = is_text(given) or isinstance(given, Mapping) or getattr(given, "ndim", 1) != 1
    return [given] if is_one or not np.iterable(given) else list(given)


def is_text(item: object) -> bool:
    return isinstance(item.pattern if isinstance(item, re.Pattern) else item, str)


def matching(pattern: re.Pattern[str], model: Specification) -> list[int]:
    matches = [at for at, name in enumerate(model.names) if pattern.search(name)]
    if not matches:
        hint = suggestion(pattern.pattern, model.names)
        raise InputError(f"no coefficient matches {pattern.pattern!r}; {hint}")
    return matches


def padded_matrix(R: Any, q: Any, model: Specification) -> tuple[Floats, Floats]:
    """R with a column for each of `model.names`, and q."""
    given = linear_restrictions(by_name(R, model.names), q)
    assert given.R is not None
    assert given.q is not None
    count = len(model.columns)
    leading = sum(len(term.columns) for term in model.terms if not term.is_fixed_effect)
    if given.R.shape[1] not in (count, leading):
        shorter = f", or {leading} without the fixed effects" if leading < count else ""
        raise InputError(
            f"R has {given.R.shape[1]} columns, but must have one for each of Fit.names: "
            f"{count}{shorter}"
        )
    return np.pad(given.R, ((0, 0), (0, count - given.R.shape[1]))), given.q


def _spellings(name: str) -> tuple[str, ...]:
    """The level `[1]` may also be `[1.0]` or `[True]`."""
    whole = name.replace(".0]", "]")
    as_boolean = whole.replace("1]", "True]").replace("0]", "False]")
    return name, whole, whole.replace("]", ".0]"), as_boolean
