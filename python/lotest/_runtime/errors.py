"""The exception and the warnings that lotest raises."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING

from .wording import while_doing

if TYPE_CHECKING:
    from .._core import Reference

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep  # all of lotest, not this folder


class InputError(ValueError):
    """The input cannot be tested. The message names the argument, the cause and how to fix it."""

    __module__ = "lotest"

    _references: Sequence["Reference"] = ()
    """The parts of the input that the core's message names."""
    _reason = ""
    """Where the message says what was being done, the rest of it."""


class NothingToTest(InputError):
    """An InputError for a well-formed hypothesis of which the data identify nothing."""


class NotFlippable(InputError):
    """An InputError for a well-formed hypothesis that the sign-flip test cannot serve."""


class OutOfMemory(InputError, MemoryError):
    """An InputError for work that passed the checks of memory, and then ran out."""


@contextmanager
def naming_memory(action: str, subject: str) -> Iterator[None]:
    """Says what was asked for, if memory runs out."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        reason = "the memory ran out; free some, or use fewer rows, terms, draws or threads"
        raise OutOfMemory(while_doing(action, subject, reason)) from error


class LotestWarning(UserWarning):
    """The result stands, but read it with care. The base of all of lotest's warnings."""

    __module__ = "lotest"


class DataWarning(LotestWarning):
    """The file, the data or the formula may not be what you meant, or rows were dropped."""

    __module__ = "lotest"


class FewClustersWarning(LotestWarning):
    """Too few clusters or rows, or too large clusters, carry a p-value or a standard error."""

    __module__ = "lotest"


class PrecisionWarning(LotestWarning):
    """Columns are so nearly collinear that rounding error may decide the result."""

    __module__ = "lotest"


class SamplingWarning(LotestWarning):
    """The result depends on the seed more than it should: more flips, draws or probes help."""

    __module__ = "lotest"


def warn(*found: LotestWarning) -> None:
    """Warn at the caller's line, however deep in the package this is called."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for warning in found:
        warnings.warn(str(warning), type(warning), stacklevel=level)
