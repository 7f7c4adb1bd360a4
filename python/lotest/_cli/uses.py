"""Which columns a command needs, and as what. It settles the types that a format leaves open."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from formulaic.parser.algos import tokenize

from .._inputs.clusters import cluster_columns
from .._inputs.formula import used_columns
from .._runtime.errors import InputError

# What follows a column in s.str[:2], s == 'a', s.isin(['a']) and C(s, levels=['a']).
_AS_TEXT = r"""\.(str|cat)\b|(\s*[=!<>]=?|\.(isin|map|eq|ne|replace)\(|,\s*(contr|levels)[^)]*?)"""
_AS_TEXT += r"""[\s(\[{]*['"]"""


class Use(NamedTuple):
    is_factor: bool
    kind: Literal["term", "text", "date", "number"] = "term"


def column_uses(
    formulas: Sequence[str], cluster: str | None, weights: str | None, names: Sequence[str]
) -> dict[str, Use]:
    needed: dict[str, bool] = {}
    code = []
    for formula in formulas:
        needed |= {
            k: is_id and needed.get(k, True) for k, is_id in used_columns(formula, names).items()
        }
        tokens = [token.token for token in tokenize(formula)]
        tilde = next((at for at, token in enumerate(tokens) if token.startswith("~")), 0)
        code += tokens[:tilde] + [token for token in tokens[tilde:] if token not in names]
    if cluster is not None:
        needed = {name: True for way in cluster_columns(cluster, names) for name in way} | needed

    def use(name: str, is_factor: bool) -> Use:
        word = rf"(?<![\w.]){re.escape(name)}(?!\w)(`|['\"]\))?"
        own = " ".join(c for c in code if re.search(word, c) and c.replace("`", "") != f"C({name})")
        if re.search(f"{word}({_AS_TEXT})", own) and not re.search(rf"{word}\.dt\b", own):
            return Use(is_factor, "text")
        is_date = re.search(r"\.dt\b|datetime|Timestamp", own)
        return Use(is_factor, "date" if is_date else "number" if own else "term")

    if weights is not None and weights not in names:
        raise InputError(f"--weights {weights!r} is not a column of the file")
    uses = {name: use(name, is_factor) for name, is_factor in needed.items()}
    return uses if weights is None else uses | {weights: Use(False, "number")}
