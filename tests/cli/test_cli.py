"""The command gives the library's results, and fails in one line."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest import _cli
from lotest._cli import commands

FORMULA = "y ~ x + z | firm"
TEST = f"test data.csv '{FORMULA}'"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((60, 3)), columns=["y", "x", "z"])
    frame = frame.assign(firm=np.arange(60) % 6, w=rng.uniform(1, 2, 60), é=frame.x**2)
    frame.loc[3, "x"] = np.nan
    frame.to_csv("data.csv", index=False)
    return frame


@pytest.fixture
def run(capsys):
    def call(command):
        return (_cli.main(shlex.split(command)), *capsys.readouterr())

    return call


@pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
@pytest.mark.parametrize(
    ("flags", "hypothesis", "options"),
    [
        ("--hypothesis firm", "firm", {}),
        ("--hypothesis x --hypothesis firm", ["x", "firm"], {}),
        ("--hypothesis 'x = z'", "x = z", {}),
        ("--hypothesis 'x = 1' --hypothesis 'z = 2'", "x = 1, z = 2", {}),
        ("--regex '^[xz]$'", re.compile("^[xz]$"), {}),
        ("--regex ^x --hypothesis firm", ["x", "firm"], {}),
        ("--hypothesis firm --alpha 0.1 --demean no", "firm", {"alpha": 0.1, "demean": False}),
        (
            "--hypothesis firm --quantile simulate --draws 999 --seed 4",
            "firm",
            {"quantile": "simulate", "draws": 999, "rng": 4},
        ),
    ],
)
def test_json_is_the_librarys_result(run, data, flags, hypothesis, options):
    status, out, err = run(f"{TEST} --weights w --json {flags}")
    assert status == 0, err
    found = json.loads(out)
    expected = lotest.ols(FORMULA, data, weights="w").ftest(hypothesis, **options).to_dict()
    assert found.keys() == expected.keys()
    assert found["dropped_rows"] == [3]
    for name in ("statistic", "pvalue", "critical_value", "df_num"):
        assert found[name] == pytest.approx(expected[name], rel=1e-10)


@pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
def test_anova(run, data):
    formula = "y ~ x + I(firm + 1) | firm"
    expected = lotest.ols(formula, data).anova()
    rows = json.loads(run(f"anova data.csv '{formula}' --json")[1])
    assert [row["term"] for row in rows] == list(expected.index)
    assert rows[0]["pvalue"] == pytest.approx(expected["pvalue"].iloc[0], rel=1e-10)
    assert (rows[1]["df_num"], rows[1]["pvalue"]) == (0, None)
    _, out, err = run(f"anova data.csv '{formula}'")
    assert rows[1]["note"] in out
    assert "dropped 1 row " in err


def test_version(run):
    assert run("--version") == (0, f"lotest {lotest.__version__}\n", "")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "test,anova,decompose"),
        (TEST, 2, "--hypothesis"),
        (f"{TEST} --hypothesis x --alph 0.1", 2, "--alph"),
        (f"{TEST} --regex '('", 2, "regular expression"),
        (f"{TEST} --hypothesis frim", 1, "firm"),
        (f"{TEST} --hypothesis x --alpha 2", 1, "alpha"),
        (f"{TEST} --hypothesis x --weights v", 1, "--weights"),
        ("anova absent.csv y~x", 1, "absent.csv"),
        ("anova . y~x", 1, "cannot read"),
        ("anova data.csv 'y ~ frim'", 1, "firm"),
        ("anova data.csv 'y ~ (x'", 1, "formula"),
    ],
)
def test_an_error_is_one_line(run, command, status, message):
    found, out, err = run(command)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("lotest: error: ")
    assert message in err


def test_a_warning_is_shown_once(run, monkeypatch):
    def command(arguments):
        for message in ("in the summary", "two\nlines", "two\nlines"):
            warnings.warn(message, lotest.LotestWarning, stacklevel=1)
        return commands.Output("summary", ["in the summary"])

    monkeypatch.setattr(commands, "demo", command)
    assert run("demo") == (0, "summary\n", "lotest: warning: two lines\n")


def test_interrupt(run, monkeypatch):
    def command(arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "demo", command)
    assert run("demo") == (130, "", "")


def test_ascii_output(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    assert _cli.main(["anova", "data.csv", "y ~ é"]) == 0
    assert rb"\xe9" in stream.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "lotest", "demo"]
    with open(writer, "wb") as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (141, b"")
