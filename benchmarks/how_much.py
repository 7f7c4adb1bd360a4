"""Prints the tables of docs/standard-errors.md and docs/decomposition.md.

It needs hdfe-stream and polars."""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd

import lotest
from cluster_designs import skewed, unequal_clusters
from lotest.simulate import Register
from measure import THREADS, header, in_new_process, main, peak_bytes, row, seconds

KINDS = ("CR1", "CR2", "CR3")


def simulate(work, draws):
    with ProcessPoolExecutor(THREADS) as pool:
        return np.array(list(pool.map(work, range(draws), chunksize=10)))


def covers(count, treated, scale, seed):
    errors, X, cluster = unequal_clusters(np.random.default_rng([count, seed]), count, 1000, 3)
    data = pd.DataFrame(X, columns=["x", "a", "b"]).assign(g=cluster, y=errors)
    if treated:
        data["x"] = 1 * (data.g % (count // treated) == 1)
        data["y"] *= 1 + (scale - 1) * data.x
    fit = lotest.ols("y ~ x + a + b", data, cluster="g", threads=1)
    tables = [fit.coefficients("x", kind=kind).iloc[0] for kind in KINDS]
    return [
        *(own.conf_low <= 0 <= own.conf_high for own in tables),
        bool(tables[1].note),
        tables[1].df,
    ]


def coverage(draws=2000):
    header("Clusters", "Regressor", *KINDS, "CR2 warns", "Its median df")
    cells = [(count, 0, 1) for count in (10, 30, 200)]
    for count, treated, scale in [
        *cells,
        (30, 3, 1),
        (30, 3, 3),
        (30, 6, 3),
        (30, 15, 3),
        (200, 20, 3),
    ]:
        found = simulate(partial(covers, count, treated, scale), draws)
        name = (
            f"{treated} treated" + ", with tripled errors" * (scale > 1)
            if treated
            else "continuous"
        )
        rates = (f"{100 * rate:.1f}" for rate in found[:, :4].mean(0))
        row(str(count), name, *rates, f"{np.median(found[:, 4]):.1f}")


def errors_speed():
    header("Rows", "The fit", "CR1", "CR2", "The test of `firm`")
    design, fits = Register(2_000_000, 400_000), []
    data = design.draw(0)
    times = [seconds(lambda: fits.append(lotest.ols(design.formula, data, cluster="worker")))]
    times += [seconds(partial(fits[0].coefficients, kind=kind)) for kind in KINDS[:2]]
    times += [seconds(lambda: fits[0].ftest("firm", flips=999))]
    row(f"{len(data):,}", *(f"{time:.1f} s" for time in times))


FORMULA = "wage ~ 1 | worker + firm"


def by_peer(formula, data, **options):
    from hdfe_stream import leave_out_kss

    with tempfile.TemporaryDirectory() as directory, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return leave_out_kss(formula, data, directory, verbose=False, **options)


@cache
def graph(name):
    """The leave-out set, its rows' means and error scales, and the true components."""
    rng = np.random.default_rng(0)
    data = Register(2000, 200, periods=4, mobility=0.3).draw(0)
    if name == "bottleneck":  # two markets, which four workers cross
        crosses = (data.worker < 8) & (data.worker % 2 == 0) & (data.year > 1)
        data["firm"] = data.firm // 8 + 100 * ((data.worker % 2 == 1) | crosses)
    data = data.drop(lotest.ols(FORMULA, data).decompose("worker", "firm").dropped_rows)
    firm = rng.normal(0, 0.2, data.firm.max() + 1)[data.firm]
    worker = rng.normal(0, 0.4, 2000)[data.worker]
    scale = 0.1 + 0.3 / np.sqrt(data.groupby("firm").firm.transform("size") / 5)
    (of_worker, both), (_, of_firm) = np.cov(worker, firm, bias=True)
    truth = [of_worker, of_firm, both, both / np.sqrt(of_worker * of_firm)]
    return data[["worker", "firm"]], worker + firm, scale.to_numpy(), np.array(truth)


def sample(name, seed):
    data, mean, scale, truth = graph(name)
    rng = np.random.default_rng(seed)
    errors = skewed(rng, len(data)) if name == "log-normal" else rng.normal(size=len(data))
    if name == "job shocks":
        errors += rng.normal(size=len(data))[data.groupby(["worker", "firm"]).ngroup()]
    return data.assign(wage=mean + scale * errors), truth


def our_draw(name, seed):
    """For each component: the estimate and the interval's ends, less the truth."""
    data, truth = sample(name, seed)
    table = lotest.ols(FORMULA, data, threads=1).decompose("worker", "firm", rng=seed).table
    return table[["estimate", "conf_low", "conf_high"]].to_numpy() - truth[:, None]


def peer_draw(name, seed):
    import polars

    data, truth = sample(name, seed)
    found = by_peer(FORMULA, polars.from_pandas(data), se=True, seed=seed, n_draws=64)
    rows = np.full((4, 3), np.nan)
    for at, key in ((1, "var(psi)"), (2, "cov(psi, alpha)")):
        estimate, half = found.leave_out[key], 1.96 * found.se.se[key]
        rows[at] = estimate, estimate - half, estimate + half
        rows[at, 1:] = (found.se.weak or {}).get(key, {}).get("interval", rows[at, 1:])
    return rows - truth[:, None]


def intervals(draws=1000, peer_draws=100):
    header(
        "Design", "Component", "Truth", "Bias", "Coverage", "Width", "The peer's coverage", "Width"
    )
    for name in ("normal", "log-normal", "job shocks", "bottleneck"):
        ours = simulate(partial(our_draw, name), draws)
        theirs = simulate(partial(peer_draw, name), peer_draws)
        for at, component in enumerate(("var(worker)", "var(firm)", "cov", "corr")):
            errors = ours[:, at, 0][np.isfinite(ours[:, at, 0])]
            cells = [f"{graph(name)[3][at]:.4f}"]
            cells += [f"{errors.mean():+.4f} ± {errors.std() / np.sqrt(len(errors)):.4f}"]
            for _, low, high in (ours[:, at].T, theirs[:, at].T):  # no interval counts as a miss
                rate = np.mean((low <= 0) & (high >= 0))
                cells += (
                    [f"{100 * rate:.1f}", f"{np.nanmedian(high - low):.3f}"] if rate else ["", ""]
                )
            row(name, component, *cells)


def timed(workers, is_peer, count):
    design = Register(workers, workers // 5, firm_sd=0.2)
    data = design.draw(0)
    if is_peer:
        import polars

        by_peer(design.formula, polars.from_pandas(data[:20_000]), n_draws=8)  # it compiles first
        data = polars.from_pandas(data)
        return seconds(lambda: by_peer(design.formula, data, n_draws=count)), peak_bytes() / 1e9
    lotest.ols(design.formula, data[:20_000])  # it imports first
    time = seconds(
        lambda: lotest.ols(design.formula, data).decompose(
            "worker", "firm", method="sampled", probes=count
        )
    )
    return time, peak_bytes() / 1e9


def probing_errors(seeds=30):
    """The spread of var(firm) over seeds, on one sample."""
    import polars

    data = Register(10_000, 2000, firm_sd=0.2).draw(0)
    fit, frame = lotest.ols(FORMULA, data), polars.from_pandas(data)
    header("lotest, with 128 probes", "`leave_out_kss`, with 128")
    ours = [fit.decompose("worker", "firm", method="sampled", rng=seed) for seed in range(seeds)]
    theirs = [by_peer(FORMULA, frame, n_draws=128, seed=seed) for seed in range(seeds)]
    both = (
        [own.table.estimate["var(firm)"] for own in ours],
        [own.leave_out["var(psi)"] for own in theirs],
    )
    row(*(f"{np.std(own, ddof=1):.1e}" for own in both))


def decomposition_speed():
    header("Rows", "lotest", "Peak memory", "`leave_out_kss`", "Peak memory", "Ratio")
    for workers in (200_000, 2_000_000):
        both = [in_new_process(timed, workers, is_peer, 128) for is_peer in (False, True)]
        cells = [text for time, peak in both for text in (f"{time:.1f} s", f"{peak:.2f} GB")]
        row(f"{5 * workers:,}", *cells, f"{both[1][0] / both[0][0]:.1f}")


if __name__ == "__main__":
    main(__doc__, [coverage, errors_speed, intervals, probing_errors, decomposition_speed])
