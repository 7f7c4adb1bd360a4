"""Prints the sign-flip test's tables in docs/validation.md and docs/performance.md."""

import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyfixest

import lotest
from cluster_designs import DESIGNS, MORE_DESIGNS, unequal_clusters
from lotest.simulate import Continuous, Panel
from measure import (
    THREADS,
    best_of,
    header,
    in_new_process,
    main,
    peak_bytes,
    percent,
    row,
    seconds,
)
from speed import gemm

ALL_DESIGNS = DESIGNS | MORE_DESIGNS
STUDENTIZED = "with .* classes|, [36]0 schools|states|unequal"


def rejections(name, effect, seed):
    """By the sign-flip test, the paper's and the classical one. A refusal is NaN."""
    test, cluster = DESIGNS[name](np.random.default_rng([effect, seed]), effect)
    verdicts = [np.nan] * 3
    for at, options in enumerate([{"critical": "signflip", "cluster": cluster}, {}]):
        try:
            result = test(rng=seed, threads=1, progress=False, **options)
        except lotest.InputError:
            continue
        verdicts[at], verdicts[2] = result.reject, result.classical_pvalue < 0.05
    return verdicts


def size(null_draws=2000, power_draws=500):
    tests = ("sign-flip", "paper's", "classical")
    header("Design; clusters", *(f"Size: {t}" for t in tests), *(f"Power: {t}" for t in tests))
    with ProcessPoolExecutor(THREADS) as pool:
        for name in DESIGNS:
            cells = []
            for effect, draws in enumerate((null_draws, power_draws)):
                work = partial(rejections, name, effect)
                for verdicts in np.array(list(pool.map(work, range(draws), chunksize=50)), float).T:
                    refused = np.isnan(verdicts).sum()
                    rate = f"{100 * np.nanmean(verdicts):.{1 - effect}f}"
                    cells.append(rate + (f" ({refused} refused)" if refused else ""))
            row(name, *cells)


def warned(name, effect, seed):
    """Whether it rejects, and warns; the effective clusters; whether it rejects if studentized."""
    test, cluster = ALL_DESIGNS[name](np.random.default_rng([effect, seed]), effect)
    test = partial(test, critical="signflip", cluster=cluster, rng=seed, threads=1, progress=False)
    result = test()
    studentized = test(studentize=True).reject if re.search(STUDENTIZED, name) else np.nan
    return result.reject, bool(result.warnings), result.effective_clusters, studentized


def few_clusters(null_draws=2000, power_draws=500):
    titles = ("Size", "Has no warning", "Size among those", "Median effective clusters")
    header("Design; clusters", *titles, "Size, studentized", "Power, plain and studentized")
    with ProcessPoolExecutor(THREADS) as pool:

        def simulate(name, effect, draws):
            work = partial(warned, name, effect)
            return np.array(list(pool.map(work, range(draws), chunksize=50)), float).T

        for name in ALL_DESIGNS:
            rejects, warns, effective, studentized = simulate(name, 0, null_draws)
            cells = [f"{100 * own.mean():.1f}" for own in (rejects, 1 - warns)]
            cells.append(percent(rejects[warns == 0]))
            cells += [f"{np.median(effective):.1f}", "", ""]
            if re.search(STUDENTIZED, name):
                powers = 100 * simulate(name, 1, power_draws).mean(axis=1)
                cells[-2:] = f"{100 * studentized.mean():.1f}", f"{powers[0]:.0f}, {powers[3]:.0f}"
            row(name, *cells)


def wild_bootstrap(samples=40, draws=9999):
    """pyfixest's restricted wild cluster bootstrap, with random signs."""
    header("Clusters", "Mean gap", "Largest gap", "Mean gap where p < 0.2", "Same verdict at 5%")
    for count in (40, 100, 400):
        pairs = []
        for seed in range(samples):
            errors, X, cluster = unequal_clusters(np.random.default_rng(seed), count, 4000, 3)
            data = pd.DataFrame(X, columns=["x", "a", "b"]).assign(g=cluster)
            data["y"] = errors + data.x * (seed % 2) / np.sqrt(count)
            theirs = pyfixest.feols("y ~ x + a + b", data).wildboottest(
                draws, "g", "x", seed=seed + 1
            )
            ours = lotest.ols("y ~ x + a + b", data).ftest("x", cluster="g", flips=draws)
            pairs.append((ours.pvalue, float(theirs["Pr(>|t|)"])))
        ours, theirs = np.transpose(pairs)
        gaps = abs(ours - theirs)
        figures = (gaps.mean(), gaps.max(), gaps[theirs < 0.2].mean())
        same = np.sum((ours < 0.05) == (theirs < 0.05))
        row(str(count), *(f"{gap:.3f}" for gap in figures), f"{same} of {samples}")


def timed_case(name):
    rng = np.random.default_rng(0)
    if name == "panel":
        data = Panel(20_000, 1200, serial_correlation=0.5).draw(0)
        formula = "wage ~ x1 + x2 + x3 | worker + firm + year"
        time = seconds(lambda: lotest.ols(formula, data).ftest("firm", cluster="worker"))
    elif name == "states":
        columns = [f"x{j}" for j in range(35)]
        data = pd.DataFrame(rng.normal(size=(200_000, 36)), columns=["y", *columns])
        data["state"] = rng.integers(50, size=len(data))
        formula = f"y ~ {' + '.join(columns)} | state"
        time = seconds(lambda: lotest.ols(formula, data).ftest(columns[5:], cluster="state"))
    else:
        X, y = rng.lognormal(size=(12_000, 3000)), rng.normal(size=12_000)
        time = seconds(lambda: lotest.ftest(y, X, columns=slice(300), critical="signflip"))
    return f"{time:.1f} s", f"{peak_bytes() / 1e9:.2f} GB"


def speed():
    header("Sign-flip test, fit included", "Time", "Peak memory")
    sample, cluster = Continuous(2560).draw(0), np.arange(2560) // 4
    ours, unit = best_of(3, lambda: lotest.ftest(*sample, cluster=cluster), gemm(2560))
    row("continuous design, n = 2560, clusters of four", f"{ours / unit:.1f} GEMM", "")
    row("100,000-row panel, 1,200 firms, by worker", *in_new_process(timed_case, "panel"))
    row("200,000 rows, 30 restrictions, by 50 states", *in_new_process(timed_case, "states"))


def largest_dense():
    header("Sign-flip test, fit included", "Time", "Peak memory")
    row("12,000 rows, 3,000 dense columns, by row", *in_new_process(timed_case, "dense"))


if __name__ == "__main__":
    main(__doc__, [size, few_clusters, wild_bootstrap, speed, largest_dense])
