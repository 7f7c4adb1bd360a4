"""Translates Stata's factor variables: `i.g`, `ib2.g`, `c.x`, `a#b` and `a##c.(x z)`."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import Any

import pandas as pd

from .._runtime.errors import InputError
from .._runtime.wording import quoted
from .names import STATA_PREFIX, split_outside_brackets
from .terms import check_term_count

STATA_CODES = "For a Stata variable's codes, use read_stata(..., convert_categoricals=False)"
# What a formula that cannot be read may have taken from a Stata command, and what to write.
_HABITS = {
    r"\[\s*[apfi]w(eights?)?\s*=": 'give analytic weights apart, as in weights="w"',
    r"\bif\b": "there is no if; select the rows in your data first",
    r"\b[LFD]\d*\.\w": "for a lag, sort the rows and write x.groupby(worker).shift()",
    r"\btd\(": "write a date in quotes, as in I(day > '2014-01-31')",
    r"\w +\w": "join terms with +, and put a name with spaces in backticks",
}


def advice_for_habits(formula: str) -> str | None:
    code = re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'""", "x", formula)
    for _ in range(code.count("(")):  # what is left is not Python's own syntax
        code = re.sub(r"(?<!\btd)\([^()]*\)", "", code)
    return next((advice for habit, advice in _HABITS.items() if re.search(habit, code)), None)


def without_prefix(code: str, known: Collection[str], scope: Mapping[str, Any]) -> str:
    match = re.fullmatch(STATA_PREFIX + "(.+)", code)
    if not match or match[3].strip("`") not in known:
        return code
    if hasattr(pd.Series if match[1] in known else scope.get(match[1]), match[3]):
        return code  # an attribute of a column or a variable that is named c or i
    base = f", contr.treatment(base={match[2]})" if match[2] else ""
    return match[3] if match[1] == "c" else f"C({match[3]}{base})"


def continuous(text: str, known: Collection[str]) -> set[str]:
    """The columns that a formula marks as numbers, as in `c.x` and `c.(x z)`."""
    marked = re.findall(r"(?<![\w.`])c\.(?:`([^`]*)`|\((.*?)\)|([\w.]+))", text)
    names = {name for ticked, listed, bare in marked for name in (ticked, *_listed(listed), bare)}
    names = {name.strip("`") for name in names}
    return {name for name in names if name in known and f"c.{name}" not in known}


def _listed(text: str) -> list[str]:
    return [name for name in split_outside_brackets(text, " ") if name]


def expanded(terms: Sequence[str], known: Collection[str], are_effects: bool) -> Iterator[str]:
    """With each of Stata's interactions replaced by the terms or fixed effects that it means."""
    for text in terms:
        if text in known or len(split_outside_brackets(text, "#")) == 1:
            yield text
        elif are_effects:
            yield from _interaction(text, known, True)
        elif len(pieces := split_outside_brackets(text, "-")) > 1:
            yield " - ".join(expanded(pieces, known, False))
        else:
            yield f"({' + '.join(_interaction(text, known, False))})"


def _alternatives(piece: str) -> list[str]:
    """c.(x z) stands for c.x and c.z. Any other piece, and an empty list, stands for itself."""
    match = re.fullmatch(r"([ci]\.)\((.*)\)", piece, re.DOTALL)
    return [match[1] + name for name in _listed(match[2])] or [piece] if match else [piece]


def _interaction(text: str, known: Collection[str], is_effect: bool) -> Iterator[str]:
    pieces = split_outside_brackets(text, "#")
    is_full = len(pieces) > 2 and not any(pieces[1::2]) and len(pieces) % 2 == 1
    choices = list(map(_alternatives, pieces[:: 1 + is_full]))
    check_term_count(prod(len(names) + is_full for names in choices) - is_full)
    bare = {name: re.sub(STATA_PREFIX, "", name) for names in choices for name in names}
    has_group = not all(name.startswith("c.") for name in bare)
    if any(name.strip("`") not in known for name in bare.values()) or (is_effect and not has_group):
        raise InputError(
            f"{quoted(text)} cannot be read as Stata's interaction of columns; write C(a):C(b) "
            "or C(a):x before the |, and a^b or a[x] after it"
        )
    for size in range(1 if is_full else len(choices), len(choices) + 1):
        for names in (names for some in combinations(choices, size) for names in product(*some)):
            numbers = [bare[name] for name in names if name.startswith("c.")]
            slope = [f"I({' * '.join(numbers)})"] if numbers[1:] else numbers
            groups = [name for name in names if not name.startswith("c.")]
            if not is_effect:
                coded = [g if re.match(r"ib\d+\.", g) else f"C({bare[g]})" for g in groups]
                yield ":".join(coded + slope)
            elif groups:
                yield "^".join(map(bare.__getitem__, groups)) + "".join(f"[[{x}]]" for x in slope)
