"""Spreads the core's tasks over an executor's workers."""

import os
import tempfile
import threading
import time
import warnings
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from .._runtime.executors import batch_count, gather, is_dask
from .._runtime.options import Settings
from .core import Job, load_job

_lock = threading.Lock()
_from_files: dict[str, Job] = {}


class _Parcel:
    """A job's bytes on a Dask worker. It is unpacked once, and emptied when the call ends."""

    def __init__(self, saved: bytes) -> None:
        self.saved = saved

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.saved,)

    def __sizeof__(self) -> int:
        return 2 * len(self.saved)

    @cached_property
    def job(self) -> Job | None:
        return load_job(saved) if (saved := self.saved) else None


def _empty(key: str, dask_worker: Any) -> None:
    """Runs on a Dask worker, which passes itself in."""
    if (parcel := dask_worker.data.get(key)) is not None:
        parcel.saved, parcel.job = b"", None


def _from_file(path: str) -> Job | None:
    """Unpacked once, and let go when the caller removes the file."""

    def watch() -> None:
        while os.path.exists(path):
            time.sleep(0.1)
        _from_files.pop(path, None)

    if (job := _from_files.get(path)) is None and os.path.exists(path):
        with open(path, "rb") as file:
            job = _from_files[path] = load_job(file.read())
        threading.Thread(target=watch, daemon=True).start()
    return job


def _work(source: _Parcel | bytes | str, tasks: list[int]) -> list[list[float]] | None:
    """Runs on a worker. The job is in `source` or in the file it names; None if it is not there."""
    source = _Parcel(source) if isinstance(source, bytes) else source
    with _lock:
        job = _from_file(source) if isinstance(source, str) else source.job
    return None if job is None else job.run(tasks)


class RemoteWorkers(ExitStack):
    """What the core calls in place of its own threads, for one job."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._executor = settings.executor
        self._progress = settings.progress
        self._source: Any = None

    def send(self, job: bytes) -> None:
        """Makes the job available, so that each worker has to fetch it once only."""
        if is_dask(self._executor):
            # Unlike scattered data, a task waits for a worker, and is run again if that one dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._source = self._executor.submit(_Parcel, job, pure=False)
            self.callback(self._source.release)
            self.callback(self._empty_parcels)
            return
        directory = self.enter_context(tempfile.TemporaryDirectory(prefix="lotest-"))
        self._source = os.path.join(directory, "job")
        with open(self._source, "wb") as file:
            file.write(job)

    def _empty_parcels(self) -> None:
        """Releasing is not enough: after a failed transfer, the sender's log keeps the parcel."""
        client, key = self._executor, self._source.key
        if client.status == "running" and (holders := client.who_has([self._source]).get(key)):
            client.run(_empty, key, workers=list(holders), on_error="ignore")

    def run(self, tasks: list[int], stage: str) -> list[list[float]]:
        def report(done: float) -> None:
            if callable(self._progress):
                self._progress(stage, done)

        count = min(len(tasks), batch_count(self._executor))
        calls = [(self._source, tasks[at::count]) for at in range(count)]
        batches = gather(self._executor, _work, calls, report)
        if None in batches:  # workers that share no files with us get the job with each batch
            with open(self._source, "rb") as file:
                self._source = file.read()
            return self.run(tasks, stage)
        return [batches[at % count][at // count] for at in range(len(tasks))]
