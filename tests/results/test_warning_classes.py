"""Each cause of a warning has its class, so that users can filter one and keep the others."""

import json
import pickle
import warnings

import numpy as np
import pytest

import lotest
from lotest._cli.advice import in_flags
from lotest.simulate import Panel, Register

DATA = Panel(120, 12, mobility=0.5).draw(0)
DATA = DATA.assign(state=DATA.worker % 4, name=np.where(DATA.worker % 2, "north", "North"))
ROUNDED = DATA.astype({"x1": "float32", "x2": "float32"}).assign(total=lambda d: d.x1 + d.x2)
ONE_WAY = "wage ~ x1 | firm"


def probed_decomposition():
    data = Register(4000, 4000, periods=2, mobility=1, firm_sd=3).draw(0)
    fit = lotest.ols("wage ~ x1 | worker + firm", data)
    return fit.decompose("worker", "firm", method="sampled", probes=1)


CASES = {
    "has both": (lotest.DataWarning, lambda: lotest.ols("wage ~ x1 | name", DATA)),
    "is undefined": (lotest.DataWarning, lambda: lotest.ols("wage ~ np.log(x1)", DATA)),
    "not identified|no estimate": (
        lotest.DataWarning,
        lambda: lotest.ols("wage ~ state | worker", DATA).coefficients(),
    ),
    "leverage above": (
        lotest.DataWarning,
        lambda: lotest.ols(ONE_WAY, DATA.assign(x1=[1e4, *DATA.x1[1:]])).ftest("firm"),
    ),
    "few clusters carry the test": (
        lotest.FewClustersWarning,
        lambda: lotest.ols(ONE_WAY, DATA).ftest("x1", cluster="state"),
    ),
    "few clusters carry the standard error": (
        lotest.FewClustersWarning,
        lambda: lotest.ols(ONE_WAY, DATA).coefficients(cluster="state"),
    ),
    "effective degrees of freedom": (
        lotest.FewClustersWarning,
        lambda: lotest.ols(ONE_WAY, DATA).wald("x1", "CR2", cluster="state"),
    ),
    "total is collinear": (
        lotest.PrecisionWarning,
        lambda: lotest.ols("wage ~ x1 + x2 + total | firm", ROUNDED).ftest("firm"),
    ),
    "to the precision": (
        lotest.PrecisionWarning,
        lambda: lotest.ols("wage ~ x1 + x2 + total + x3", ROUNDED).vcov("x3"),
    ),
    "too few flips": (
        lotest.SamplingWarning,
        lambda: lotest.ols(ONE_WAY, DATA).ftest("firm", cluster="worker", flips=9),
    ),
    "random probes add.*probes=128": (lotest.SamplingWarning, probed_decomposition),
    "also part of the interaction": (
        lotest.LotestWarning,
        lambda: lotest.ols("wage ~ x1 * x2", DATA).ftest("x1"),
    ),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::lotest.LotestWarning")
@pytest.mark.parametrize("words", CASES)
def test_each_cause_has_its_class(words):
    expected, call = CASES[words]
    with pytest.warns(expected, match=words) as caught:
        call()
    assert expected in {own.category for own in caught}
    assert issubclass(expected, lotest.LotestWarning)


def test_a_filter_silences_one_cause_and_the_result_keeps_plain_text():
    fit = lotest.ols("wage ~ x1 + x2 + total + x3 | firm", ROUNDED)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", lotest.FewClustersWarning)
        result = fit.ftest("x3", cluster="state")
    assert [own.category for own in caught] == [lotest.PrecisionWarning]
    assert len(result.warnings) > 1
    assert {type(own) for own in result.warnings} == {str}
    assert json.loads(json.dumps(result.to_dict()))["warnings"] == list(result.warnings)
    assert b"Warning" not in pickle.dumps(result)


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ('use ftest("firm", cluster="worker^firm").', "use --cluster 'worker^firm'."),
        ("use ftest(..., cluster=...), with", "use --cluster, with"),
        ("try studentize=True, which", "try --studentize, which"),
        ('or method="exact"', "or --method exact"),
        ("use flips=20 or more; try alpha=0.1", "use --flips 20 or more; try --alpha 0.1"),
        ("try probes=512", "try lotest decompose --probes 512"),
        ('wald with kind="CR1" takes', "lotest coefficients --kind CR1 takes"),
        ("C(g)[T.alpha=1]: test it with ftest", "C(g)[T.alpha=1]: test it with lotest test"),
        ("rtol=0.1, demean=False: only", "--rtol 0.1, --demean no: only"),
        ("give cluster=False for", "give no --cluster for"),
        ("x.rank(method='min') is undefined; ref=2", "x.rank(method='min') is undefined; ref=2"),
    ],
)
def test_the_shell_gives_advice_as_flags(python, shell):
    assert in_flags(python, "test") == shell


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("state ~ x1 | worker", "the model gives a perfect fit of the outcome, so"),
        ("I(0 * wage) ~ x1", "the outcome is constant"),
        ("wage ~ 1 | worker^year", "the model leaves no residual"),
    ],
)
def test_an_error_about_a_formula_does_not_speak_of_arrays(formula, words):
    with pytest.raises(lotest.InputError, match=words):
        lotest.ols(formula, DATA)
