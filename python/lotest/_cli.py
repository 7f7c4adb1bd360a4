"""The `lotest` command."""

import argparse
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn, get_args

from ._core import build_info
from ._errors import InputError, LotestWarning, warn
from ._fit import Fit, ols
from ._record import plain
from ._report import plural
from ._result import FTestResult
from ._settings import Critical, Method, Quantile
from .simulate import Panel
from .simulate import _replicate as paper

Flags = Mapping[str, Mapping[str, Any]]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is no regular expression: {error}") from None


def _demean(text: str) -> bool | str:
    if text not in ("auto", "yes", "no"):
        raise argparse.ArgumentTypeError(f"{text!r} is not auto, yes or no")
    return text if text == "auto" else text == "yes"


# Each flag's `dest` is a keyword of the library, which holds the default.
_TEST_FLAGS: Flags = {
    "--alpha": {"type": float, "help": "the level of the test"},
    "--demean": {"type": _demean, "metavar": "{auto,yes,no}", "help": "centre the outcome"},
    "--critical": {"choices": get_args(Critical), "help": "the form of the critical value"},
    "--quantile": {"choices": get_args(Quantile), "help": "how the F-bar quantile is found"},
    "--draws": {"type": _positive, "metavar": "N", "help": "draws for --quantile simulate"},
    "--seed": {"dest": "rng", "type": int, "metavar": "N", "help": "the seed of random draws"},
    "--restricted": {"action": "store_true", "help": "impose the null on the variances"},
    "--no-prune": {"dest": "prune", "action": "store_false", "help": "refuse leverage-one rows"},
    "--pair-tol": {"type": float, "metavar": "TOL", "help": "when leaving two rows out fails"},
    "--triple-tol": {"type": float, "metavar": "TOL", "help": "when leaving three out fails"},
    "--method": {"choices": get_args(Method), "help": "how the variance is computed"},
    "--rtol": {"type": float, "metavar": "TOL", "help": "the sampled variance's relative error"},
    "--threads": {"type": _positive, "metavar": "N", "help": "the number of threads"},
}
_FILE_FLAGS: Flags = {
    "--encoding": {"metavar": "NAME", "help": "the text encoding, such as cp1250"},
    "--sep": {"metavar": "CHAR", "help": "the separator: one character, or tab"},
    "--decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--na": {"action": "append", "metavar": "TEXT", "help": "a missing value's code; repeatable"},
    "--header-row": {"type": _positive, "metavar": "N", "help": "the line of the column names"},
    "--last-row": {"type": _positive, "metavar": "N", "help": "the last line of data"},
    "--sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
}


class _Output(NamedTuple):
    text: str
    shown_warnings: Sequence[str] = ()


class _UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message}; see {self.prog} --help")


