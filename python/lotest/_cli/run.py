"""Runs a command, and turns its warnings and errors into lines and an exit status."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from .._runtime.errors import InputError, LotestWarning
from .commands import UsageError
from .flags import in_flags
from .parser import build_parser


def _printable(text: str) -> str:
    """A terminal would obey the control characters in a file's names and cells."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]",
        lambda found: ascii(found[0])[1:-1],
        text,
    )


def _tell(kind: str, message: object) -> None:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(message))  # formulaic colours its messages
    if sys.stderr is not None:
        print(f"lotest: {kind}:", _printable(in_flags(" ".join(text.split()))), file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit:  # --help or --version
        return 0
    with warnings.catch_warnings(record=True) as caught, ExitStack() as arguments.open_files:
        warnings.simplefilter("always", LotestWarning)
        output = arguments.run(arguments)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in shown for shown in output.shown_warnings):
            _tell("warning", message)
    print(_printable(output.text))
    return 0


def run(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())
        return 141
    except (UsageError, InputError) as error:
        _tell("error", error)
        return 2 if isinstance(error, UsageError) else 1
    except Exception as error:  # a formula is code, and can raise anything
        _tell("error", f"{type(error).__name__}: {error}")
        return 1
    return status
