"""Spreads the core's tasks over a Dask client or a `concurrent.futures.Executor`."""

import concurrent.futures
import os
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from . import _core
from ._errors import InputError
from ._settings import Settings

_POOL_BATCHES = 256

# In a worker: the latest job, so that its factors are unpacked once.
_jobs: dict[str, _core.Job] = {}
_lock = threading.Lock()


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def batch_count(executor: Any) -> int:
    """Enough to share the work evenly, and few enough for scheduling to cost little."""
    if not _is_dask(executor):
        return _POOL_BATCHES
    return 8 * max(2, sum(executor.nthreads().values()))


def gather(
    executor: Any,
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    report: Callable[[float], object],
) -> list[Any]:
    """`function(*call)` for each call, in order. An error or Ctrl-C cancels what is left."""
    options = {"pure": False} if _is_dask(executor) else {}
    futures = [executor.submit(function, *call, **options) for call in calls]
    try:
        if options:  # without `loop`, Dask looks for a default client, and this may not be one
            finished = sys.modules["distributed"].as_completed(futures, loop=executor.loop)
        else:
            finished = concurrent.futures.as_completed(futures)
        for done, future in enumerate(finished, 1):
            future.result()
            report(done / len(futures))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            if not future.done():  # in Dask each one is a round trip to the scheduler
                future.cancel()


def _work(
    version: str, key: str, source: bytes | str, tasks: list[int]
) -> list[list[float]] | None:
    """Runs on a worker. The job is in `source` or in the file it names; None if it is not there."""
    if version != (own := _core.build_info()["version"]):
        raise InputError(f"executor: a worker has lotest {own}, not {version}; install the same")
    with _lock:
        if key not in _jobs:
            if isinstance(source, str):
                if not os.path.exists(source):
                    return None
                with open(source, "rb") as file:
                    source = file.read()
            _jobs.clear()
            _jobs[key] = _core.Job(source)
        job = _jobs[key]
    return job.run(tasks)


class Spreader(ExitStack):
    """What the core calls in place of its own threads, for one job."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._executor = settings.executor
        self._progress = settings.progress
        self._key = uuid.uuid4().hex
        self._source: Any = None
        self.callback(_jobs.pop, self._key, None)

    def send(self, job: bytes) -> None:
        """Makes the job available, so that each worker has to fetch it once only."""
        if _is_dask(self._executor):
            self._source = self._executor.scatter(job, broadcast=True, hash=False)
            self.callback(self._source.release)
            return
        directory = self.enter_context(tempfile.TemporaryDirectory(prefix="lotest-"))
        self._source = os.path.join(directory, self._key)
        with open(self._source, "wb") as file:
            file.write(job)

    def run(self, tasks: list[int], stage: str) -> list[list[float]]:
        def report(done: float) -> None:
            if callable(self._progress):
                self._progress(stage, done)

        count = min(len(tasks), batch_count(self._executor))
        head = (_core.build_info()["version"], self._key)
        calls = [(*head, self._source, tasks[at::count]) for at in range(count)]
        batches = gather(self._executor, _work, calls, report)
        if None in batches:  # workers that share no files with us get the job with each batch
            with open(self._source, "rb") as file:
                self._source = file.read()
            return self.run(tasks, stage)
        return [batches[at % count][at // count] for at in range(len(tasks))]
