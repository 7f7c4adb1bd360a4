"""The flags that stand for keywords of the library, which holds their defaults."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args, get_origin

from .._inference.dropped import Drop
from .._runtime import checks
from .._runtime.options import OPTION_TYPES, OPTIONS, Flag

Flags = Mapping[str, Mapping[str, Any]]
"""For each flag, the keywords of `add_argument`."""


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _auto_yes_no(text: str) -> bool | str:
    if text not in ("auto", "yes", "no"):
        raise argparse.ArgumentTypeError(f"{text!r} is not auto, yes or no")
    return text if text == "auto" else text == "yes"


# How to read the text of a flag whose option has this check.
_READERS: dict[checks.Check, Callable[[str], object]] = {
    checks.number: float,
    checks.count: positive,
    checks.draw_count: positive,
    checks.auto_or_flag: _auto_yes_no,
    checks.seed_or_generator: int,
    checks.column_or_labels: str,
}


def _flag_of(name: str, flag: Flag) -> tuple[str, dict[str, Any]]:
    option, hint = OPTIONS[name], OPTION_TYPES[name]
    spec: dict[str, Any] = {"dest": name, "help": (flag.help or option.help).replace("%", "%%")}
    if hint is bool:
        spec["action"] = "store_false" if option.default else "store_true"
    elif get_origin(hint) is Literal:
        spec["choices"] = get_args(hint)
    else:
        spec |= {"type": _READERS[option.check], "metavar": flag.metavar}
    prefix = "--no-" if option.default is True else "--"
    return flag.name or prefix + name.replace("_", "-"), spec


TEST_FLAGS: Flags = dict(_flag_of(name, each.flag) for name, each in OPTIONS.items() if each.flag)
DECOMPOSE_FLAGS: Flags = {
    "--across": {"metavar": "COLUMN", "help": "compare the effects of FACTOR^COLUMN across groups"},
    "--by": {"metavar": "COLUMN", "help": "give the components within each group"},
    "--over": {"choices": ("rows", "levels"), "help": "what a variance counts; default: rows"},
    "--full": {"action": "store_true", "help": "add the other terms and the residual"},
    "--leave-out": {"choices": ("auto", "match", "row"), "help": "what is left out at a time"},
    "--probes": {"type": positive, "metavar": "N", "help": "the number of random probes"},
    "--alpha": {**TEST_FLAGS["--alpha"], "help": "one less the level of the intervals"},
    "--cluster": {**TEST_FLAGS["--cluster"], "help": "leave out whole clusters of this column"},
    "--method": {**TEST_FLAGS["--method"], "help": "how the correction is computed"},
    **{flag: TEST_FLAGS[flag] for flag in ("--seed", "--threads")},
}
COEFFICIENT_FLAGS: Flags = {
    "--cluster": {**TEST_FLAGS["--cluster"], "help": "cluster the standard errors by this column"},
    "--kind": {"choices": ("CR1", "CR2", "CR3"), "help": "default: CR2; reghdfe's are CR1"},
    **{flag: DECOMPOSE_FLAGS[flag] for flag in ("--alpha", "--threads")},
    "--method": {**TEST_FLAGS["--method"], "help": "how the blocks for CR2 and CR3 are computed"},
}
EFFECT_FLAGS: Flags = {
    "--stderr": {"action": "store_true", "help": "add a standard error for each effect"},
    "--shrink": {"action": "store_true", "help": "add those, and shrunken effects with intervals"},
    "--toward": {"metavar": "TERMS", "help": "what the prior's mean depends on, such as nobs"},
    "--cluster": COEFFICIENT_FLAGS["--cluster"],
    "--method": {**TEST_FLAGS["--method"], "help": "how the errors are computed"},
    **{flag: DECOMPOSE_FLAGS[flag] for flag in ("--alpha", "--seed", "--threads")},
}
PROJECT_FLAGS: Flags = {
    "--on": {"metavar": "TERMS", "required": True, "help": "such as 'log_size + C(industry)'"},
    "--over": {**DECOMPOSE_FLAGS["--over"], "help": "what the regression counts; default: rows"},
    **COEFFICIENT_FLAGS,
}
FIT_FLAGS: Flags = {
    "--drop": {"choices": get_args(Drop), "help": "the rows to leave out; default: leverage"},
}
FILE_FLAGS: Flags = {
    "--encoding": {"metavar": "NAME", "help": "the text encoding, such as cp1250"},
    "--sep": {"metavar": "CHAR", "help": "the separator: one character, or tab"},
    "--decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--na": {"action": "append", "metavar": "TEXT", "help": "a missing value's code; repeatable"},
    "--header-row": {"type": positive, "metavar": "N", "help": "the line of the column names"},
    "--names": {"metavar": "A,B,C", "help": "the columns of a file without a header"},
    "--last-row": {"type": positive, "metavar": "N", "help": "the last line of data"},
    "--sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
}


COMMAND_FLAGS: Mapping[str, Flags] = {
    "test": TEST_FLAGS,
    "anova": TEST_FLAGS,
    "coefficients": COEFFICIENT_FLAGS,
    "decompose": DECOMPOSE_FLAGS,
    "effects": EFFECT_FLAGS,
    "project": PROJECT_FLAGS,
}


def keyword_of(flag: str, spec: Mapping[str, Any]) -> str:
    return str(spec.get("dest", flag[2:].replace("-", "_")))


def given(arguments: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    names = {keyword_of(flag, spec) for flag, spec in flags.items()}
    return {name: value for name, value in vars(arguments).items() if name in names}
