"""Helpers that several test files use."""

import json
import os
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pytest

import lotest
from lotest import _cli

TESTS = Path(__file__).parent
SCALE_FREE = ("statistic", "null_location", "null_scale", "failure_share")
MOMENTS = ("null_mean", "raw_variance", "null_variance", "explained_variance")
DISCRETE = ("df_num", "df_denom", "nobs", "variance_fallback", "demeaned")


def ftest(*args, **options):
    """`lotest.ftest` without its warnings, which stay in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lotest.LotestWarning)
        return lotest.ftest(*args, **options)


def assert_fields(result, expected, rel):
    actual = {name: getattr(result, name) for name in expected}
    assert actual == pytest.approx(expected, rel=rel, abs=0)


def assert_close(result, other, names, rel=1e-9):
    assert_fields(result, {name: getattr(other, name) for name in names + DISCRETE}, rel)
    np.testing.assert_allclose(result.fbar_weights, other.fbar_weights, rtol=0, atol=rel)


def assert_same_decision(result, other, rel=1e-9):
    assert_close(result, other, (*SCALE_FREE, "pvalue", "critical_value", "reject"), rel)


def assert_same(result, other, rel=1e-9):
    assert_same_decision(result, other, rel)
    assert_close(result, other, MOMENTS, rel)


def assert_matches_oracle(result, expected):
    assert_close(result, expected, (*SCALE_FREE, *MOMENTS, "dropped_restrictions"))
    np.testing.assert_array_equal(result.dropped_rows, expected.dropped_rows)
    assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-9, abs=1e-11)
    assert expected.null_tail(result.critical_value) == pytest.approx(result.alpha, rel=1e-9)


def load_cases(name):
    return json.loads((TESTS / "cases" / f"{name}.json").read_text(encoding="utf-8"))


def run_python(code, *arguments, **environment):
    """The output of `code` in a new interpreter."""
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def command(path, name, *arguments):
    """A command of the shell on a file, within this process."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        status = _cli.main([name, str(path), *arguments])
    return subprocess.CompletedProcess([], status, out.getvalue(), err.getvalue())
