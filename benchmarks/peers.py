"""Prints the table of docs/performance.md on the fit with CR1 errors, beside other packages.

It needs pyfixest, hdfe-stream, polars, and R with fixest. Each runs in its own process, on every
core and at its default tolerance, after a small fit that loads and compiles it.
"""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lotest
from lotest.simulate import Register
from measure import THREADS, header, in_new_process, main, peak_bytes, row, seconds

LIMIT = 60  # seconds
R_PROGRAM = """
suppressMessages(library(fixest)); given <- commandArgs(TRUE)
setFixest_nthreads(as.integer(given[3]))
data <- list()
for (name in list.files(".", "^[a-z0-9]+$")) {
  values <- readBin(name, "double", file.size(name) / 8)
  data[[name]] <- if (name %in% c("worker", "firm", "year", "other")) as.integer(values) else values
}
data <- as.data.frame(data); weights <- if (given[2] == "w") ~w
fit <- function(rows)
  feols(as.formula(given[1]), rows, weights = weights, cluster = ~worker, notes = FALSE)
small <- head(data, 5000); small$firm <- small$firm %% 20L
small$other <- seq_len(5000) %% 7L; invisible(fit(small))
time <- system.time(found <- fit(data))[["elapsed"]]
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(time, 1024e-9 * as.numeric(gsub("[^0-9]", "", peak)), sprintf("%.15g", coef(found)[["x1"]]))
"""

# The rows, the fixed effects, the weights, and whether workers move at random.
CASES = {
    "10⁴ rows": (10**4, "worker + firm + year", None, False),
    "10⁶ rows": (10**6, "worker + firm + year", None, False),
    "workers alone": (10**6, "worker", None, False),
    "a random firm in each year": (10**6, "worker + firm + year", None, True),
    "weights": (10**6, "worker + firm + year", "w", False),
    "`firm[x3]`": (10**6, "worker + firm[x3] + year", None, False),
    "`worker[x3]`": (10**6, "worker[x3] + firm + year", None, False),
    "a third factor of 2,000 random levels": (10**6, "worker + firm + year + other", None, False),
    "10⁷ rows": (10**7, "worker + firm + year", None, False),
}


def problem(name):
    rows, effects, weights, is_random = CASES[name]
    data, rng = Register(rows // 5, rows // 25).draw(0), np.random.default_rng(0)
    if weights:
        data["w"] = rng.uniform(0.5, 2, rows)
    if "other" in effects:
        data["other"] = rng.integers(2000, size=rows)
    if is_random:
        data["firm"] = rng.integers(rows // 25, size=rows)
    return f"wage ~ x1 + x2 | {effects}", data, weights


def by_lotest(formula, data, weights):
    fit = lotest.ols(formula, data, weights=weights, cluster="worker", drop="singletons")
    return fit.coefficients("x1, x2", kind="CR1").estimate["x1"]


def by_pyfixest(formula, data, weights):
    import pyfixest

    options = {"vcov": {"CRV1": "worker"}, "lean": True, "copy_data": False, "store_data": False}
    return pyfixest.feols(formula, data, weights=weights, **options).coef()["x1"]


def by_hdfe_stream(formula, data, weights):
    import polars
    from hdfe_stream import feols_stream

    with tempfile.TemporaryDirectory() as directory:
        options = {"vcov": {"CRV1": "worker"}, "weights": weights, "verbose": False}
        found = feols_stream(formula, polars.from_pandas(data), directory, **options)
        return found.coef()["x1"]


PACKAGES = {"lotest": by_lotest, "pyfixest": by_pyfixest, "hdfe-stream": by_hdfe_stream}


def timed(package, name):
    warnings.simplefilter("ignore")
    formula, data, weights = problem(name)
    found = []
    try:
        PACKAGES[package](
            formula,
            data[:5000].assign(**{own: data[own] % 20 for own in ("firm", "other") if own in data}),
            weights,
        )
        time = seconds(lambda: found.append(PACKAGES[package](formula, data, weights)))
    except Exception as error:  # a peer may lack slopes, or not converge
        return f"{type(error).__name__}: {str(error)[:60]}"
    return time, peak_bytes() / 1e9, float(found[0])


def timed_in_r(name):
    if not shutil.which("Rscript"):
        return "not installed"
    formula, data, weights = problem(name)
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "fit.R").write_text(R_PROGRAM)
        for column, values in data.items():
            values.to_numpy(float).tofile(Path(directory, column))
        command = ["Rscript", "fit.R", formula, weights or "none", str(THREADS)]
        return [*map(float, subprocess.check_output(command, cwd=directory, timeout=LIMIT).split())]


def fits():
    header("Model", "lotest", "fixest", "pyfixest", "hdfe-stream")
    for name in CASES:
        cells, ours = [], None
        for package in ("lotest", "fixest", "pyfixest", "hdfe-stream"):
            try:
                found = (
                    timed_in_r(name)
                    if package == "fixest"
                    else in_new_process(timed, package, name, timeout=LIMIT)
                )
            except subprocess.TimeoutExpired:
                found = f"over {LIMIT} s"
            if not isinstance(found, str):
                time, peak, estimate = found
                ours = ours or estimate
                found = f"{time:.2g} s, {peak:.2f} GB" + " (differs)" * (
                    abs(estimate / ours - 1) > 1e-5
                )
            cells.append(found)
        row(name, *cells)


if __name__ == "__main__":
    main(__doc__, [fits])
