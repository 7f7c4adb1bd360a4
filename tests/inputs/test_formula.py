"""Formulas give what dummies built by hand give."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lotest
from checks import run_python
from panels import assert_same, by_formula, by_hand, contrasts, indicators, panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
D = panel()


@pytest.mark.parametrize("table", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x1 + C(year) + C(worker) + C(firm)",
        "y ~ x1 + C(year) | worker + firm",
        "y~x1|firm+year+worker",
        "y ~ x1 + C(firm) | C(worker) + year",
        "y ~ 0 + C(firm) + x1 + C(year) + C(worker)",
        "y ~ x1 - 1 | year + worker + firm",
        "y ~ x1 + C(firm, contr.sum) | worker + year",
        "y ~ x1 + C(firm, contr.treatment(base=3)) | worker + year",
        "y ~ x1 + C(firm) | worker + year + worker",
    ],
)
def test_every_spelling_of_a_model(formula, table):
    kept = [D.x1, contrasts(D.year), contrasts(D.worker)]
    assert_same(by_formula(formula, table(D), "firm"), by_hand(D.y, kept, [contrasts(D.firm)]))


@pytest.mark.parametrize("formula", ["y ~ 1 | firm", "y ~ 0 | firm", "y ~ C(firm)"])
def test_effects_alone(formula):
    assert_same(by_formula(formula, D, "firm"), by_hand(D.y, [], [contrasts(D.firm)]))


@pytest.mark.parametrize("hypothesis", ["region^year", "year^region", "region ^ year"])
def test_interacted_fixed_effects(hypothesis):
    result = by_formula("y ~ x1 | firm + region^year", D, hypothesis)
    assert_same(result, by_hand(D.y, [D.x1, contrasts(D.firm)], [contrasts(D.region, D.year)]))


def test_interacted_ids_do_not_run_together():
    data = D.assign(a=np.where(D.x2 > 0, "p", "p_q"), b=np.where(D.x3 > 0, "r", "q_r"))
    expected = by_hand(D.y, [D.x1], [contrasts(data.a, data.b)])
    assert_same(by_formula("y ~ x1 | a^b", data, "a^b"), expected)


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ("np.log(size)", np.log(D["size"])),
        ("log(size)", np.log(D["size"])),
        ("I(x2**2)", D.x2**2),
        ("I((x2 > 0) | (x3 > 0))", (D.x2 > 0) | (D.x3 > 0)),
        ("x2:x3", D.x2 * D.x3),
        ("poly(x2, 2)", np.column_stack([D.x2, D.x2**2])),
        ("region", contrasts(D.region)),
        ("C(x2 > 0)", D.x2 > 0),
        ("C(region):x2", indicators(D.region) * D[["x2"]].to_numpy()),
        ("C(region):C(year)", contrasts(D.region, D.year)),
    ],
)
def test_transforms_and_interactions(term, columns):
    result = by_formula(f"I(y / size) ~ x1 + {term} | firm", D, term)
    assert_same(result, by_hand(D.y / D["size"], [D.x1, contrasts(D.firm)], [columns]))


def test_the_square_of_a_sum_crosses_its_terms():
    assert lotest.ols("y ~ (x1 + x2)**2", D).names == ("Intercept", "x1", "x2", "x1:x2")


def test_columns_named_by_reserved_words():
    data = D.rename(columns={"size": "yield", "firm": "class", "x1": "return"})
    result = by_formula("log(yield) ~ return + C(class)", data, "class")
    assert_same(result, by_hand(np.log(D["size"]), [D.x1], [contrasts(D.firm)]))


@pytest.mark.parametrize("outcome", ["I(y > 1)", "high"])
def test_a_true_or_false_outcome(outcome):
    result = by_formula(f"{outcome} ~ x1 + region | 1", D.assign(high=D.y > 1), "region")
    assert_same(result, by_hand(D.y > 1, [D.x1], [contrasts(D.region)]))


def test_no_intercept():
    assert_same(by_formula("y ~ 0 + x1 + x2", D, "x2"), by_hand(D.y, [D.x1], [D.x2], False))


def test_names_and_counts():
    fit = lotest.ols("y ~ x1 + region", D)
    assert fit.names == ("Intercept", "x1", "region[T.north]", "region[T.west]")
    assert (fit.nobs, fit.df_resid, len(fit.dropped_rows)) == (96, 92, 0)
    fit = lotest.ols("y ~ x1 | firm", D)
    assert fit.names == ("x1", *(f"firm[{level}]" for level in range(5)))
    assert fit.df_resid == 90


@pytest.mark.parametrize("weights", ["size", D["size"], D["size"].to_numpy(), list(D["size"])])
def test_weights(weights):
    expected = by_hand(D.y, [D.x1], [contrasts(D.firm)], weights=D["size"])
    assert_same(by_formula("y ~ x1 | firm", D, "firm", weights), expected)


@pytest.mark.parametrize("formula", ["y ~ x1 | firm", "y ~ x1 + C(firm)"])
def test_zero_weights_leave_before_anything_is_counted(formula):
    gone = D.firm == 0
    data = D.assign(w=D["size"].mask(gone, 0), x1=D.x1.mask(gone, np.inf))
    result, rest = by_formula(formula, data, "firm", "w"), D[~gone]
    assert_same(result, by_hand(rest.y, [rest.x1], [contrasts(rest.firm)], weights=rest["size"]))
    assert result.dropped_rows.tolist() == np.flatnonzero(gone).tolist()
    assert (result.dropped_zero_weight, result.dropped_missing) == (gone.sum(), 0)
    assert result.dropped_restrictions == 0


@pytest.mark.parametrize(
    "weights", ["sise", "region", -D["size"], np.ones(5), np.zeros(96), np.full(96, np.inf)]
)
def test_bad_weights(weights):
    with pytest.raises(lotest.InputError, match="weight"):
        by_formula("y ~ x1 | firm", D, "firm", weights)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x1 + x2", "~"),
        ("~ x1", "outcome"),
        ("y + x2 ~ x1", "outcome"),
        ("region ~ x1", "region"),
        ("y ~ x1 + (x2", "formula"),
        ("y ~ x1 + regoin", "region"),
        ("y ~ x1 | frim", "firm"),
        ("y ~ x1 |", "fixed effect"),
        ("y ~ x1 + x1^2", r"I\(x1\*\*2\)"),
        ("y ~ x1 + x2:log(size)**2", r"I\(log\(size\)\*\*2\)"),
        ("y^2 ~ x1", r"\*\* for a power"),
        ("y ~ C(year) + I(year^2)", r"\*\* for a power"),
        ("y ~ factor(year, x1)", r"C\(g\):x"),
        ("y ~ ifelse(x1 > 0, 1, 0)", r"np\.where"),
        ("y ~ sqrt(size)", r"np\.sqrt"),
        ("y ~ l(x1, 1)", "shift"),
        ("y ~ as.numeric(region)", "astype"),
        ("y ~ poly(x1, 2, raw=TRUE)", "True"),
        ("y ~ 2 * x1", r"I\(\)"),
        ("y ~ I(x1.mean())", "each of its rows"),
        ("y ~ I(x1.sort_values())", "another index"),
        ("y ~ x1 + id", "no column 'id'"),
        ("y ~ np.log(siz.e)", r"'siz\.e'.*'size'"),
        ("y ~ region^year", "region:year"),
        ("y ~ x2 | firm * year", r"b\^c"),
        ("y ~ x1 | firm | x2 ~ x3", "(?i)instrument"),
        ("y ~ x1 + nosuch(x2)", "nosuch"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols(formula, D)


def test_formulaic_is_imported_lazily():
    assert run_python("import sys, lotest; print('formulaic' in sys.modules)").strip() == "False"
