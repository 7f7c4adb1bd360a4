"""A progress bar for long work."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from typing import Any

from .options import Settings

_DELAY = 2.0  # seconds of work before a bar appears


def _is_watched() -> bool:
    """At a terminal or in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    with suppress(AttributeError, ValueError):  # standard error may be None, a log, or closed
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    return False


class _Bar:
    """One bar for each stage, with the time left in it."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._bar: Any = None
        self._stage: str | None = None

    def __call__(self, stage: str, done: float) -> None:
        if time.monotonic() - self._start < _DELAY:
            return
        try:
            self._show(stage, done)
        except (AttributeError, OSError, ValueError):  # a stream that fails must not end the work
            self._start, self._bar = float("inf"), None

    def _show(self, stage: str, done: float) -> None:
        if self._stage != stage:
            from tqdm import tqdm

            self.close()
            self._stage = stage
            self._bar = tqdm(
                desc=stage,
                total=1.0,
                initial=done,
                leave=False,
                miniters=0,
                bar_format="{desc}: {percentage:3.0f}%|{bar}| {remaining} left",
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(AttributeError, OSError, ValueError):
                self._bar.close()


@contextmanager
def reporting(settings: Settings) -> Iterator[Settings]:
    """The settings with `progress` as the core takes it: a function or None."""
    shown = _is_watched() if settings.progress is None else settings.progress
    if callable(shown) or (not shown and settings.progress is None):
        yield settings
        return
    bar = _Bar()
    resolved = copy(settings)
    resolved.progress = bar if shown else None
    try:
        yield resolved
    finally:
        bar.close()
