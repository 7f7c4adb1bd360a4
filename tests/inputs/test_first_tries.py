"""What a user of Stata or fixest types first, and what the message tells them to type next."""

import io
import json
import re

import pandas as pd
import pytest

import lotest
from lotest._cli import main
from lotest.simulate import Panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

MODEL = "wage ~ x1 | worker + firm"


@pytest.fixture(scope="module")
def data():
    data = Panel(200, 10, mobility=0.4).draw(0)
    grade = pd.Categorical.from_codes(data.worker % 3, ["low", "mid", "top"])
    return data.assign(female=data.worker % 2, grade=grade, **{"prior score": data.x3})


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("ln(wage) ~ x1", "write log(x)"),
        ("wage ~ L.x1", "shift()"),
        ("wage ~ x1 | firm [aw=x2]", 'weights="w"'),
        ("wage ~ x1 | firm if female==1", "select the rows"),
        ("wage ~ x1 x2 | worker firm", "join terms with +"),
        ("wage ~ prior score", "backticks"),
        ("wage ~ I(x1 > td(01jan2014))", "date in quotes"),
        ("wage ~ `prior score`^2", "I(`prior score`**2)"),
        ("wage ~ I(grade >= 2)", "convert_categoricals=False"),
        ("wage ~ ib2.grade", "convert_categoricals=False"),
        ("wage ~ x11 + I(x1 if True else x2)", "did you mean 'x1'"),
    ],
)
def test_a_formula(data, formula, advice):
    with pytest.raises(lotest.InputError, match=re.escape(advice)):
        lotest.ols(formula, data)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda fit: fit.ftest("wage ~ x1 | worker"), "null='wage ~ x1 | worker'"),
        (lambda fit: fit.ftest("firm^female"), "add it to the formula"),
        (lambda fit: fit.ftest("firm", cluster=["worker", "firm", "grade"]), "'worker^firm^grade'"),
        (lambda fit: fit.ftest("firm", cluster="firm"), "by worker to test firms"),
        (lambda fit: fit.ftest("firm").plot("test.png"), "savefig"),
        (lambda fit: lotest.ols(MODEL, "wages.dta"), "read_stata"),
    ],
)
def test_a_call(data, call, advice):
    with pytest.raises(lotest.InputError, match=re.escape(advice)):
        call(lotest.ols(MODEL, data))


@pytest.mark.parametrize("formula", ["wage ~  + x1", "wage ~ x1 +  + x2"])
def test_a_name_that_the_shell_removed(data, formula):
    with pytest.warns(lotest.DataWarning, match="single quotes"):
        lotest.ols(formula, data)


def test_statas_missing_string(data):
    with pytest.warns(lotest.DataWarning, match="firm has empty text"):
        lotest.ols(MODEL, data.assign(firm=data.firm.astype(str).replace("3", "")))


def test_empty_text_does_not_hide_other_doubts(data):
    with pytest.warns(lotest.DataWarning, match="both '03' and '3'"):
        lotest.ols(MODEL, data.assign(firm=data.firm.astype(str).replace({"1": "", "2": "03"})))


@pytest.mark.parametrize("effects", ["firm^female", "female^firm", "firm + firm^female"])
def test_a_crossed_factor_without_its_main_effect(data, effects):
    result = lotest.ols(f"wage ~ x1 + female | worker + {effects}", data).ftest("firm^female")
    assert any("also tests firm itself" in own for own in result.warnings) == ("+" not in effects)


def test_the_shell_gives_coefficients_and_effects(data, tmp_path, capsys):
    data.to_parquet(path := str(tmp_path / "wages.parquet"))
    fit = lotest.ols(MODEL, data, cluster="worker")

    def printed(command, *flags):
        assert main([command, path, MODEL, *flags]) == 0
        return capsys.readouterr().out

    flags = "--cluster", "worker", "--kind", "CR1"
    assert printed("coefficients", *flags).strip() == fit.summary(kind="CR1")
    [row] = json.loads(printed("coefficients", *flags, "--json"))
    assert (row["term"], row["stderr"]) == ("x1", fit.coefficients(kind="CR1").stderr["x1"])
    saved = pd.read_csv(io.StringIO(printed("effects", "firm")), index_col="firm")
    pd.testing.assert_frame_equal(saved, fit.effects("firm"))
