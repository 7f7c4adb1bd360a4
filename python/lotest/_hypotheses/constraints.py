"""Reads linear constraints such as `x1 = x2, 2 * x3 = 0.5` with formulaic's parser."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._inputs.arrays import Floats
from .._inputs.names import suggestion
from .._runtime.errors import InputError
from .._runtime.wording import quoted

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_WORD = r"`[^`]*`|[^-+*/=,()\s](?:[\w.:]|\(.*?\)|\[.*?\])*"


def parse_constraints(text: str, names: Sequence[str]) -> list[tuple[Floats, float]]:
    """Each equation as its coefficients on `names`, and its right-hand side."""
    from formulaic.utils.constraints import LinearConstraintParser

    plain = _plain(text, names)
    used = sorted(set(map(int, re.findall(r"_(\d+)", plain))))
    parser: Any = LinearConstraintParser([f"_{at}" for at in used])  # it squares their number
    equations = []
    try:
        for constraint in filter(str.strip, plain.split(",")):
            first, second, *rest = re.split("==?", constraint)
            for left, right in pairwise([first, second, *rest]):
                weights = np.zeros(len(names))
                [weights[used]], [value] = parser.get_matrix(f"({left}) = ({right})")
                equations.append((weights, float(value)))
    except Exception:  # the parser raises several kinds
        fix = "write equations that are linear in the coefficients, like 'x1 = x2, 2 * x3 = 0.5'"
        raise InputError(f"hypothesis {quoted(text)} cannot be read: {fix}") from None
    return equations


def _plain(text: str, names: Sequence[str]) -> str:
    """Without what the parser cannot read: the names of coefficients, exponents and signs."""
    squeezed = _squeeze(text)
    present = {name: at for at, name in enumerate(names) if _squeeze(name) in squeezed}
    positions = {_squeeze(name): at for name, at in present.items()} | present
    # A bare number is a number, unless nothing else could be a coefficient: "2019 = 2020".
    is_numeric = not re.search(r"[^\W\d_]|`", text) and not {"0", "1"} & set(present)
    bare = [name for name in present if is_numeric or not re.fullmatch(f"-?{_NUMBER}", name)]
    either = "|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)"
    either = either.replace(r"\ ", " ?").replace(r"\]", r"(?:\.0)?\]")

    def replaced(match: re.Match[str]) -> str:
        if match["number"]:
            return np.format_float_positional(float(match[0].replace("_", "")))
        if (
            at := positions.get(word := match[0].strip("`"), positions.get(_squeeze(word)))
        ) is None:
            raise InputError(
                f"hypothesis {quoted(text)}: the model has no coefficient {word!r} (test a "
                f"factor by its name alone); {suggestion(word, names)}"
            )
        return f" _{at} "

    def factor(match: re.Match[str]) -> str:
        return f"{match[1]}(0{'+-'[match[2].count('-') % 2]}1){'/' if match[1] == '/' else '*'}"

    plain = re.sub(rf"(?:{either})(?![\w.\[:])|(?P<number>{_NUMBER})|{_WORD}", replaced, text)
    return re.sub(r"(^|[-+*/=,(])((?:\s*[-+])+)", factor, plain)


def _squeeze(name: str) -> str:
    """One spelling for `I(x**2)` and `I(x ** 2)`, and for `[1]`, `[1.0]` and `[True]`."""
    name = name.replace("True]", "1]").replace("False]", "0]")
    return name.replace(" ", "").replace("`", "").replace(".0]", "]")
