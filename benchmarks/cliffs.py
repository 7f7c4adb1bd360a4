"""Prints what a small change to a model, or to the shape of its data, costs: docs/performance.md.

Each figure is a ratio to the plain case, in the same run."""

import time

import numpy as np
import pandas as pd

import lotest
from lotest.simulate import Register
from measure import header, in_new_process, main, peak_bytes, row, seconds

PLAIN = Register(1, 1).formula
SMALL = "wage ~ x1 | worker + firm"
ROUNDS = 3


def least(function, cases):
    """The least time and memory of each case, each in a process of its own. They take turns."""
    rounds = [[in_new_process(function, *case) for case in cases] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0)


def show_ratios(names, figures):
    for name, (taken, peak) in zip(names, figures, strict=True):
        ratios = f"{taken / figures[0][0]:.2f}", f"{peak / figures[0][1]:.2f}"
        row(name, f"{taken:.2f} s", f"{peak / 1e9:.2f} GB", *ratios)


def fit_and_test(formula, weights):
    data, rng = Register(400_000, 80_000, firm_sd=0.2).draw(0), np.random.default_rng(0)
    data["hours"], data["rare"] = rng.uniform(0.5, 2, len(data)), rng.random(len(data)) < 0.05
    lotest.ols(SMALL, data.head(1000))  # imports the parser
    work = lambda: lotest.ols(formula, data, weights=weights).ftest("firm", cluster="worker")  # noqa: E731
    return seconds(work), peak_bytes()


def models():
    """The fit and the test of `firm`, on two million rows."""
    cases = {
        "plain": (PLAIN, None),
        "weights": (PLAIN, "hours"),
        "`x1:x3` in place of `x3`": (PLAIN.replace("x3", "x1:x3"), None),
        "a dummy control that is mostly zero": (PLAIN.replace("x3", "x3 + rare"), None),
    }
    header("Model", "Time", "Peak memory", "Ratio of times", "Of memory")
    show_ratios(cases, least(fit_and_test, cases.values()))


def test_alone(periods, firms):
    data = Register(1_000_000 // periods, firms, periods=periods, firm_sd=0.2).draw(0)
    fit = lotest.ols(PLAIN, data, cluster="worker")
    return seconds(lambda: fit.ftest("firm")), peak_bytes()


def years():
    """The test of `firm` alone, on a million rows."""
    header("Panel", "Time", "Peak memory", "Ratio of times", "Of memory")
    for firms in (40_000, 10_000):
        cases = {f"{periods} years, {firms:,} firms": (periods, firms) for periods in (5, 10, 30)}
        show_ratios(cases, least(test_alone, cases.values()))


def cpu_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def with_busy_worker(jobs):
    data = Register(20_000, 4000, firm_sd=0.2).draw(0)
    busy = data.head(jobs).assign(worker=-1, firm=data.firm.value_counts().index[:jobs])
    return lotest.ols(SMALL, pd.concat([data, busy], ignore_index=True), cluster="worker")


def refused(work):
    try:
        work()
    except lotest.InputError:
        return
    raise AssertionError("it was not refused")


def shapes():
    """Awkward data, in CPU time."""
    data, rng = Register(30_000, 4000).draw(0), np.random.default_rng(0)
    spread = rng.uniform(-1, 1, len(data))
    data["occupation"] = rng.integers(2000, size=len(data) // 2 + 1)[data.index // 2]
    fit, plain, busy = lotest.ols(SMALL, data), with_busy_worker(5), with_busy_worker(480)

    def errors(formula):
        return lotest.ols(formula, data.head(100_000), cluster="worker").coefficients(kind="CR1")

    cases = {
        'refusing `kind="WK"`, over the fit': (
            lambda: refused(lambda: fit.wald("x1", kind="WK")),
            lambda: lotest.ols(SMALL, data),
        ),
        "CR2 where one worker has 480 jobs, over 5": (busy.coefficients, plain.coefficients),
        "the test of a control there": (lambda: busy.ftest("x1"), lambda: plain.ftest("x1")),
        "weights from 10⁻⁶ to 10⁶, over 10⁻² to 10²": (
            lambda: lotest.ols(SMALL, data, weights=10 ** (6 * spread)),
            lambda: lotest.ols(SMALL, data, weights=10 ** (2 * spread)),
        ),
        "a third factor of 2,000 levels, over none": (
            lambda: errors(f"{SMALL} + occupation"),
            lambda: errors(SMALL),
        ),
    }
    header("Shape", "CPU time", "Ratio")
    for name, works in cases.items():
        times = np.min([[cpu_time(work) for work in works] for _ in range(ROUNDS)], axis=0)
        row(name, f"{times[0]:.2f} s", f"{times[0] / times[1]:.1f}")


if __name__ == "__main__":
    main(__doc__, [models, years, shapes])
