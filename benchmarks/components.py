"""Prints the tables of docs/decomposition.md on clusters, groups and slopes, and their times."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

import lotest
from how_much import simulate
from lotest.simulate import Register
from measure import header, in_new_process, main, peak_bytes, row, seconds

BOTH = ("worker", "firm")


@cache
def market(workers, firms, periods, mobility):
    """Careers and true effects, which all draws share."""
    rng = np.random.default_rng(0)
    data = Register(workers, firms, periods=periods, mobility=mobility).draw(0)
    data = data[["worker", "firm", "year", "x1"]].assign(female=data.worker % 2)
    data["year"] -= data.year.min()
    data["job"] = data.groupby(["worker", "firm"]).ngroup()
    common, own = rng.normal(0, 0.2, (2, firms))
    data["alpha"], data["psi"] = rng.normal(0, 0.4, workers)[data.worker], common[data.firm]
    data["of_women"] = (0.9 * common + 0.4 * own)[data.firm]
    return data.assign(scale=rng.uniform(0.15, 0.35, firms)[data.firm])


def errors(data, rng, persistence=0.0, of_jobs=0.0):
    shocks = rng.normal(size=(data.worker.max() + 1, data.year.max() + 1))
    for year in range(1, shocks.shape[1]):
        shocks[:, year] *= np.sqrt(1 - persistence**2)
        shocks[:, year] += persistence * shocks[:, year - 1]
    return data.scale * (
        shocks[data.worker, data.year] + of_jobs * rng.normal(size=len(data))[data.job]
    )


def audit(rng, spread):
    """100 firms post 20 jobs each, with 4 white and 4 Black applicants."""
    row = np.arange(16_000)
    data = pd.DataFrame({"firm": row // 160, "job": row // 8, "black": row % 2})
    data["gap"] = np.random.default_rng(0).normal(-spread, spread, 100)[data.firm]
    shocks = rng.normal(0, 0.3, 2000)[data.job] + rng.normal(0, 0.1, 2000)[data.job] * data.black
    return data.assign(y=data.gap * data.black + shocks + rng.normal(0, 0.3, len(data)))


def table(data, formula, cluster, *factors, **options):
    fit = lotest.ols(formula, data, cluster=cluster, threads=1)
    result = fit.decompose(*factors, **options)
    return result.table, data[result.sample]


def no_gaps(rng):
    found, _ = table(audit(rng, 0), "y ~ 1 | firm + firm^black", "job", "firm^black")
    return found, [0]


def no_drift(rng):
    data = market(1500, 60, 5, 0.2)
    data = data.assign(y=data.alpha + errors(data, rng, 0.8, 0.5))
    return table(data, "y ~ x1 | worker + firm^year", "worker", "firm^year")[0], [0]


def no_teachers(rng):
    room = np.arange(6000) // 15
    data = pd.DataFrame(
        {"room": room, "teacher": room // 3, "school": room // 15, "x1": rng.normal(size=6000)}
    )
    data["y"] = rng.normal(size=6000) + rng.normal(0, 0.3, 400)[room] + data.school % 3
    return table(data, "y ~ x1 | school + teacher", "room", "teacher")[0], [0]


def two_way(shape, cluster, persistence, of_jobs, rng):
    data = market(*shape)
    data = data.assign(
        y=data.alpha + data.psi + 0.1 * data.x1 + errors(data, rng, persistence, of_jobs)
    )
    found, used = table(data, "y ~ x1 | worker + firm + year", cluster, *BOTH)
    (workers, both), (_, firms) = np.cov(used.alpha, used.psi, bias=True)
    return found, [workers, firms, both, both / np.sqrt(workers * firms)]


def three_rows(rng):
    data = market(1500, 60, 3, 0.1)
    data = data.assign(y=data.alpha + data.psi + 3 * errors(data, rng))
    found, used = table(data, "y ~ 1 | worker + firm", False, *BOTH)
    return found[:1], [used.alpha.var(ddof=0)]


def by_gender(rng):
    data = market(3000, 80, 5, 0.25)
    data = data.assign(
        y=data.alpha + data.psi.where(data.female == 0, data.of_women) + errors(data, rng, 0.8, 0.5)
    )
    found, used = table(
        data, "y ~ x1 | worker + firm^female + year", "worker", "firm", across="female"
    )
    used = used[used.groupby("firm").female.transform("nunique") == 2]
    (men, both), (_, women) = np.cov(used.psi, used.of_women, bias=True)
    return found, [
        men,
        women,
        both,
        both / np.sqrt(men * women),
        men + women - 2 * both,
        both / men,
    ]


def gaps(rng):
    found, used = table(audit(rng, 0.04), "y ~ 1 | job + firm[black]", "job", "firm[[black]]")
    return found, [used.gap.var(ddof=0), used.gap.mean(), used.gap.std(ddof=0)]


def full_table(rng):
    data = market(600, 40, 5, 0.25)
    controls = 0.1 * data.x1
    data = data.assign(y=data.alpha + data.psi + controls + errors(data, rng, 0, 0.5))
    found, used = table(data, "y ~ x1 | worker + firm", "worker", *BOTH, full=True)
    parts = np.cov([used.alpha, used.psi, 0.1 * used.x1], bias=True)
    rows = ["var(controls)", "2 cov(worker, controls)", "2 cov(firm, controls)", "var(residual)"]
    return found.loc[rows], [
        parts[2, 2],
        2 * parts[0, 2],
        2 * parts[1, 2],
        1.25 * (used.scale**2).mean(),
    ]


DESIGNS = {
    "no gaps, by job": no_gaps,
    "no drift, by worker": no_drift,
    "no teacher effects, by class": no_teachers,
    "AR(1), by worker": partial(two_way, (1000, 80, 6, 0.2), "worker", 0.8, 0.5),
    "job shocks, by worker": partial(two_way, (1000, 80, 5, 0.16), "worker", 0, 1),
    "three rows, no clusters": three_rows,
    "gender, AR(1), by worker": by_gender,
    "gaps, by job": gaps,
    "full table, job shocks": full_table,
}


def one_draw(name, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lotest.LotestWarning)
        found, truth = DESIGNS[name](np.random.default_rng(seed + 1))
    columns = [*(found[own] - truth for own in ("estimate", "conf_low", "conf_high")), found.stderr]
    return list(found.index) if seed < 0 else np.array(columns).T


def coverage(draws=1000):
    header("Design", "Row", "Bias, in sd", "Coverage", "Median `stderr`, in sd", "Median width")
    for name in DESIGNS:
        found = simulate(partial(one_draw, name), draws)
        for at, component in enumerate(one_draw(name, -1)):
            error, low, high, stderr = found[:, at].T  # no interval counts as a miss
            sd, covers = np.nanstd(error), np.mean((low <= 0) & (high >= 0))
            cells = (
                f"{np.nanmean(error) / sd:+.2f}",
                f"{100 * covers:.1f}",
                f"{np.nanmedian(stderr) / sd:.2f}",
            )
            row(name * (at == 0), f"`{component}`", *cells, f"{np.nanmedian(high - low):.2g}")


CALLS = {
    "without clusters": ("firm", BOTH, {"cluster": False}),
    "leaving out workers": ("firm", BOTH, {}),
    '`across="female"`': ("firm^female", ["firm"], {"across": "female"}),
    "ten groups in `by`": ("firm", BOTH, {"by": "group"}),
    "ten groups, without clusters": ("firm", BOTH, {"by": "group", "cluster": False}),
}


def timed(workers, name):
    warnings.simplefilter("ignore", lotest.LotestWarning)
    effect, factors, options = CALLS[name]
    data = Register(workers, workers // 5, firm_sd=0.2).draw(0)
    data["female"] = (data.worker % 2).astype(np.int8)
    data["group"] = (2 * (data.year - data.year.min()) + data.female).astype(np.int8)
    fit = lotest.ols(f"wage ~ x1 + x2 + x3 | worker + {effect} + year", data, cluster="worker")
    found = []
    time = seconds(lambda: found.append(fit.decompose(*factors, **options)))
    return time, peak_bytes() / 1e9, found[0].method


def speed(workers=2_000_000):
    header("Decomposition", "Time", "Ratio", "Peak memory", "Method")
    results = {name: in_new_process(timed, workers, name) for name in CALLS}
    for name, (time, peak, method) in results.items():
        row(
            name,
            f"{time:.0f} s",
            f"{time / results['without clusters'][0]:.1f}",
            f"{peak:.2f} GB",
            method,
        )


if __name__ == "__main__":
    main(__doc__, [coverage, speed])
