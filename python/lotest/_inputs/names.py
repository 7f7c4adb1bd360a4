"""Comparing and suggesting names."""

import difflib
import re
from collections.abc import Iterable
from itertools import islice

STATA_PREFIX = r"^(i|c|ib(\d+))\."
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_FACTOR_CALL = re.compile(
    r"^(?:C\((.+?)(?:,.*)?\)|(?:i|(?:as\.)?factor)\(([^,]+)(?:,ref=.*)?\)|i\.(\w+))$"
)


def variable_of(part: str) -> str:
    """One spelling for `firm`, `C(firm)`, `C(firm, ...)` and their quoted forms."""
    part = re.sub(r"\s*([^\w\s])\s*", r"\1", part.replace("`", "").strip()).replace('"', "'")
    part = re.sub(r"^{([^{}]*)}$", r"\1", part)
    if len(split_outside_brackets(part, "+-*/=:^,")) == 1:  # not C(a, ...)[1] + log(x)
        part = _FACTOR_CALL.sub(r"\1\2\3", part)
    return re.sub(r"\bQ\('(.+?)'\)", r"\1", part)


def split_outside_brackets(text: str, separators: str) -> list[str]:
    pieces: list[list[str]] = [[]]
    depth = 0
    for token in re.findall(f"{_QUOTED}|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if depth == 0 and token in separators:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return ["".join(piece).strip() for piece in pieces]


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    candidates = {str(candidate).lower(): candidate for candidate in islice(known, 5000)}
    nearest = difflib.get_close_matches(name.lower(), candidates, n=3, cutoff=0.5)
    if nearest:
        return f"did you mean {' or '.join(repr(candidates[match]) for match in nearest)}?"
    shown = ", ".join(map(repr, islice(candidates.values(), 8)))
    return f"choose from {shown}{', ...' if len(candidates) > 8 else ''}"


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200]


def typed(name: str) -> str:
    """A column or an expression, as it has to be written within a call."""
    return name if name.isidentifier() or name.endswith(")") else f"`{name}`"


def on_one_line(text: str) -> str:
    """With plain spaces for all white space outside quotes, so that patterns need know no other."""
    return re.sub(rf"({_QUOTED})|\s", lambda found: found[1] or " ", text)
