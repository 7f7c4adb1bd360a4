"""How the library shares the process."""

import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import designs
import lotest
from checks import TESTS, assert_same, ftest, run_python

PROJECT = (TESTS.parent / "pyproject.toml").read_text(encoding="utf-8")
DECLARED_VERSION = re.search(r'(?m)^version = "(.*)"', PROJECT)[1]


def test_the_array_api_imports_only_numpy():
    code = """
import sys
import numpy as np
import lotest

rng = np.random.default_rng(0)
for quantile in ("exact", "simulate"):
    y, X = rng.normal(size=30), rng.normal(size=(30, 4))
    lotest.ftest(y, X, columns=[1, 2], quantile=quantile).summary()
print(*sys.modules)
"""
    assert not {"pandas", "scipy", "formulaic"} & set(run_python(code).split())


def test_the_gil_is_released():
    """With forced switches off, a second thread runs only while the first lets go of the GIL.

    Between two reports of one stage the first is in the core, so NumPy cannot be what let go.
    """
    design = designs.continuous(n=3000, m=5, r=2)
    reported, ran, finished = threading.Event(), threading.Event(), threading.Event()

    class OtherThreadRan(Exception):
        pass

    def hook(stage, done):
        if "leave-three-out" in stage:
            if ran.is_set():
                raise OtherThreadRan
            reported.set()

    def watch():
        while not finished.wait(0.001):
            if reported.is_set():
                ran.set()

    interval, watcher = sys.getswitchinterval(), threading.Thread(target=watch)
    sys.setswitchinterval(1000)
    watcher.start()
    try:
        with pytest.raises(OtherThreadRan):
            ftest(*design, threads=1, progress=hook)
    finally:
        sys.setswitchinterval(interval)
        finished.set()
        watcher.join()


def test_calls_from_several_threads_do_not_interfere():
    data = [designs.continuous(seed, n=150, m=30, r=20) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda design: lotest.ftest(*design), data))
    for design, result in zip(data, results, strict=True):
        assert_same(result, ftest(*design), rel=1e-12)


def test_build_info():
    info = lotest.build_info()
    assert info["version"] == lotest.__version__ == DECLARED_VERSION
    assert info["simd"] in info["simd_available"]
