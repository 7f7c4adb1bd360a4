"""The exception and the warning that lotest raises."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep  # all of lotest, not this folder


class InputError(ValueError):
    """The input cannot be tested. The message names the argument, the cause and how to fix it."""

    __module__ = "lotest"


class NothingToTest(InputError):
    """An InputError for a well-formed hypothesis of which the data identify nothing."""


class NotFlippable(InputError):
    """An InputError for a well-formed hypothesis that the sign-flip test cannot serve."""


class LotestWarning(UserWarning):
    """The result stands, but read it with care."""

    __module__ = "lotest"


def warn(*messages: str) -> None:
    """Warn at the caller's line, however deep in the package this is called."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, LotestWarning, stacklevel=level)
