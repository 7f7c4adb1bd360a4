"""Prints the tables of docs/validation.md on the leave-out test's warnings, its differences, and
its tail with thousands of restrictions."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import lotest
from cluster_designs import DESIGNS, MORE_DESIGNS
from lotest.simulate import Continuous, Mixed, Panel
from measure import ROOT, THREADS, header, main, percent, row

QUIETLY = {"threads": 1, "progress": False}


def simulate(work, draws):
    with ProcessPoolExecutor(THREADS) as pool:
        return np.array(list(pool.map(work, range(draws), chunksize=max(draws // 40, 1)))).T


def verdict(draw, seed):
    result = draw(np.random.default_rng([0, seed]))(**QUIETLY)
    few = any("few rows" in warning for warning in result.warnings)
    return result.reject, few, bool(result.warnings)


def print_warnings(designs):
    header("Design", "Size", "Warns of few rows", "Has no warning", "Size among those")
    for name, draw, draws in designs:
        rejects, few, warns = simulate(partial(verdict, draw), draws)
        shares = (f"{100 * own.mean():.0f}" for own in (few, ~warns))
        row(name, percent(rejects), *shares, percent(rejects[~warns]))


def beside_the_rest(small, large, scale, rng):
    """One mean for each group. The errors of the small groups are scaled."""
    group = np.repeat(np.arange(len(small + large)), small + large)
    y = rng.normal(size=len(group)) * np.where(group < len(small), scale, 1)
    return partial(lotest.ols("y ~ 1 | g", {"y": y, "g": group}, threads=1).ftest, "g")


def under_the_null(design, rng):
    return design(rng, 0)[0]


def on_panel(design, rng):
    return partial(lotest.ols(design.formula, design.draw(rng), threads=1).ftest, "firm", rtol=0.05)


def power_design(groups, least, rng):
    group = np.repeat(np.arange(groups), rng.integers(least, 2 * least + 1, groups))
    y = rng.normal(0, rng.uniform(0.5, 2, len(group)) ** 0.5)
    return partial(lotest.ols("y ~ 1 | g", {"y": y, "g": group}, threads=1).ftest, "g")


def few_rows(draws=4000):
    layouts = {
        **{
            f"{count} treated rows of 200": ([count], [200 - count], 1) for count in (4, 10, 15, 30)
        },
        **{f"{count} groups of four, and one of 150": ([4] * count, [150], 1) for count in (5, 15)},
        "ten groups of four": ([4] * 10, [], 1),
        **{
            f"four rows with {scale} times the noise, and {count} groups of 20": (
                [4],
                [20] * count,
                scale,
            )
            for scale, count in [(3, 8), (5, 8), (3, 50)]
        },
    }
    designs = [(name, partial(beside_the_rest, *own), draws) for name, own in layouts.items()]
    for name, design in (DESIGNS | MORE_DESIGNS).items():
        if any(words in name for words in ("independent", "one-way", "schools", "states")):
            designs.append((name.split(";")[0], partial(under_the_null, design), draws))
    for groups, least in [(10, 4), (100, 4), (1000, 4), (30, 2)]:
        name = f"one-way, {groups:,} groups of {least} to {2 * least}"
        designs.append((name, partial(power_design, groups, least), draws // 2))
    for design in (Panel(60, 15, mobility=0.3), Panel(100, 60, mobility=0.8), Panel(3000, 300)):
        name = f"panel, {design.workers:,} workers, {design.firms} firms"
        designs.append((name, partial(on_panel, design), 2000 if design.workers < 1000 else 600))
    print_warnings(designs)


def on_arrays(design, rng):
    return partial(lotest.ftest, *design.draw(rng))


def papers_designs():
    cells = pd.read_csv(ROOT / "docs/paper-tables.csv").query("test == 'LO' and level == 5")
    designs = []
    for cell in cells[cells.table.str.contains("size")].itertuples():
        kind = Mixed if cell.design == "mixed" else Continuous
        zeta = 2 * (cell.errors == "heteroskedastic")
        design = kind(cell.n, m=cell.m, r=cell.r, r2=cell.r2, zeta=zeta)
        name = f"{cell.design}, {cell.errors}, n = {cell.n}, m = {cell.m}, r = {cell.r}"
        draws = 4000 if cell.n <= 160 else 2000 if cell.n <= 320 else 1000
        designs.append((f"{name}, R² = {cell.r2:.2f}", partial(on_arrays, design), draws))
    print_warnings(designs)


def short_careers(lengths, is_weighted, firm_sd, seed):
    """400 workers at 100 firms. Errors are larger at some firms, and where weights are small."""
    rng = np.random.default_rng([round(1000 * firm_sd), seed])
    worker = np.repeat(np.arange(400), rng.choice(lengths, 400))
    firm = rng.integers(100, size=len(worker))
    weights = rng.lognormal(0, 0.7 * is_weighted, len(worker))
    y = rng.normal(0, 0.3, 400)[worker] + rng.normal(0, firm_sd, 100)[firm]
    y += rng.normal(size=len(y)) * rng.uniform(0.05, 0.15, 100)[firm] / weights**0.25
    data = {"y": y, "worker": worker, "firm": firm}
    fit = lotest.ols("y ~ 1 | worker + firm", data, weights=weights, threads=1)
    results = [fit.ftest("firm", difference=own, **QUIETLY) for own in (False, True)]
    return *(result.reject for result in results), bool(results[1].warnings)


def differences():
    tests = ("in levels", "in differences")
    header(
        "Rows of a worker", *(f"{what} {t}" for what in ("Size", "Power") for t in tests), "Warn"
    )
    for lengths, words in [((2,), "2"), ((2, 2, 2, 3, 4, 5), "2 for half, else 3 to 5")]:
        for is_weighted in (False, True):
            work = partial(short_careers, lengths, is_weighted)
            *sizes, warns = simulate(partial(work, 0), 1500)
            powers = simulate(partial(work, 0.03), 400)[:2]
            cells = map(percent, (*sizes, *powers))
            row(words + ", weighted" * is_weighted, *cells, f"{100 * warns.mean():.1f}")


def unequal_groups(spread, rng):
    group = np.arange(42_000) // 20
    y = rng.lognormal(0, spread, 2100)[group] * rng.normal(size=len(group))
    return lotest.ols("y ~ 1 | g", {"y": y, "g": group}, threads=1)


def both_pvalues(spread, seed):
    fit = unequal_groups(spread, np.random.default_rng(seed))
    results = [fit.ftest("g", critical=own, **QUIETLY) for own in ("auto", "simplified")]
    return *(result.pvalue for result in results), results[0].critical == "fbar"


def tail_error(spread, seed):
    """Of the default's normal score, where all the eigenvalues give p = 0.05, 0.001 and 1e-6."""
    fit, levels = unequal_groups(spread, np.random.default_rng(seed)), [0.05, 1e-3, 1e-6]
    found, exact = (fit.ftest("g", critical=own, **QUIETLY) for own in ("auto", "fbar"))
    shape, exact_shape = (lotest.fbar(own.fbar_weights, own.df_denom) for own in (found, exact))
    statistics = exact.null_location + exact.null_scale * exact_shape.isf(levels)
    pvalues = shape.sf((statistics - found.null_location) / found.null_scale)
    return abs(stats.norm.isf(pvalues) / stats.norm.isf(levels) - 1).max()


def tails(spreads=(0, 0.3, 0.5, 1), draws=10_000):
    sizes = (
        f"{test} at {level}" for test in ("Default", "Equal weights") for level in ("1%", "0.1%")
    )
    header("Log-scales' sd", "Takes F-bar", *sizes, "Largest error of the normal score")
    for spread in spreads:
        *pvalues, takes_fbar = simulate(partial(both_pvalues, spread), draws)
        cells = (percent(own < level, 2) for own in pvalues for level in (0.01, 0.001))
        error = simulate(partial(tail_error, spread), 20).max()
        row(str(spread), f"{100 * takes_fbar.mean():.0f}", *cells, f"{100 * error:.1f}")


if __name__ == "__main__":
    main(__doc__, [few_rows, papers_designs, differences, tails])