def _given(arguments: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    names = {spec.get("dest", flag[2:].replace("-", "_")) for flag, spec in flags.items()}
    return {name: value for name, value in vars(arguments).items() if name in names}


def _fit(arguments: argparse.Namespace) -> Fit:
    # Imported here so that --help and --version do not wait for pandas.
    from ._files import read_table
    from ._formula import used_columns
    from ._grids import ReadOptions

    def choose(names: Sequence[str]) -> dict[str, bool]:
        needed = used_columns(arguments.formula, names)
        if arguments.weights is None:
            return needed
        if arguments.weights not in names:
            raise InputError(f"--weights {arguments.weights!r} is not a column of the file")
        return {**needed, arguments.weights: False}

    data = read_table(arguments.file, choose, ReadOptions(**_given(arguments, _FILE_FLAGS)))
    threads = getattr(arguments, "threads", None)
    return ols(arguments.formula, data, weights=arguments.weights, threads=threads)


def _json(value: object) -> _Output:
    return _Output(json.dumps(value, allow_nan=False))


def _present(result: FTestResult, as_json: bool, preface: str = "") -> _Output:
    if as_json:
        return _json(result.to_dict())
    return _Output(preface + result.summary(), result.warnings)


def _test(arguments: argparse.Namespace) -> _Output:
    hypothesis = [*arguments.hypothesis, *arguments.regex]
    if not hypothesis:
        raise _UsageError("say what to test with --hypothesis or --regex; see lotest test --help")
    result = _fit(arguments).ftest(hypothesis, **_given(arguments, _TEST_FLAGS))
    return _present(result, arguments.json)


def _anova(arguments: argparse.Namespace) -> _Output:
    fit = _fit(arguments)
    table = fit.anova(**_given(arguments, _TEST_FLAGS))
    if dropped := len(fit.dropped_rows):  # the table has no place for this
        warn(f"dropped {plural(dropped, 'row')} with a missing value, weight zero or leverage one")
    if arguments.json:
        rows = table.rename_axis("term").reset_index().to_dict("records")
        return _json([{name: plain(value) for name, value in row.items()} for row in rows])
    numbers = table.drop(columns="note").rename_axis(None)
    text = numbers.to_string(float_format="{:.5g}".format, na_rep="-")
    notes = [f"{term}: {note}" for term, note in table["note"].dropna().items() if note]
    return _Output("\n".join([text, "", *notes]).rstrip(), notes)


def _demo(arguments: argparse.Namespace) -> _Output:
    design = Panel(300, 60, controls=1, mobility=0.5, zeta=6)
    preface = (
        f"Simulated data: {design.formula}. The firms have no effect, so the null is\n"
        "true, but the errors are larger in small firms, which misleads the classical F test.\n\n"
    )
    result = ols(design.formula, design.draw(0)).ftest("firm")
    return _present(result, arguments.json, preface)


def _replicate(arguments: argparse.Namespace) -> _Output:
    chosen = {key: getattr(arguments, key) for key in ("table", "n", "design", "errors")}
    cells = paper.replicate(chosen, arguments.draws, arguments.seed, arguments.threads)
    return _json(cells) if arguments.json else _Output(paper.as_markdown(cells))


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
    parser.add_argument("--draws", type=_positive, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--threads", **_TEST_FLAGS["--threads"])


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, .dta, Parquet or .xlsx file")
    parser.add_argument(
        "formula", metavar="FORMULA", help="such as 'y ~ x | firm'; evaluated as Python code"
    )
    parser.add_argument("--weights", metavar="COLUMN", help="a column of analytic weights")
    for title, flags in (("the test", _TEST_FLAGS), ("reading the file", _FILE_FLAGS)):
        group = parser.add_argument_group(title)
        for flag, spec in flags.items():
            group.add_argument(flag, default=argparse.SUPPRESS, **spec)


def _parser() -> _Parser:
    parser = _Parser(prog="lotest", description="Test many restrictions under heteroskedasticity.")
    parser.add_argument("--version", action="version", version=f"lotest {build_info()['version']}")
    commands = parser.add_subparsers(required=True)

    def command(name: str, run: object, purpose: str) -> argparse.ArgumentParser:
        child = commands.add_parser(name, help=purpose, description=purpose)
        child.add_argument("--json", action="store_true", help="print JSON, and nothing else")
        child.set_defaults(run=run)
        return child

    test = command("test", _test, "test one hypothesis")
    test.add_argument(
        "--hypothesis",
        action="append",
        metavar="TERM",
        help="a term, a coefficient or constraints such as 'x1 = x2'; repeat for a joint test",
    )
    test.add_argument(
        "--regex", action="append", type=_pattern, help="test the coefficients whose names match"
    )
    test.set_defaults(hypothesis=[], regex=[])
    _add_model(test)
    _add_model(command("anova", _anova, "test every term of a model"))
    command("demo", _demo, "test a true null on simulated data")
    _add_tables(command("replicate", _replicate, "rerun the simulations of the paper"))
    commands.metavar = "{" + ",".join(commands.choices) + "}"
    return parser


def _tell(kind: str, message: object) -> None:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(message))  # formulaic colours its messages
    print(f"lotest: {kind}:", *text.split(), file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit:  # --help or --version
        return 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LotestWarning)
        output = arguments.run(arguments)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in shown for shown in output.shown_warnings):
            _tell("warning", message)
    print(output.text)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())
        return 141
    except (_UsageError, InputError) as error:
        _tell("error", error)
        return 2 if isinstance(error, _UsageError) else 1
    except Exception as error:  # a formula is code, and can raise anything
        _tell("error", f"{type(error).__name__}: {error}")
        return 1
    return status
