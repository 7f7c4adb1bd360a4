"""What the benchmarks share."""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_info

import lotest

# These hold NumPy and SciPy to slower kernels, which would flatter lotest. OpenBLAS has read them
# by now, so the script starts again without them.
if [
    os.environ.pop(name) for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ
]:
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

warnings.simplefilter("ignore", lotest.LotestWarning)

ROOT = Path(__file__).parent.parent
THREADS = lotest.build_info()["threads"]


def main(description, parts, extras=(), titles=()):
    """Runs the functions named on the command line, or else all the parts."""
    named = {part.__name__: part for part in (*parts, *extras)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)}")
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(named):
        parser.error(f"no part {unknown.pop()}; choose from {', '.join(named)}")
    print(lotest.build_info())
    kernels = {
        f"{own['internal_api']} {own.get('architecture')}"
        for own in threadpool_info()
        if own["user_api"] == "blas"
    }
    print("BLAS kernel:", ", ".join(kernels), flush=True)
    if titles:
        header(*titles)
    for part in [named[name] for name in chosen] or parts:
        part()


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(rounds, *works):
    """The least time of each. They take turns, so that a change in the machine's pace hits all."""
    times = []
    for _ in range(rounds):
        times.append([])
        for work in works:
            time.sleep(0.15)  # the last library's idle threads spin for a while
            times[-1].append(seconds(work))
    return [min(column) for column in zip(*times, strict=True)]


def peak_bytes():
    if sys.platform == "linux":  # ru_maxrss would carry over the parent's peak
        with open("/proc/self/status") as status:
            return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_new_process(function, *arguments, path=None, timeout=None):
    """Calls a function of the running script in a fresh interpreter, with `path` searched first."""
    directory, script = os.path.split(os.path.abspath(sys.argv[0]))
    call = f"{function.__name__}(*{arguments!r})"
    code = f"import json; from {script[:-3]} import *; print(json.dumps({call}))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [path, directory]))}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", code], env=environment, timeout=timeout)
    )


def percent(events, digits=1):
    """How many of some draws are true, with the Monte Carlo error. Empty if there are none."""
    if not len(events):
        return ""
    share = sum(events) / len(events)
    error = (share * (1 - share) / len(events)) ** 0.5
    return f"{100 * share:.{digits}f} ± {100 * error:.{digits}f}"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def header(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
