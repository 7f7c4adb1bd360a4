"""Prints the tables of docs/effects.md, and the times of errors, shrinkage and projections."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

import lotest
from components import audit, errors, market
from how_much import simulate
from lotest.simulate import Register
from measure import header, in_new_process, main, peak_bytes, percent, row, seconds

MODEL = "wage ~ x1 + x2 + x3 | worker + firm + year"


def register(seed, shape="normal"):
    rng = np.random.default_rng([1, seed])
    data = Register(40_000, 6000).draw(seed)
    effects = rng.normal(size=6000)
    if shape == "skewed":
        effects = rng.exponential(size=6000)
    if shape == "sized":
        sizes = np.log(np.bincount(data.firm, minlength=6000).clip(1))
        effects = 0.8 * effects + 0.6 * sizes / sizes.std()
    truth = 0.15 * effects[data.firm]
    return data.assign(wage=data.wage + truth, truth=truth)


def firms(seed, shape="normal", drop="leverage", **options):
    data = register(seed, shape)
    fit = lotest.ols(MODEL, data, cluster="worker", drop=drop, threads=1)
    return fit.effects("firm", shrink=True, **options), data.groupby("firm").truth.first()


def teachers(seed):
    """80 schools of 8 teachers, with 1 to 5 classes of 12 to 28 pupils."""
    rng = np.random.default_rng(seed)
    teacher = np.repeat(np.arange(640), rng.integers(1, 6, 640))
    room = np.repeat(np.arange(len(teacher)), rng.integers(12, 29, len(teacher)))
    data = pd.DataFrame({"room": room, "teacher": teacher[room], "school": teacher[room] // 8})
    truth = rng.normal(0, 0.15, 640)
    data["prior"], noise = rng.normal(size=(2, len(room)))
    shocks = rng.normal(0, 0.12, len(teacher))[room] + 0.5 * noise
    data["score"] = 0.7 * data.prior + data.school % 3 + truth[data.teacher] + shocks
    fit = lotest.ols("score ~ prior | school + teacher", data, cluster="room", threads=1)
    table = fit.effects("teacher", shrink=True)
    return table.assign(classes=np.bincount(teacher)), pd.Series(truth)


def gaps(seed):
    data = audit(np.random.default_rng(seed), 0.04)
    fit = lotest.ols("y ~ 1 | job + firm[black]", data, cluster="job", threads=1)
    return fit.effects("firm[[black]]", shrink=True), data.groupby("firm").gap.first()


SIZES = {"up to 5 rows": (1, 5), "6 to 20": (6, 20), "21 to 100": (21, 100), "over 100": (101, 1e9)}
BY_SIZE, BY_CLASSES = (
    ("nobs", SIZES),
    ("classes", {"1 class": (1, 1), "2 or 3": (2, 3), "4 or 5": (4, 5)}),
)
DESIGNS = {
    "firms": (firms, *BY_SIZE),
    '`drop="singletons"`': (partial(firms, drop="singletons"), "nobs", {}),
    "skewed effects": (partial(firms, shape="skewed"), "nobs", {}),
    "small firms pay less": (partial(firms, shape="sized"), *BY_SIZE),
    'the same, `toward="nobs"`': (partial(firms, shape="sized", toward="nobs"), *BY_SIZE),
    "teachers": (teachers, *BY_CLASSES),
    "slopes": (gaps, "nobs", {}),
}


def one_draw(name, seed):
    design, column, groups = DESIGNS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lotest.LotestWarning)
        table, truth = design(seed)
    truth = truth[table.index]
    if design is not gaps:
        sums = pd.DataFrame({"total": truth * table.nobs, "nobs": table.nobs})
        sums = sums.groupby(table.component).transform("sum")
        truth = truth - sums.total / sums.nobs
    scores = pd.DataFrame(
        {
            "raw": abs(table.effect - truth) < 1.96 * table.stderr,
            "shrunk": truth.between(table.shrunk_low, table.shrunk_high),
            "raw error": (table.effect - truth) ** 2,
            "shrunk error": (table.shrunk - truth) ** 2,
            "width": (table.shrunk_high - table.shrunk_low) / (3.92 * table.stderr),
        }
    )
    ranges = [(0, np.inf), *groups.values()]
    return [scores[table.stderr.notna() & table[column].between(*own)].mean() for own in ranges]


def coverage(draws=100):
    header("Design", "Levels", "Raw cover", "Shrunken cover", "Squared error", "Width")
    for name, (_, _, groups) in DESIGNS.items():
        found = simulate(partial(one_draw, name), draws)
        for at, group in enumerate(["all", *groups]):
            means, spread = found[:, at].mean(0), found[:, at].std(0) / np.sqrt(draws)
            covers = (f"{100 * means[k]:.1f} ± {100 * spread[k]:.1f}" for k in (0, 1))
            row(name * (at == 0), group, *covers, f"{means[3] / means[2]:.2f}", f"{means[4]:.2f}")


@cache
def with_sizes(*shape):
    data = market(*shape)
    return data.assign(log_size=np.log(data.groupby("firm").firm.transform("size")))


def one_projection(shape, over, seed):
    data = with_sizes(*shape)
    data = data.assign(
        y=data.alpha + data.psi + errors(data, np.random.default_rng(seed), 0.8, 0.5)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lotest.LotestWarning)
        fit = lotest.ols("y ~ x1 | worker + firm + year", data, cluster="worker", threads=1)
        found = fit.project("firm", on="log_size", over=over)
    assert found.attrs["components"] == 1
    used = data.drop(list(found.attrs["dropped_rows"]))
    used = used if over == "rows" else used.drop_duplicates("firm")
    truth = np.polyfit(used.log_size, used.psi, 1)[0]
    own = found.iloc[0]
    return own.estimate - truth, own.conf_low <= truth <= own.conf_high, own.stderr


def projections(draws=1000):
    header("Workers", "Firms", "`over`", "Coverage", "Median `stderr`, in sd")
    for shape in ((1000, 80, 6, 0.2), (4000, 800, 5, 0.15)):
        for over in ("rows", "levels"):
            found = simulate(partial(one_projection, shape, over), draws)
            error, covers, stderr = found.T
            ratio = np.median(stderr) / error.std()
            row(f"{shape[0]:,}", f"{shape[1]}", over, percent(covers), f"{ratio:.2f}")


CALLS = {
    "the decomposition": lambda fit: fit.decompose("worker", "firm"),
    "errors for all firms": lambda fit: fit.effects("firm", stderr=True),
    "errors and shrinkage": lambda fit: fit.effects("firm", shrink=True),
    "CR2 for five coefficients": lambda fit: fit.coefficients(),
    "a projection on five columns": lambda fit: fit.project("firm", on="z0 + z1 + z2 + z3 + z4"),
}


def timed(workers, name):
    warnings.simplefilter("ignore", lotest.LotestWarning)
    data = Register(workers, workers // 5, firm_sd=0.2).draw(0)
    has_five = "five" in name
    for at, values in enumerate(np.random.default_rng(0).normal(size=(5 * has_five, workers // 5))):
        data[f"z{at}"] = values[data.firm]
    model = MODEL.replace("x3", "x3 + I(x1**2) + I(x2**2)") if has_five else MODEL
    fit = lotest.ols(model, data, cluster="worker")
    return seconds(lambda: CALLS[name](fit)), peak_bytes() / 1e9


def speed(workers=2_000_000):
    header("After the fit", "Time", "Peak memory")
    for name in CALLS:
        time, peak = in_new_process(timed, workers, name)
        row(name, f"{time:.1f} s", f"{peak:.2f} GB")


if __name__ == "__main__":
    main(__doc__, [coverage, projections, speed])
