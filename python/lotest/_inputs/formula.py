"""Parses `y ~ terms | fixed effects`: formulaic's grammar, with R's and fixest's spellings."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from .._runtime.errors import InputError
from .._runtime.wording import quoted, while_doing
from .expression import Expression
from .names import first_line, on_one_line
from .names import split_outside_brackets as split
from .stata import advice_for_habits, continuous, expanded, without_prefix
from .terms import MAX_TERMS, check_term_count, expand

_EFFECTS = "write each fixed effect as in 'y ~ x | a + b^c'"
_MAX_EFFECTS = 2000


class Formula:
    """`outcome`, `effects` and the factors of formulaic's `terms` are keys of `expressions`."""

    def __init__(
        self,
        text: str,
        columns: Sequence[str],
        levels: Sequence[str],
        scope: Mapping[str, Any],
        has_outcome: bool = True,
    ) -> None:
        if not isinstance(text, str):
            raise InputError(f"formula must be text such as 'y ~ x | firm', not {type(text)}")
        sides = split(text := on_one_line(text), "~")
        right, *effects = split(sides[-1], "|")
        if not has_outcome and (effects or sides[:-1] not in ([], [""])):
            raise InputError(f"{quoted(text)} must be terms alone, such as 'x + C(industry)'")
        if len(sides) > 2 or effects[1:]:
            raise InputError("formula has a second ~ or |: instrumental variables are not covered")
        if has_outcome and (len(sides) < 2 or not sides[0]):
            raise InputError(f"formula {quoted(text)} has no outcome; write it as 'y ~ x | firm'")
        parts = split(sides[0], "+")
        is_sum = parts[1:] and parts == split(sides[0], "+-*/") and not any(map(str.isdigit, parts))
        if has_outcome and is_sum:
            raise InputError(f"formula must have one outcome; for a sum write I({sides[0]})")
        self._known, self._scope = dict.fromkeys([*columns, *levels]), scope
        self.expressions: dict[str, Expression] = {}
        self.mentioned = self.expressions  # in the end, also those of `idle_removals`
        self.effects: dict[frozenset[str], tuple[str, ...]] = {}
        self.doubts: dict[str, set[str]] = {}  # each holds if these expressions are numbers
        self.idle_removals: list[
            tuple[list[str], list[str]]
        ] = []  # the factors of a and b in a - b
        if any(not all(split(side, "+")) for side in (right, *effects) if side):
            gap = "a + lacks a term; a shell removes `names in backticks` within double quotes"
            self.doubts[f"{gap}, so use single quotes there"] = set()
        self.continuous = continuous(text, self._known)
        self.slopes: dict[str, str] = {}  # for each variable in g[x], its groups
        try:
            left = "*".join(split(re.sub(r"^{(.*)}$", r"\1", sides[0]), ":"))
            self.outcome = self._add(left) if has_outcome else ""
            listed = split(effects[0], "+") if effects not in ([], ["0"], ["1"]) else []
            slopes = "".join(map(self._effect, expanded(listed, self._known, True)))
            if len(self.effects) > _MAX_EFFECTS:
                raise InputError(
                    f"the formula has {len(self.effects):,} fixed effects, but the limit is "
                    f"{_MAX_EFFECTS:,}; a^b^c alone spans all of a##b##c"
                )
            right = " + ".join(expanded(split(right, "+"), self._known, False))
            used = set(self.columns)
            self._others = " + ".join(f"`{name}`" for name in columns if name not in used)
            self.terms = self._terms((right or "1") + slopes)
        except MemoryError:
            raise
        except InputError as error:
            if "has no column" in str(error) and (fix := advice_for_habits(text)):
                raise InputError(f"{str(error).partition('; ')[0]}; {fix}") from None
            raise
        except Exception as error:  # the parser raises several kinds
            fix = advice_for_habits(text) or "put arithmetic in I(), and unusual names in backticks"
            raise InputError(
                while_doing("in formula", text, f"{first_line(error)}; {fix}")
            ) from None
        self.regressors = {f.expr for term in self.terms for f in term.factors}
        needed = self.regressors.union([self.outcome], *self.effects)
        idle = {name for left, right in self.idle_removals for name in left + right}
        named = needed | idle
        self.mentioned = {name: e for name, e in self.expressions.items() if name in named}
        self.expressions = {name: e for name, e in self.expressions.items() if name in needed}

    @property
    def columns(self) -> list[str]:
        return [name for each in self.mentioned.values() for name in each.columns.values()]

    def parsed(self, code: str) -> Expression:
        return Expression(code, self._known, self._scope)

    def _add(self, code: str, is_effect: bool = False) -> str:
        is_column = code in self._known
        plain = f"`{code}`" if is_column else without_prefix(code, self._known, self._scope)
        is_slope = code.startswith("c.") and plain == code[2:]
        expression = self.parsed(plain)
        is_constant = not (expression.columns or expression.variables)
        if is_effect and (is_slope or is_constant or expression.is_algebra):
            raise InputError(f"{_EFFECTS}, not as {code!r}; write g[x] for slopes, I() for sums")
        if is_effect and expression.may_be_algebra:
            doubt = f"{code} is one fixed effect, with a level for each of its values"
            self.doubts[f"{doubt}; write I{code} to confirm that, or a^b to cross factors"] = set()
        if is_effect and expression.column is not None:
            expression = Expression(f"`{expression.column}`", self._known, {})
        elif is_effect and expression.name.startswith(("C(", "i(")) and not expression.is_factor:
            self.doubts[f"after the |, {expression.name} has no reference level or options"] = set()
        self.expressions[expression.name] = expression
        return expression.name

    def _effect(self, text: str) -> str:
        """Adds a fixed effect, and returns the terms for its slopes."""
        groups, slopes = self._slopes(text)
        if any(not name or split(name, "-*/&%,")[1:] for name in groups if name not in self._known):
            raise InputError(f"{_EFFECTS}, not as {text!r}")
        if names := tuple(dict.fromkeys(self._add(name, True) for name in groups)):
            self.effects[frozenset(names)] = names
        return slopes

    def _slopes(self, text: str) -> tuple[list[str], str]:
        """fixest's `g[t]` is an effect and a slope on t for each g; `g[[t]]` is only the slopes."""
        match = re.fullmatch(r"((?:`[^`]*`|[^\[`])+)(\[+) *((?:[^\W\d]|`).*?)\]+", text, re.DOTALL)
        crossed = split(_outside_c(match[1].strip()), "^") if match else []
        groups = [_outside_c(name) for name in crossed]
        if not match or text in self._known or any(g.strip("`") not in self._known for g in groups):
            return split(text, "^:"), ""
        if split(match[3], "+-*/^%&|")[1:] or not text.endswith(match[3] + "]" * len(match[2])):
            raise InputError(f"in {text}, write the slopes as in g[x, z], and arithmetic in I()")
        variables = split(match[3], ",")
        self.slopes |= {self._add(name): "^".join(groups) for name in variables if ":" not in name}
        factors = ":".join(f"C({name})" for name in groups)
        slopes = "".join(f" + {factors}:{name}" for name in variables)
        return groups if match[2] == "[" else [], slopes

    def _terms(self, text: str) -> list[Any]:
        from formulaic.parser import DefaultFormulaParser

        parser: Any = DefaultFormulaParser()
        names: list[str] = []
        tokens = list(parser.get_tokens(self._numbered(text, names)))
        for token in (token for token in tokens if token.kind.value == "name"):
            token.token = names[int(token.token[1:])]
            token.kind = "name" if token.token in self._known else "python"
        tree = parser.get_ast_from_tokens(tokens, context={})
        return sorted(expand(parser, tree, self._review), key=lambda term: term.degree)

    def _numbered(self, text: str, names: list[str]) -> str:
        """With a number for each expression, which leaves formulaic the algebra of terms."""
        from formulaic.parser.algos import tokenize

        pieces: list[str] = []
        code = ""
        tokens = list(tokenize(_with_whole_slopes(text)))
        check_term_count(len(tokens), 20 * MAX_TERMS)
        for token in tokens:
            piece, kind = token.token, token.kind and token.kind.value
            if kind == "operator" and "#" in piece:
                raise InputError("inside brackets, write Stata's a#b as C(a):C(b)")
            if (piece, kind) == ("0", "value") and re.search(r"[\w):*/]$", "".join(pieces[-1:])):
                raise InputError("the formula has a stray 0; for no intercept write + 0 or - 1")
            groups, slopes = self._slopes(piece) if kind == "python" else ([], "")
            if slopes or (piece, kind) == (".", "value"):
                terms = "".join(f"C({g})" for g in groups) + slopes if slopes else self._others
                piece = self._numbered(f"({terms})", names)
            elif kind in ("name", "python"):
                is_code = kind == "python" or re.fullmatch(r"[^\W\d][\w.]*", piece)
                if piece[0] == "." and pieces and pieces[-1][0] == "_":  # x.shift().abs() is two
                    piece, is_code = code + piece, bool(pieces.pop())
                names.append(self._add(code := piece if is_code else f"`{piece}`"))
                piece = f"_{len(names) - 1}"
            pieces.append("%in%" if piece == "in" else piece)
        return " ".join(pieces)

    def code(self, name: str) -> str:
        """One factor of a term as it has to be typed, in a formula or in arithmetic."""
        if name in self._known:
            return name if name.isidentifier() else f"`{name}`"
        return f"I({name})" if split(name, " +-~")[1:] else name

    def _product(self, term: Any) -> str:
        product = " * ".join(self.code(factor.expr) for factor in term.factors)
        return f"({product})" if term.factors[1:] else product

    def _review(self, symbol: str, left: list[Any], right: list[Any]) -> None:
        """Finds arithmetic that the algebra of terms reads as something else."""
        own, other = ({f.expr for term in side for f in term.factors} for side in (left, right))
        if symbol in ("^", "**") and right[0].degree:
            raise InputError(f"before the |, write an interaction as {left[0]}:{right[0]}")
        if symbol in ("^", "**") and len(left) == 1:
            raise InputError(
                f"in a formula, write a power as I({self._product(left[0])}**{right[0]})"
            )
        for x in own & other if symbol in ("*", ":") else ():
            square = f"I({self.code(x)}**2)"
            self.doubts[f"{x} crossed with itself is only {x}; for a square write {square}"] = {x}
        present = set(left) if symbol == "-" else set(right)
        for x in (x for x in right if x not in present and str(x) != "1"):
            minuend = [factor.expr for term in left[-1:] for factor in term.factors] or ["1"]
            self.idle_removals.append((minuend, [factor.expr for factor in x.factors]))
        if symbol == "/":
            ratio = f"{self._product(left[-1])} / {self._product(right[0])}"
            self.doubts[f"{ratio} nests two terms; for a ratio write I({ratio})"] = own | other


def _outside_c(text: str) -> str:
    """The subject of C(subject)."""
    is_call = text.startswith("C(") and text.endswith(")") and not split(text, "^")[1:]
    return text[2:-1].strip() if is_call else text


def _with_whole_slopes(text: str) -> str:
    """formulaic reads g[x] as one token, but not `my g`[x]. That is put in braces."""
    from formulaic.parser.algos import tokenize

    tokens = list(tokenize(text)) if "`[" in text else []
    for name, bracket in reversed(list(pairwise(tokens))):
        if bracket.token == "[" and text[: bracket.source_start].endswith(f"`{name.token}`"):
            start = bracket.source_start - len(name.token) - 2
            slopes = split(text[start:], " +-*/:^%)")[0]
            text = f"{text[:start]}{{{slopes}}}{text[start + len(slopes) :]}"
    return text
