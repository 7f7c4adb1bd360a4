"""Translates Stata's factor variables: `i.g`, `ib2.g`, `c.x`, `a#b` and `a##c.(x z)`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any

import pandas as pd

from .._runtime.errors import InputError
from .names import STATA_PREFIX, split_outside_brackets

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


def without_prefix(code: str, known: Sequence[str], scope: Mapping[str, Any]) -> str:
    match = re.fullmatch(STATA_PREFIX + "(.+)", code)
    if not match or match[3].strip("`") not in known:
        return code
    if hasattr(pd.Series if match[1] in known else scope.get(match[1]), match[3]):
        return code  # an attribute of a column or a variable that is named c or i
    base = f", contr.treatment(base={match[2]})" if match[2] else ""
    return match[3] if match[1] == "c" else f"C({match[3]}{base})"


def continuous(text: str, known: Sequence[str]) -> set[str]:
    """The columns that a formula marks as numbers, as in `c.x` and `c.(x z)`."""
    marked = re.findall(r"(?<![\w.`])c\.(?:`([^`]*)`|\((.*?)\)|([\w.]+))", text)
    names = {name for ticked, listed, bare in marked for name in (ticked, *listed.split(), bare)}
    return {name for name in names if name in known and f"c.{name}" not in known}


def expanded(terms: Sequence[str], known: Sequence[str], are_effects: bool) -> Iterator[str]:
    """With each of Stata's interactions replaced by the terms or fixed effects that it means."""
    for text in terms:
        is_ours = text in known or len(split_outside_brackets(text, "#")) == 1
        yield from [text] if is_ours else _interaction(text, known, are_effects)


def _interaction(text: str, known: Sequence[str], is_effect: bool) -> Iterator[str]:
    pieces = split_outside_brackets(text, "#")
    is_full = len(pieces) > 2 and not any(pieces[1::2]) and len(pieces) % 2 == 1
    lists = (re.fullmatch(r"([ci]\.)\((.+)\)|.*", piece) for piece in pieces[:: 1 + is_full])
    choices = [[m[1] + name for name in m[2].split()] if m[1] else [m[0]] for m in lists if m]
    bare = {name: re.sub(STATA_PREFIX, "", name) for names in choices for name in names}
    has_group = not all(name.startswith("c.") for name in bare)
    if any(name.strip("`") not in known for name in bare.values()) or (is_effect and not has_group):
        raise InputError(
            f"{text!r} cannot be read as Stata's interaction of columns; write C(a):C(b) or C(a):x "
            "before the |, and a^b or a[x] after it"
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
