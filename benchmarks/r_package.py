"""Runs the authors' R package, manyRegressors, where the user has installed it."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

PROGRAM = """
suppressMessages(library(manyRegressors)); set.seed(1)
data <- as.matrix(read.table("data")); q <- scan("q", quiet = TRUE)
y <- data[, 1]; X <- data[, -(1:2)]
R <- tail(diag(ncol(X) + 1), length(q))
time <- system.time(test <- LOFtest(lm(y ~ X), R, q, nCores = as.integer(commandArgs(TRUE))))
cat("\\n", time[["elapsed"]], unlist(test)[3])
"""


class Outcome(NamedTuple):
    seconds: float
    critical_value: float


def run_r(sample, cores):
    """The sample has its intercept first and the tested columns last. None without the package."""
    check = ["Rscript", "-e", "library(manyRegressors)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "test.R").write_text(PROGRAM)
        np.savetxt(Path(directory, "data"), np.column_stack([sample.y, sample.X]))
        np.savetxt(Path(directory, "q"), sample.q)
        printed = subprocess.check_output(["Rscript", "test.R", str(cores)], cwd=directory)
    return Outcome(*map(float, printed.split()[-2:]))
