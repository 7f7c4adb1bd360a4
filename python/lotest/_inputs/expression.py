"""Finds the columns and variables in one factor of a formula, such as `x` or `np.log(x / n)`."""

import ast
import builtins
import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from keyword import iskeyword
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.errors import InputError
from .names import suggestion

_FROM_R = {
    "factor|relevel": "C(g), C(g, contr.treatment(base=1)) or C(g):x",
    "c": "a list, such as [1, 2]",
    "ifelse": "np.where(condition, a, b)",
    "interaction": "C(a):C(b), or a^b after the |",
    "l|f|d": "x.groupby(id).shift(1) or .diff(), on sorted rows",
    "ln": "log(x)",
    "numeric|integer": "x.astype(float)",
    "offset": "y - x as the outcome",
}
_LIBRARIES = ("math", "numpy", "patsy", "sympy")
_SYNTAX = r"np\.|(?:True|False|None)\b|(?:lambda|not|in|is|if|else|and|or|for) [\w\[]"
_TERM = r"(?:(?:C|factor|i)\()?_\d+_"
_ALGEBRA = rf"[-+(1 ]*{_TERM}([-+*/^&|(), ]+{_TERM})+[-+1) ]*"


class Expression:
    """Columns become `_0_`, `_1_`, ..., so that any name will do and none hides a function."""

    def __init__(self, code: str, known: Collection[str], scope: Mapping[str, Any]) -> None:
        self.columns: dict[str, str] = {}
        spellings: dict[str, str] = {}

        def alias(match: re.Match[str]) -> str:
            if (name := match["ticked"] or match["called"] or match["bare"]) is None:
                return match[0]
            if name not in known:
                raise InputError(f"the data has no column {name!r}; {suggestion(name, known)}")
            self.columns[key := f"_{len(self.columns)}_"] = name
            is_called = match["called"] or (iskeyword(name) and match[0] != code)
            spellings[key] = f"Q({name!r})" if is_called else match[0]
            return key

        bare = re.sub(r"^`[^`]*`$", "", code)  # a lone column needs no search among the others
        words = (
            [n for n in known if n in bare and re.fullmatch(r"[^\W\d][\w.]*", n)] if bare else []
        )
        either = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
        pattern = r"""`(?P<ticked>[^`]*)`|\bQ\((["'])(?P<called>.*?)\2\)|"[^"]*"|'[^']*'|"""
        pattern += rf"""(?<![\w.])(?!{_SYNTAX})(?P<bare>{either})(?![\w"']|\s*\(|\s*=[^=])"""
        code = re.sub(r"\bas\.(?=\w+\()", "", re.sub(pattern, alias, code))  # R's as.factor()
        if "#" in re.sub(r""""[^"]*"|'[^']*'""", "", code):  # Python would take it for a comment
            raise InputError(
                "a # cannot stand in an expression; write Stata's a#b as a term by itself"
            )
        self.tree = ast.parse(code.strip(), mode="eval").body
        code = ast.unparse(self.tree)
        self.name = re.sub(r"\b_\d+_\b", lambda key: spellings.get(key[0], key[0]), code)
        if self.columns.get(code, "1") != "1" and not spellings[code].startswith("Q("):
            self.name = self.columns[code]  # a bare 1 would be the intercept
        # Such as (a + b), which could as well mean the terms a and b.
        is_list = bool(re.fullmatch(_ALGEBRA, code)) and not isinstance(self.tree, ast.Call)
        is_list &= not re.search(r"- ?\(*_", code)  # no list of effects subtracts a column
        self.is_algebra = is_list and bool(re.search(r"[+*^,]|[a-zA-Z]\(", code))
        self.may_be_algebra = is_list and not self.is_algebra  # (a / b) and (a & b)
        self.is_factor = False
        match self.tree:
            case ast.Call(ast.Name("C" | "factor" | "i" as name), [subject], []):
                if name == "C" or not callable(scope.get(name)):
                    self.tree, self.is_factor = subject, True
            case ast.Call(ast.Name("I"), [ast.Call(ast.Name("C"), [subject], [])], []):
                self.tree, self.is_factor = subject, True
        self.column = self.columns.get(ast.unparse(self.tree))
        self.variables = self._variables(known, scope)

    def _variables(self, known: Collection[str], scope: Mapping[str, Any]) -> dict[str, Any]:
        from formulaic.transforms import TRANSFORMS

        nodes = list(ast.walk(self.tree))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
        bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        bound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        provided = (
            {}
            if isinstance(self.tree, ast.Name)
            else vars(builtins) | TRANSFORMS | {"i": _fixest_i}
        )
        found = {}
        for name in sorted({node.id for node in names} - bound - set(self.columns)):
            # A caller's `scale = 2` or `from math import log` is not meant for the formula.
            origin = [str(getattr(scope.get(name), at, "")) for at in ("__module__", "__name__")]
            is_imported = origin[0].startswith(_LIBRARIES) and origin[1] == name
            is_other = name in ("C", "I") or (name in TRANSFORMS and is_imported)
            if name in scope and not (name in called and (is_other or not callable(scope[name]))):
                found[name] = scope[name]
            elif name in provided:
                found[name] = provided[name]
            elif name in called:
                hints = [f"write {new}" for old, new in _FROM_R.items() if name in old.split("|")]
                hints.append(f"write np.{name}" if hasattr(np, name) else "define it first")
                raise InputError(f"in {self.name} there is no function {name}(); {hints[0]}")
            else:
                name = max(re.findall(rf"\b{name}\b[\w.]*", self.name), key=len, default=name)
                hint = suggestion(name, [*known, *["True", "False"] * (name in ("TRUE", "FALSE"))])
                raise InputError(f"the data has no column {name!r}, nor is it a variable; {hint}")
        return found


def _fixest_i(factor: Any, var: Any = None, ref: Any = ()) -> Any:
    """A dummy for each level but the references, times `var`."""
    if var is not None and not np.ndim(var):
        raise ValueError(f"the second argument is a column; for a reference write ref={var!r}")
    if var is not None and pd.Series(var).dtype.kind not in "biuf":
        raise ValueError("the second argument must be numbers; for two factors write C(a):C(b)")
    dummies, references = pd.get_dummies(factor, dtype=float), np.ravel(ref).tolist()
    if absent := [level for level in references if level not in dummies]:
        raise ValueError(f"ref={absent[0]!r} is no level; choose one such as {list(dummies)[:5]}")
    dummies = dummies.drop(columns=references).mul(np.where(factor.isna(), np.nan, 1), axis=0)
    return dummies if var is None else dummies.mul(var, axis=0).astype(float)


def variables_of(frame: FrameType) -> Mapping[str, Any]:
    """What the code in a frame can name, unless it is lotest's own."""
    if frame.f_code.co_name.endswith(("comp>", "genexpr>")) and frame.f_back:
        return ChainMap(frame.f_locals, dict(variables_of(frame.f_back)), frame.f_globals)
    is_own = str(frame.f_globals.get("__name__")).startswith("lotest.")
    return {} if is_own else ChainMap(frame.f_locals, frame.f_globals)
