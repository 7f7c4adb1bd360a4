"""Prints the tables of docs/validation.md and draws its plot, in about an hour on two cores."""

from itertools import product

import numpy as np
import pandas as pd

import lotest
from lotest.simulate import Continuous, FixedDesign, Panel, _replicate, monte_carlo
from measure import ROOT, header, main, row
from r_package import run_r

RUNS = [
    ({"table": ["size", "power"], "n": [80, 160, 320]}, 4000),
    ({"table": ["size"], "n": [640]}, 1000),
    ({"table": ["size"], "n": [1280], "r": [768], "errors": ["heteroskedastic"]}, 500),
]


def tables():
    cells = [cell for wanted, draws in RUNS for cell in _replicate.replicate(wanted, draws)]
    order = ("design", "errors", "alternative", "n")
    cells.sort(
        key=lambda c: (c["table"] != "size", c["level"] != 5, c["level"], *map(c.get, order))
    )
    print(_replicate.as_markdown(cells))
    plot_sizes(pd.DataFrame(cells))


def plot_sizes(cells):
    import matplotlib.pyplot as plt

    shown = "table == 'size' and design == 'continuous' and errors == 'heteroskedastic'"
    cells = cells.query(f"{shown} and level == 5 and test != 'negative'")
    axes = plt.figure(figsize=(6.4, 4), layout="constrained").add_subplot()
    axes.axhline(5, color="grey", linestyle=":")
    for test, own in cells.groupby("test", sort=False):
        [line] = axes.semilogx(own.n, own.percent, ".-", label=test)
        axes.plot(own.n, own.paper, "o", color=line.get_color(), fillstyle="none", markersize=8)
    axes.plot([], [], "o", color="grey", fillstyle="none", markersize=8, label="paper")
    axes.set_xticks(cells.n.unique(), cells.n.unique())
    axes.minorticks_off()
    axes.set(xlabel="n, with m = 0.8 n and r = 0.6 n", ylabel="true nulls rejected at 5%, percent")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    plt.savefig(ROOT / "docs/size.png", dpi=110)


def appendix():
    wanted = {"table": ["appendix-size", "appendix-power"], "n": [80, 160]}
    print(_replicate.as_markdown(_replicate.replicate(wanted, 2000)))


def power(draws=1000):
    """The prediction is the median over 21 samples in which the null is true."""
    rng = np.random.default_rng(0)
    header("Design", "Predicted", "Simulated")
    for groups in (10, 100, 1000):
        data = pd.DataFrame({"firm": np.repeat(np.arange(groups), rng.integers(4, 9, groups))})
        compare_power(f"one-way, {groups:,} groups", "wage ~ 1 | firm", data, draws)
    data = Panel(100, 60, mobility=0.8).draw(0)
    compare_power("panel, 100 workers and 60 firms", "wage ~ 1 | worker + firm", data, draws)


def compare_power(name, formula, data, draws):
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.5, 2, len(data))
    fits = [lotest.ols(formula, data.assign(wage=rng.normal(0, variances**0.5))) for _ in range(21)]
    results = [fit.ftest("firm") for fit in fits]
    pattern = rng.normal(size=data.firm.max() + 1)[data.firm]
    pattern -= pd.Series(pattern).groupby(data.get("worker", 0 * data.firm)).transform("mean")
    pattern /= np.sqrt(np.sum(pattern**2) / fits[0].nobs)
    powers, rates = (0.2, 0.5, 0.8), []
    for wanted in powers:
        effect = np.median([result.detectable_effect(wanted) for result in results])
        design = FixedDesign(fits[0], "firm", variances, mean=np.sqrt(effect) * pattern)
        rates.append(monte_carlo(design, draws, wald=()).rates().rate["LO"])
    row(name, *(", ".join(f"{share:.0%}" for share in shares) for shares in (powers, rates)))


def extra_term(y, X, r, z):
    """2 sum (Vz)_i^2 sigma_i^2, for a test of the last r coefficients."""
    Q = np.linalg.qr(X)[0]
    M = np.eye(len(y)) - Q @ Q.T
    h = np.sum(Q[:, -r:] ** 2, axis=1) / M.diagonal()
    return 2 * ((M * (h[:, None] - h)) @ z) ** 2 @ (z * (M @ y) / M.diagonal())


def signs():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(10), rng.lognormal(size=(10, 3))])
    sigma = rng.uniform(0.5, 2, 10)
    outcomes = [X[:, :2].sum(axis=1) + sigma * each for each in product([-1, 1], repeat=10)]
    results = [lotest.ftest(y, X, columns=[2, 3], demean=False) for y in outcomes]
    ours = np.mean([result.raw_variance for result in results])
    header("Over all 1,024 sign patterns", "Value")
    row("variance of ℱ − Ê", f"{np.var([10 * r.explained_variance for r in results]):.10f}")
    row("mean of lotest's V̂", f"{ours:.10f}")
    extra = np.mean([extra_term(y, X, 2, y) for y in outcomes])
    row("mean with the extra term", f"{ours + extra:.10f}")


def against_r():
    header("Critical value at 5%", "lotest", "lotest with the extra term", "manyRegressors")
    for n, r in [(80, 3), (80, 48), (160, 96)]:
        sample = Continuous(n, r=r).draw(1)
        ours = lotest.ftest(*sample)
        extra = extra_term(sample.y, sample.X, r, sample.y - sample.y.mean())
        centre = ours.null_location + ours.null_scale
        moved = centre + (ours.critical_value - centre) * np.sqrt(1 + extra / ours.raw_variance)
        theirs = run_r(sample, 1)
        shown = "not installed" if theirs is None else f"{theirs.critical_value:.3f}"
        row(f"n = {n}, r = {r}", f"{ours.critical_value:.3f}", f"{moved:.3f}", shown)


if __name__ == "__main__":
    main(__doc__, [tables, appendix, power, signs, against_r])
