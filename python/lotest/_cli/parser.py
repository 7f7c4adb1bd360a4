"""The grammar of the command line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._inference.core import build_info
from .._runtime.errors import LotestWarning, warn
from ..simulate import _replicate as paper
from . import commands
from .commands import UsageError
from .flags import (
    COEFFICIENT_FLAGS,
    DECOMPOSE_FLAGS,
    EFFECT_FLAGS,
    FILE_FLAGS,
    FIT_FLAGS,
    PROJECT_FLAGS,
    TEST_FLAGS,
    Flags,
    positive,
)


class _Last(argparse.Action):
    """Of several values the last counts, as is usual, and a warning says so."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        if vars(found).setdefault(f"first {self.dest}", value) != value:
            if flag == "--cluster":  # both are likely to be meant
                two_way = "the tests have no two-way clustering"
                if parser.prog.endswith(("coefficients", "project")):
                    two_way = "'a + b' clusters two ways"
                parser.error(f"{flag} is given twice; 'a^b' crosses two columns, and {two_way}")
            warn(LotestWarning(f"{flag} is given twice, and only the last counts"))
        setattr(found, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.register("action", None, _Last)

    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments: [^-]", message):
            message += "; quote the formula, and put any factors directly after it"
        raise UsageError(f"{message}; see {self.prog} --help")


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None


def _add_tables(parser: argparse.ArgumentParser) -> None:
    def several(flag: str, choices: Sequence[Any], default: Sequence[Any], **more: Any) -> None:
        shown = "all" if default == choices else " ".join(map(str, default))
        parser.add_argument(
            flag, nargs="+", choices=choices, default=default, help=f"default: {shown}", **more
        )

    several("--table", paper.TABLES, ["size"])
    several("--sizes", paper.SIZES, [80, 160], dest="n", type=int)
    several("--design", paper.DESIGNS, paper.DESIGNS)
    several("--errors", paper.ERRORS, paper.ERRORS)
    parser.add_argument("--draws", type=positive, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--threads", **TEST_FLAGS["--threads"])


def _add_model(parser: argparse.ArgumentParser, options: Flags = TEST_FLAGS) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, xlsx, Parquet (or a folder of it), Feather, Stata or SPSS",
    )
    parser.add_argument(
        "formula", metavar="FORMULA", help="such as 'y ~ x | firm'; evaluated as Python code"
    )
    parser.add_argument("--weights", metavar="COLUMN", help="a column of analytic weights")
    for title, flags in (
        ("the method", {**options, **FIT_FLAGS}),
        ("reading the file", FILE_FLAGS),
    ):
        group = parser.add_argument_group(title)
        for flag, spec in flags.items():
            group.add_argument(flag, default=argparse.SUPPRESS, **spec)


def build_parser() -> _Parser:
    parser = _Parser(
        prog="lotest",
        description="Test many restrictions, with heteroskedastic or clustered errors.",
    )
    parser.add_argument("--version", action="version", version=f"lotest {build_info()['version']}")
    children = parser.add_subparsers(required=True)

    def command(name: str, run: object, purpose: str) -> argparse.ArgumentParser:
        child = children.add_parser(name, help=purpose, description=purpose)
        child.add_argument("--json", action="store_true", help="print JSON, and nothing else")
        child.set_defaults(run=run, command=name)
        return child

    test = command("test", commands.test, "test one hypothesis")
    test.add_argument(
        "--hypothesis",
        action="append",
        metavar="TERM",
        help="a term, a coefficient or constraints such as 'x1 = x2'; repeat for a joint test",
    )
    test.add_argument(
        "--regex", action="append", type=_pattern, help="test the coefficients whose names match"
    )
    test.add_argument("--null", metavar="FORMULA", help="the smaller model, in place of those two")
    test.set_defaults(hypothesis=[], regex=[])
    _add_model(test)
    _add_model(command("anova", commands.anova, "test every term of a model"))
    decompose = command("decompose", commands.decompose, "estimate the variance of effects")
    _add_model(decompose, DECOMPOSE_FLAGS)
    decompose.add_argument(
        "factors",
        nargs="*",
        metavar="FACTOR",
        help="one or two; by default the first fixed effects",
    )
    purpose = "show the coefficients, with standard errors"
    _add_model(command("coefficients", commands.coefficients, purpose), COEFFICIENT_FLAGS)
    effects = command("effects", commands.effects, "print a factor's estimated effects as CSV")
    _add_model(effects, EFFECT_FLAGS)
    effects.add_argument("factor", metavar="FACTOR", help="a fixed effect of the formula")
    effects.add_argument("--plot", metavar="FILE", help="also save a caterpillar plot")
    project = command("project", commands.project, "regress a factor's effects on other columns")
    _add_model(project, PROJECT_FLAGS)
    project.add_argument("factor", metavar="FACTOR", help="a fixed effect of the formula")
    demo = command("demo", commands.demo, "ask three questions of a simulated worker-firm panel")
    demo.add_argument("--plot", metavar="FILE", help="also save a picture, such as demo.png")
    _add_tables(command("replicate", commands.replicate, "rerun the simulations of the paper"))
    children.metavar = "{" + ",".join(children.choices) + "}"
    return parser
