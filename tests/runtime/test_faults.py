"""Interrupts, forks and limits on memory. Each runs in an interpreter of its own."""

import re
import sys

import numpy as np
import pytest

import lotest
from checks import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals, fork and rlimit")

START = """
import os, signal, sys, warnings
import numpy as np
import lotest
from lotest.simulate import Continuous, Panel, monte_carlo

warnings.simplefilter("ignore")
def small():
    return lotest.ftest(*Continuous(400).draw(0), threads=2).pvalue
before = small()
"""
PANEL = "lotest.ols('wage ~ x1 | worker + firm', Panel(20000, 4000).draw(0))"
LONG = {
    "factorising": "lotest.ftest(*Continuous(3000).draw(0), progress=hook)",
    "leave-three-out": "lotest.ftest(*Continuous(3000, m=5, r=2).draw(0), progress=hook)",
    "inverting": PANEL + ".ftest('firm', progress=hook)",
    "flipping": PANEL + ".ftest('firm', cluster='worker', flips=99999, progress=hook)",
    "sampling": "lotest.ftest(*Continuous(99999, m=5, r=2).draw(0), progress=hook)",
    "draws": "monte_carlo(Continuous(160), 10000, progress=hook)",
}


@pytest.mark.parametrize("stage", LONG)
def test_ctrl_c_stops_the_work_and_leaves_the_interpreter_usable(stage):
    """The signal comes from another thread, so it is the core that has to notice it."""
    code = f"""{START}
import threading
seen, reached = [], threading.Event()
def hook(stage, done):
    if {stage!r} in stage:
        seen.append(done)
        reached.set()
def interrupt():
    reached.wait()
    os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
try:
    {LONG[stage]}
except KeyboardInterrupt:
    print(seen[-1] < 0.9, small() == before)
"""
    assert run_python(code).split() == ["True", "True"]


def test_an_error_in_the_progress_hook_reaches_the_caller():
    def hook(stage, done):
        raise ZeroDivisionError(stage)

    with pytest.raises(ZeroDivisionError):
        lotest.ftest(*lotest.simulate.Continuous(2000).draw(0), progress=hook, threads=2)


def test_a_forked_child_works_after_its_parent():
    code = f"""{START}
import multiprocessing, joblib
signal.alarm(120)
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = [pool.apply(small) for _ in range(3)]
for backend in ("multiprocessing", "loky"):
    results += joblib.Parallel(2, backend)(joblib.delayed(small)() for _ in range(2))
print(set(results) == {{before}} == {{small()}})
"""
    assert run_python(code).split() == ["True"]


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_too_little_memory_gives_a_refusal(limit):
    code = f"""{START}
import resource
data = Panel(60000, 15000, controls=0, mobility=0.5).draw(0)
calls = [lambda: lotest.ols("wage ~ 1 | worker + firm", data).ftest("firm")]
for n, m in [(10000, 4), (50000, 4), (50000, 400)]:
    sample = Continuous(n, m=m, r=2).draw(0)
    calls.append(lambda sample=sample: lotest.ftest(*sample, method="exact"))
lotest.ols("wage ~ 1 | worker", data)
field = "VmSize" if "{limit}" == "RLIMIT_AS" else "VmData"
used = next(int(line.split()[1]) for line in open("/proc/self/status") if field in line)
resource.setrlimit(resource.{limit}, (1024 * used + 500_000_000,) * 2)
for call in calls:
    try:
        call()
    except lotest.InputError as error:
        print(error)
print(small() == before)
"""
    absorbing, exact, past_int32, dense, usable = run_python(code).splitlines()
    assert re.search(r"leverages .* needs \d\.\d+ GB .* has 0\.\d+ GB left; .*cluster=", absorbing)
    assert re.search(r'needs 1\.64 GB .* use method="sampled"', exact)
    assert "needs 41.00 GB" in past_int32
    assert "400 dense columns needs 0.80 GB" in dense
    assert usable == "True"


def test_indices_are_safe_where_n_squared_overflows_32_bits():
    rng = np.random.default_rng(0)
    fit = lotest.ols("y ~ 1 | g", {"y": rng.normal(size=70_000), "g": np.arange(70_000) // 5})
    exact, sampled = fit.ftest("g"), fit.ftest("g", method="sampled")
    assert (exact.method, sampled.method) == ("exact", "sampled")
    assert 0 < sampled.variance_stderr < 0.02 * exact.raw_variance
    assert sampled.statistic == pytest.approx(exact.statistic, rel=1e-10)
    assert abs(sampled.raw_variance - exact.raw_variance) < 4 * sampled.variance_stderr


def test_a_child_may_be_the_first_to_load_lotest_after_its_parent_used_openmp():
    code = """
import ctypes, os, signal
gomp = ctypes.CDLL("libgomp.so.1")
gomp.GOMP_parallel(ctypes.CDLL(None).getppid, None, 2, 0)
if os.fork() == 0:
    signal.alarm(60)
    import lotest
    print(lotest.ftest(*lotest.simulate.Continuous(400).draw(0), threads=2).pvalue, flush=True)
    os._exit(0)
os.wait()
"""
    expected = lotest.ftest(*lotest.simulate.Continuous(400).draw(0)).pvalue
    assert run_python(code).split() == [repr(expected)]


def test_ctrl_c_while_the_command_loads_is_quiet():
    code = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, details):
    if event == "import" and details[0] == "numpy":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
try:
    runpy.run_module("lotest", run_name="__main__")
except SystemExit as end:
    print(end.code)
"""
    assert run_python(code, "demo").split() == ["130"]


def test_a_large_triple_tolerance_takes_no_more_memory_than_the_pairs():
    """Not by ru_maxrss, which a child inherits: it would start at the peak of pytest itself."""
    code = f"""{START}
peak = lambda: next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
start = peak()
result = lotest.ftest(*Continuous(320).draw(0), triple_tol=0.5)
print(result.failure_share, peak() - start < 100_000)
"""
    assert run_python(code).split() == ["1.0", "True"]
