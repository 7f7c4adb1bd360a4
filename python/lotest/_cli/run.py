"""Runs a command, and turns its warnings and errors into lines and an exit status."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import TextIO

from .._runtime.errors import InputError, LotestWarning, naming_memory
from .advice import in_flags
from .commands import UsageError
from .output import Output
from .parser import build_parser


def _printable(text: str) -> str:
    """A terminal would obey the control characters in a file's names and cells."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]",
        lambda found: ascii(found[0])[1:-1],
        text,
    )


def _abandon(stream: TextIO) -> None:
    """Python flushes once more as it exits, and would fail again then."""
    with suppress(OSError), open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), stream.fileno())


def _tell(kind: str, message: object, command: str) -> None:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(message))  # formulaic colours its messages
    text = _printable(in_flags(" ".join(text.split()), command))
    try:
        if sys.stderr is not None:
            print(f"lotest: {kind}: {text}", file=sys.stderr, flush=True)
    except OSError:  # a full log must not cost the result
        _abandon(sys.stderr)


def _write(output: Output) -> None:
    """Data for a file or a pipe are UTF-8 in any locale, and nothing in them is escaped."""
    is_exact = output.is_data and not sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
        if is_exact:
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    print(output.text if is_exact else _printable(output.text))


def _run(argv: Sequence[str] | None, arguments: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught, ExitStack() as open_files:
        warnings.simplefilter("always", LotestWarning)
        try:
            build_parser().parse_args(argv, arguments)
        except SystemExit:  # --help or --version
            return
        arguments.open_files = open_files
        with naming_memory("running", f"lotest {arguments.command}"):
            output = arguments.run(arguments)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in shown for shown in output.shown_warnings):
            _tell("warning", message, arguments.command)
    _write(output)


def run(argv: Sequence[str] | None = None) -> int:
    arguments = argparse.Namespace(command="test")
    try:
        _run(argv, arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        _abandon(sys.stdout)
        return 141
    except (UsageError, InputError) as error:
        _tell("error", error, arguments.command)
        return 2 if isinstance(error, UsageError) else 1
    except Exception as error:  # a formula is code, and can raise anything
        _tell("error", f"{type(error).__name__}: {error}", arguments.command)
        if isinstance(error, OSError):
            _abandon(sys.stdout)
        return 1
    return 0
