"""A hypothesis stated as the smaller model."""

import json

import numpy as np
import pytest

import lotest
from checks import assert_fields
from lotest import _cli
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

SAME = ("nobs", "df_num", "df_denom", "statistic", "pvalue", "null_mean", "null_variance")


@pytest.fixture
def data():
    frame = panel(workers=40).assign(female=lambda d: d.worker % 2)
    frame.loc[3, "x2"], frame.loc[8, "size"] = np.nan, 0
    return frame


@pytest.mark.parametrize("cluster", [False, "worker"])
@pytest.mark.parametrize(
    ("model", "null", "spelled_out", "hypothesis"),
    [
        (
            "x2 | worker + firm^female",
            "x2 | worker + firm",
            "x2 | worker + firm + firm^female",
            "firm^female",
        ),
        ("x1 + x2 | worker + firm", "x1 | worker + firm", None, "x2"),
        ("x1 + x2 | worker + firm", "I(x1 + x2) | worker + firm", None, "x1 = x2"),
        ("x2 | worker + year", "x2 + C(worker)", None, "year"),
        ("x2 + C(year)", "x2 + year", "x2 + year + C(year)", "C(year)"),
        ("x2 | firm", "1", None, "x2, firm"),
        ("x1 + x2", "0", None, "x1, x2, Intercept"),
    ],
)
def test_it_is_the_test_of_what_the_null_lacks(data, model, null, spelled_out, hypothesis, cluster):
    found = lotest.ols(f"y ~ {model}", data, weights="size").ftest(
        null=f"y ~ {null}", cluster=cluster
    )
    expected = lotest.ols(f"y ~ {spelled_out or model}", data, weights="size").ftest(
        hypothesis, cluster=cluster
    )
    assert_fields(found, {name: getattr(expected, name) for name in SAME}, 1e-8)
    assert (found.hypothesis, found.dropped_rows.tolist()) == (f"y ~ {null}", [3, 8])


def test_it_sees_the_callers_variables(data):
    def halved(values):
        return values // 2

    fit = lotest.ols("y ~ 1 | year", data)
    assert fit.ftest(null="y ~ 1 | halved(year)").df_num == 2


@pytest.mark.parametrize(
    ("null", "message"),
    [
        ("y ~ x3 | worker", "not nested.*its term x3 "),
        ("y ~ x1 | worker + region", "not nested.*its term region "),
        ("y ~ x1 | firm^year", r"not nested.*its term firm\^year "),
        ("y ~ I(x1 + x3 / 1e5) | firm", "not nested"),
        ("y ~ x2 | firm", "missing in 1 of the fit's rows"),
        ("x3 ~ x1 | firm", "another outcome"),
        ("y ~ x1 | firm + worker", "nothing is left to test"),
        ("y ~ x9", "null: the data has no column 'x9'"),
    ],
)
def test_refusals(data, null, message):
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols("y ~ x1 | worker + firm", data).ftest(null=null)


def test_one_hypothesis_is_needed_and_it_must_show_across_clusters(data):
    fit = lotest.ols("y ~ x1 | worker^firm", panel(workers=8, years=30), cluster="worker")
    with pytest.raises(lotest.InputError, match="not both"):
        fit.ftest("x1", null="y ~ 1 | worker^firm")
    with pytest.raises(lotest.InputError, match="null="):
        fit.ftest()
    with pytest.raises(lotest.InputError, match="nested in the clusters"):
        fit.ftest(null="y ~ x1 | worker + firm")


def test_the_command_line_reads_the_nulls_columns_too(data, tmp_path, capsys):
    data.assign(late=1 * (data.year > 2003)).to_csv(path := tmp_path / "panel.csv")
    command = ["test", str(path), "y ~ x1 | year", "--null", "y ~ x1 | late", "--json"]
    assert _cli.main(command) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["df_num"] == 4
    assert printed["plan"].startswith("solver: direct; blocks: exact; variance: the exact sum")
    assert _cli.main([*command, "--hypothesis", "x1"]) == 2
