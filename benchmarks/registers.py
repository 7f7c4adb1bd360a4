"""Prints the tables on registers in docs/large-samples.md.

With BASELINE naming a folder that holds another build, that is timed too."""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lotest
from lotest.simulate import Register
from measure import ROOT, THREADS, best_of, header, in_new_process, main, peak_bytes, row, seconds
from speed import gemm

FORMULA = Register(1, 1).formula


def measured(work):
    return seconds(work), peak_bytes() / 1e9


def ours(workers):
    data = Register(workers, workers // 5, firm_sd=0.2).draw(0)
    return measured(lambda: lotest.ols(FORMULA, data).ftest("firm", cluster="worker", flips=999))


def speed():
    header("Rows", "Build", "Time", "In GEMM", "Peak memory")
    builds = {"this": None} | (
        {"baseline": os.environ["BASELINE"]} if "BASELINE" in os.environ else {}
    )
    for workers in (200_000, 2_000_000):
        for build, path in builds.items():
            [unit], (taken, peak) = best_of(3, gemm(2560)), in_new_process(ours, workers, path=path)
            row(
                f"{5 * workers:,}", build, f"{taken:.1f} s", f"{taken / unit:.0f}", f"{peak:.2f} GB"
            )


def where_time_goes():
    """The fit, and then each stage of the test from its first report of progress."""
    data, starts = Register(2_000_000, 400_000, firm_sd=0.2).draw(0), {}

    def mark(stage, done=0):
        starts.setdefault(stage, time.perf_counter())

    mark("reading the formula and copying the data")
    fit = lotest.ols(FORMULA, data, progress=mark)
    mark("null residuals and the information share")
    fit.ftest("firm", cluster="worker", progress=mark)
    times = np.diff([*starts.values(), time.perf_counter()])
    header("Stage", "Time", "Share")
    for stage, taken in zip(starts, times, strict=True):
        row(stage, f"{taken:.1f} s", f"{taken / times.sum():.0%}")


def bandwidth():
    """Builds bandwidth.cpp, in BUILD if that names a directory."""
    build = Path(os.environ.get("BUILD", ROOT / "build/benchmarks"))
    quietly = partial(subprocess.run, check=True, stdout=subprocess.PIPE, text=True)
    quietly(["cmake", "-S", ROOT, "-B", build, "-DLOTEST_BUILD_TESTS=ON"])
    quietly(["cmake", "--build", build, "--target", "bandwidth", "--parallel", str(THREADS)])
    header("Rows", "Firms left to iterate on", "The solver's step", "STREAM triad", "Ratio")
    for workers in (2_000_000, 10_000_000):
        data = Register(workers, workers // 5).draw(0)
        jobs = data.groupby(["worker", "firm"]).size().reset_index(name="rows")
        jobs["count"] = jobs.groupby("worker").firm.transform("size")
        jobs = jobs[jobs["count"] > 1]
        counts = jobs["count"].astype(str).mask(jobs.worker.duplicated(), "")
        lines = counts + " " + jobs.firm.astype(str) + " " + jobs.rows.astype(str)
        text = "\n".join([str(data.firm.max() + 1), *lines])
        printed = quietly([build / "cpp/tests/internal/bandwidth"], input=text).stdout
        core, step, triad = map(float, printed.split())
        rates = (f"{rate / 1e9:.0f} GB/s" for rate in (step, triad))
        row(f"{len(data):,}", f"{core:,.0f}", *rates, f"{step / triad:.1f}")


def pupils():
    rng = np.random.default_rng(0)
    group = np.arange(1_000_000) // 25
    x, noise = rng.normal(size=(2, len(group)))
    data = pd.DataFrame({"group": group, "teacher": group // 4, "school": group // 80, "x": x})
    data["score"] = x + noise + 0.5 * rng.normal(size=40_000)[group]
    formula = "score ~ x | school + teacher"
    return measured(lambda: lotest.ols(formula, data).ftest("teacher", cluster="group"))


def from_shell(path, cap=None):
    from lotest._cli import main as run

    if cap:
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))

    def work():
        sys.stdout = sys.stderr
        assert run(["test", path, FORMULA, "--hypothesis", "firm", "--cluster", "worker"]) == 0
        sys.stdout = sys.__stdout__

    return measured(work)


def save(workers, path):
    Register(workers, workers // 5, firm_sd=0.2).draw(0).to_parquet(path)


def others(sizes=(2_000_000,)):
    header("Data", "Time", "Peak memory")

    def show(name, taken, peak):
        row(name, f"{taken:.1f} s", f"{peak:.2f} GB")

    show("10⁶ pupils, testing 10,000 teachers, by class", *in_new_process(pupils))
    with tempfile.TemporaryDirectory() as directory:
        for workers in sizes:
            in_new_process(save, workers, path := str(Path(directory, "register.parquet")))
            show(
                f"`lotest test` on {5 * workers:,} rows of Parquet",
                *in_new_process(from_shell, path, 18 * 10**9),
            )


def largest():
    others((2_000_000, 20_000_000))


def on_dask():
    """Two workers of one thread, of which one is killed midway."""
    from distributed import Client

    from lotest._inference.workers import RemoteWorkers

    data, sent, send = Register(2_000_000, 400_000).draw(0), [], RemoteWorkers.send
    RemoteWorkers.send = lambda self, job: (
        sent.extend([len(job), time.perf_counter()]),
        send(self, job),
    )
    header("Bytes sent to each worker", "Serial part", "Flips", "Same bits as on threads")
    with Client(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def progress(stage, done):
            if stage == "flipping signs" and done > 0.4 and not killed.is_set():
                os.kill(victim, 9)
                killed.set()

        start = time.perf_counter()
        fit = lotest.ols(FORMULA, data, cluster="worker")
        spread = fit.ftest("firm", executor=client, progress=progress)
        times = sent[1] - start, time.perf_counter() - sent[1]
    assert killed.is_set()
    is_same = np.array_equal(spread.flip_statistics, fit.ftest("firm").flip_statistics)
    row(f"{sent[0] / 1e6:.0f} MB", *(f"{own:.1f} s" for own in times), "yes" if is_same else "no")


def rejects(firm_sd, options, seed):
    data = Register(20_000, 4000, firm_sd=firm_sd).draw([seed, round(1000 * firm_sd)])
    quiet = {"threads": 1, "progress": False}
    result = lotest.ols(FORMULA, data, **quiet).ftest("firm", rng=seed, **quiet, **options)
    return result.reject, result.classical_pvalue < 0.05


def size_and_power():
    header("`firm_sd`", "Test", "Draws", "Rejections at 5%", "The classical F test's")
    flips = ("sign-flip, by worker", {"cluster": "worker"})
    cells = [(0, *flips, 500), (0, "the paper's", {"rtol": 0.1}, 20)]
    cells += [(firm_sd, *flips, 60) for firm_sd in (0.02, 0.03, 0.04, 0.06)]
    with ProcessPoolExecutor(THREADS) as pool:
        for firm_sd, name, options, draws in cells:
            rates = np.mean(
                list(pool.map(partial(rejects, firm_sd, options), range(draws))), axis=0
            )
            texts = (f"{rate:.1%} ± {np.sqrt(rate * (1 - rate) / draws):.1%}" for rate in rates)
            row(str(firm_sd), name, str(draws), *texts)


if __name__ == "__main__":
    main(__doc__, [speed, where_time_goes, others, on_dask, size_and_power], [largest, bandwidth])
