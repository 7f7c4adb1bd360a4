"""Prints the tables on tests that keep two large factors, in docs/large-samples.md and
docs/validation.md."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np

import lotest
from lotest._hypotheses.statement import state
from lotest._inference import core
from lotest._inputs.clusters import resolve
from lotest._inputs.model_matrix import specify
from lotest._runtime.options import Settings
from lotest.simulate import Register
from lotest.simulate._panels import _shocks
from measure import THREADS, header, in_new_process, main, peak_bytes, percent, row, seconds

CONTROLLED = Register(1, 1).formula
TERMS = ("firm^female", "firm^late", "firm^year", "x1", "year", "occupation")


def formula_for(term):
    return CONTROLLED if term in CONTROLLED else f"wage ~ x1 | worker + firm + year + {term}"


def register(workers):
    design = Register(workers, workers // 5, firm_sd=0.2, female_sd=0, late_sd=0)
    return replace(design, occupations=min(20_000, workers // 10)).draw(0)


def timed(workers, term):
    data, results = register(workers), []
    time = seconds(
        lambda: results.append(lotest.ols(formula_for(term), data).ftest(term, cluster="worker"))
    )
    return time, peak_bytes() / 1e9, results[0].df_num, results[0].centring_bias


def speed():
    header("Rows", "Tested", "Restrictions", "Time", "Over `firm`'s", "Peak memory", "Bias bound")
    for workers, terms in ((200_000, TERMS), (2_000_000, TERMS[:2])):
        found = {term: in_new_process(timed, workers, term) for term in ("firm", *terms)}
        for term, (time, peak, restrictions, bias) in found.items():
            cells = f"{time:.1f} s", f"{time / found['firm'][0]:.1f}", f"{peak:.2f} GB"
            bound = "" if bias is None else f"{bias:.3f}"
            row(f"{5 * workers:,}", f"`{term}`", f"{restrictions:,}", *cells, bound)


def effects():
    header("Rows", "The fit", "Both sets of effects")
    data, fits = register(2_000_000), []
    fitting = seconds(lambda: fits.append(lotest.ols(CONTROLLED, data)))
    both = seconds(lambda: [fits[0].effects(name) for name in ("worker", "firm")])
    row(f"{len(data):,}", f"{fitting:.1f} s", f"{both:.1f} s")


@cache
def design(workers, term):
    """One design for all draws, on the solver that a register takes, whatever its size."""
    data = register(workers)
    model, settings = specify(formula_for(term), data, None), Settings(threads=1)
    model = replace(model, clusters=resolve("worker", model))
    return data, model, core.Sample(model.data, settings).fit(settings, solver="iterative")


def one_draw(workers, term, effect, flips, seed):
    """The p-value, the statistic in the flips' deviations from their mean, the bias bound, and
    whether it warns."""
    data, model, regression = design(workers, term)
    rng, firm = np.random.default_rng([seed, round(1e4 * effect)]), data.firm.to_numpy()
    spread = 0.1 + 0.3 / np.sqrt(np.bincount(firm)[firm] / 5)
    wage = spread * _shocks(firm.reshape(-1, 5), 0.6, 0.6, rng)
    wage += rng.normal(0, 0.4, workers)[data.worker] + rng.normal(0, 0.2, firm.max() + 1)[firm]
    if effect:
        cells = data.groupby(term.split("^")).ngroup().to_numpy()
        wage += effect * (data.x1 if term == "x1" else rng.normal(size=cells.max() + 1)[cells])
    settings = Settings(threads=1, rng=seed, flips=flips)
    outcome = regression.with_outcome(np.asarray(wage), settings)
    found = outcome.ftest(state(term, model).restrictions(), settings, model.clusters)
    assert found.centring == "probed"
    null = found.flip_statistics
    shift = (found.statistic - null.mean()) / null.std()
    return found.pvalue, shift, found.centring_bias, bool(found.remarks)


def simulate(workers, term, effect, draws, flips=99):
    with ProcessPoolExecutor(THREADS) as pool:
        work = partial(one_draw, workers, term, effect, flips)
        return np.array(list(pool.map(work, range(draws), chunksize=max(1, draws // 100)))).T


def rate(pvalues):
    return percent(pvalues <= 0.05)


def mean(values):
    return f"{values.mean():+.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def size():
    header("Tested", "Size at 5%", "Shift", "Median bias bound", "Warn", "Size among the others")
    for term in TERMS:
        pvalues, shifts, bounds, warns = simulate(10_400, term, 0, 1000)
        cells = f"{np.median(bounds):.3f}", f"{warns.mean():.1%}", rate(pvalues[warns == 0])
        row(f"`{term}`", rate(pvalues), mean(shifts), *cells)


def power():
    header("Tested", "Effect", "Power", "Twice the effect")
    for term, effect in zip(TERMS, (0.02, 0.01, 0.008, 0.001, 0.001, 0.01), strict=True):
        rates = (rate(simulate(10_400, term, size, 50)[0]) for size in (effect, 2 * effect))
        row(f"`{term}`", str(effect), *rates)


def shift():
    header("Tested, at 10⁶ rows", "Draws", "Shift", "Largest bias bound")
    for term, draws in zip(TERMS, (800, 30, 12, 12, 12, 12), strict=True):
        _, shifts, bounds, _ = simulate(200_000, term, 0, draws, flips=32)
        row(f"`{term}`", str(draws), mean(shifts), f"{bounds.max():.3f}")


if __name__ == "__main__":
    main(__doc__, [speed, effects, size, power, shift])
