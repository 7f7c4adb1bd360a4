"""What the shell prints is data: it keeps its labels, and reaches the pipe."""

import csv
import datetime
import io
import json
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from checks import command


def saved(labels, folder, name="g"):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), columns=["y", "x"])
    data[name] = [labels[at % len(labels)] for at in range(120)]
    data.to_parquet(folder / "data.parquet")
    return folder / "data.parquet"


def piped(path, **options):
    words = [sys.executable, "-m", "lotest", "effects", str(path), "y ~ x | g", "g"]
    return subprocess.run(words, stdout=subprocess.PIPE, check=True, **options).stdout.decode()


def first_column(text):
    return [row[0] for row in csv.reader(io.StringIO(text, newline=""))][1:]


def test_labels_survive_a_pipe_in_any_locale(tmp_path):
    labels = ["A\tB", "A\\tB", "N\rS", "N\nS", "\u202bשלום\u202c", "O\x92Neil", '"a", b', "alpha=1"]
    text = piped(saved(labels, tmp_path), env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert first_column(text) == sorted(labels)


def test_a_report_does_not_take_a_label_for_advice(tmp_path):
    done = command(saved(["a", "alpha=1"], tmp_path), "coefficients", "y ~ g + I(g == 'b')")
    assert "g[T.alpha=1]" in done.stdout


def test_a_label_is_no_formula_for_a_spreadsheet(tmp_path):
    risky, kept = ["=1+1", "'=1+1", "@SUM(1)", "+A1", "-A1", " =A1"], ["-1", "+2.5", "-1e3", "a=b"]
    path = saved(risky + kept, tmp_path)
    done = command(path, "effects", "y ~ x | g", "g")
    assert sorted(first_column(done.stdout)) == sorted([*("'" + own for own in risky), *kept])
    assert "apostrophe was put before 6 labels" in done.stderr
    done = command(path, "effects", "y ~ x | g", "g", "--json")
    assert [row["g"] for row in json.loads(done.stdout)] == sorted(risky + kept)


def test_negative_numbers_are_written_as_they_are(tmp_path):
    done = command(saved([-2, -1, 3], tmp_path), "effects", "y ~ x | g", "g")
    assert (first_column(done.stdout), done.stderr) == (["-2", "-1", "3"], "")


@pytest.mark.parametrize(
    ("labels", "written"),
    [
        ([datetime.date(2020, 1, 2), datetime.date(9999, 12, 31)], "2020-01-02T00:00:00"),
        (pd.date_range("2020-01-02", periods=2, tz="UTC"), "2020-01-02T00:00:00+00:00"),
        ([datetime.time(8, 30), datetime.time(9)], "08:30:00"),
        (pd.to_timedelta([1, 2], "D"), "P1DT0H0M0S"),
        (pd.period_range("2020Q1", periods=2, freq="Q"), "2020Q1"),
        (pd.interval_range(0, 2), "(0, 1]"),
        ([Decimal("0.1"), Decimal("0.2")], 0.1),
        ([Decimal(2**62 + 1), Decimal(2**62 + 2)], 2**62 + 1),
        ([b"a", b"b"], "a"),
        ([b"\x01", b"\xff"], "01"),
        ([False, True], False),
    ],
)
@pytest.mark.parametrize("factor", ["g", "g^I(x > 0)"])
def test_json_writes_every_type_of_level(tmp_path, labels, written, factor):
    path = saved(labels, tmp_path)
    done = command(path, "effects", f"y ~ x | {factor}", factor, "--json")
    assert json.loads(done.stdout)[0]["g"] == written
    assert len(set(first_column(command(path, "effects", "y ~ x | g", "g").stdout))) == 2


@pytest.mark.parametrize("name", ["effect", "nobs", "component"])
def test_a_factor_named_like_a_column_of_the_table(tmp_path, name):
    arguments = saved(list("abc"), tmp_path, name), "effects", f"y ~ x | {name}", name
    assert command(*arguments).stdout.startswith(f"{name}_,effect,nobs,component\n")
    done = command(*arguments, "--json")
    assert json.loads(done.stdout)[0][f"{name}_"] == "a"
    assert f"labels are in '{name}_'" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_warning_that_cannot_be_written_does_not_cost_the_result(tmp_path):
    path = saved([*"abc" * 39, "a", "b", "singleton"], tmp_path)
    with open("/dev/full", "wb") as full:
        assert first_column(piped(path, stderr=full)) == list("abc")
