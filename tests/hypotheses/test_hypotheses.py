"""Every way to state a hypothesis, against restrictions built by hand."""

import re

import numpy as np
import pytest

import lotest
from checks import ftest
from lotest._inference.core import Sample
from panels import assert_same, by_formula, by_hand, contrasts, indicators, panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
D = panel()
MODELS = ["y ~ x1 + x2 + x3 + C(year) + C(firm)", "y ~ x1 + x2 + x3 + C(year) | firm"]
YEARS, FIRMS = contrasts(D.year), contrasts(D.firm)
X = np.column_stack([D.x1, D.x2, D.x3, YEARS, indicators(D.firm)])
UNIT = np.eye(X.shape[1])


@pytest.fixture(params=MODELS)
def fit(request):
    return lotest.ols(request.param, D)


@pytest.mark.parametrize("hypothesis", ["firm", "C(firm)", ["firm"], ["firm", "C(firm)"]])
def test_a_factor(fit, hypothesis):
    result = fit.ftest(hypothesis)
    assert_same(result, by_hand(D.y, [D.x1, D.x2, D.x3, YEARS], [FIRMS]))
    assert "firm" in result.hypothesis
    assert result.dropped_restrictions == 0


@pytest.mark.parametrize("kind", [list, tuple, ", ".join])
def test_several_terms(fit, kind):
    expected = by_hand(D.y, [D.x1, D.x3], [D.x2, YEARS, FIRMS])
    assert_same(fit.ftest(kind(["firm", "x2", "year"])), expected)


@pytest.mark.parametrize("hypothesis", ["C(firm):x1", "x1:C(firm)", "firm:x1"])
def test_slopes(hypothesis):
    result = by_formula("y ~ C(firm) * x1", D, hypothesis)
    assert_same(result, by_hand(D.y, [D.x1, FIRMS], [FIRMS * D[["x1"]].to_numpy()]))
    assert not any("interaction" in warning for warning in result.warnings)


@pytest.mark.parametrize("formula", ["y ~ C(firm) * x1", "y ~ x1 + C(firm):x1 | firm"])
def test_a_term_that_is_part_of_an_interaction_warns(formula):
    with pytest.warns(lotest.LotestWarning, match="interaction"):
        result = by_formula(formula, D, "firm")
    assert_same(result, by_hand(D.y, [D.x1, FIRMS * D[["x1"]].to_numpy()], [FIRMS]))


@pytest.mark.parametrize(
    ("hypothesis", "R", "q"),
    [
        ("C(year)[T.2003]", UNIT[[4]], 0),
        (["x1", "C(year)[T.2003]"], UNIT[[0, 4]], 0),
        (re.compile(r"T\.200[23]"), UNIT[[3, 4]], 0),
        (re.compile(r"^x\d"), UNIT[:3], 0),
        ("x1 = x2, x3 = 0.5", [UNIT[0] - UNIT[1], UNIT[2]], [0, 0.5]),
        (["x1 = x2", "x3 = 0.5"], [UNIT[0] - UNIT[1], UNIT[2]], [0, 0.5]),
        ("x1 = x2 = x3", [UNIT[0] - UNIT[1], UNIT[1] - UNIT[2]], 0),
        ("2*x1 - x2/4 + 1 = -1e-1", [2 * UNIT[0] - UNIT[1] / 4], -1.1),
        ("C(year)[T.2002] = C(year)[T.2003]", [UNIT[3] - UNIT[4]], 0),
        (
            "x1 / -2 - -x2 == +.5, x3 * -(1 + 1) = 1_0",
            [UNIT[1] - UNIT[0] / 2, -2 * UNIT[2]],
            [0.5, 10],
        ),
        ("year = 0, x1 = 1", UNIT[[0, 3, 4, 5, 6, 7]], [1, 0, 0, 0, 0, 0]),
        ("0 = C(year) = x2", UNIT[[1, 3, 4, 5, 6, 7]], 0),
        (["year", "x1 = 1"], UNIT[[0, 3, 4, 5, 6, 7]], [1, 0, 0, 0, 0, 0]),
    ],
    ids=str,
)
def test_coefficients(fit, hypothesis, R, q):
    assert_same(fit.ftest(hypothesis), ftest(D.y, X, R, q))


def test_names_with_colons_are_literal():
    result = by_formula("y ~ C(firm) * x1", D, "C(firm)[T.4]:x1")
    slopes = FIRMS * D[["x1"]].to_numpy()
    assert_same(result, by_hand(D.y, [D.x1, FIRMS, slopes[:, :3]], [slopes[:, 3]]))


@pytest.mark.parametrize(
    ("names", "hypothesis", "meant"),
    [
        ("0 1", "x1 = 0", "x1 = 0"),
        ("0 1", "x1 + `0` = 1", "x1 + x2 = 1"),
        ("2 5", "2 * x1 = 5 * `5`", "2 * x1 = 5 * x3"),
        ("2019 2020", "2019 = 2020", "x2 = x3"),
        ("1-2 a,b", "1-2 = a,b - 1", "x2 = x3 - 1"),
        ("e x1.5", "x1.5 = 1e-1 * e", "x3 = 0.1 * x2"),
    ],
)
def test_names_that_look_like_numbers(names, hypothesis, meant):
    a, b = names.split()
    result = by_formula(f"y ~ x1 + `{a}` + `{b}`", D.rename(columns={"x2": a, "x3": b}), hypothesis)
    assert_same(result, by_formula("y ~ x1 + x2 + x3", D, meant))


@pytest.mark.parametrize("text", ["{} = log(size)", "{} - log(size) = 0"])
def test_a_constraint_that_looks_like_one_call(text):
    fit = lotest.ols("y ~ log(size) + C(region, contr.sum)", D)
    assert_same(fit.ftest(text.format(fit.names[2])), fit.ftest(([0, -1, 1, 0], 0)))


def test_a_coefficient_as_it_was_typed():
    fit = lotest.ols("y ~ x1 + I(x1**2)", D)
    assert_same(fit.ftest("x1 = -2 * I(x1**2)"), fit.ftest(([0, 1, 2], 0)))


def test_a_constraint_on_fixed_effects():
    result = by_formula(MODELS[1], D, "firm[1] = firm[3] + 0.2")
    assert_same(result, ftest(D.y, X, UNIT[9] - UNIT[11], 0.2))


def test_a_matrix_follows_the_names(fit):
    rows = [{"x1": 1, "C(year)[T.2002]": -2}, {"x3": 1}]
    R = np.array([[row.get(name, 0) for name in fit.names] for row in rows])
    expected = ftest(D.y, X, [UNIT[0] - 2 * UNIT[3], UNIT[2]], [0.1, 0.2])
    assert_same(fit.ftest((R, [0.1, 0.2])), expected)


def test_a_matrix_may_leave_out_the_fixed_effects():
    assert_same(by_formula(MODELS[1], D, (UNIT[:2, :8], 0.1)), ftest(D.y, X, UNIT[:2], 0.1))


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("frim", "firm"),
        (["x1", "yaer"], "year"),
        ("C(year)[2003]", r"C\(year\)\[T\.2003\]"),
        ("x11 = x2", r"x11.*x1\b"),
        ("x1 * x2 = 0", "linear"),
        ("x1 / x2 = 1", "linear"),
        ("x1 = ", "x1 = x2"),
        ("year = 1", "factor by its name"),
        (re.compile("tenure"), "tenure"),
        ((np.ones((1, 2)), 0), "columns"),
        ([], "hypothesis"),
        ("", "no term"),
        (None, "hypothesis"),
    ],
    ids=str,
)
def test_bad_hypotheses(fit, hypothesis, message):
    with pytest.raises(lotest.InputError, match=message):
        fit.ftest(hypothesis)


@pytest.mark.parametrize(
    "options",
    [{"alpha": 0.1}, {"demean": False}, {"critical": "simplified"}, {"quantile": "simulate"}],
)
def test_options(fit, options):
    fit.ftest("firm")
    expected = by_hand(D.y, [D.x1, D.x2, D.x3, YEARS], [FIRMS], **options)
    assert_same(fit.ftest("firm", **options), expected)


def test_anova_tests_every_term(fit):
    blocks = [D.x1, D.x2, D.x3, YEARS, FIRMS]
    table = fit.anova(alpha=0.1)
    assert list(table.index[:4]) == ["x1", "x2", "x3", "C(year)"]
    assert len(table) == len(blocks)
    for k, row in enumerate(table.drop(columns="note").to_dict("records")):
        expected = by_hand(D.y, blocks[:k] + blocks[k + 1 :], [blocks[k]], alpha=0.1)
        assert row == pytest.approx({name: getattr(expected, name) for name in row}, rel=1e-8)


def test_tests_on_one_fit_share_a_factorisation(monkeypatch):
    built, build = [], Sample.fit
    monkeypatch.setattr(Sample, "fit", lambda *a: built.append(a) or build(*a))
    fit = lotest.ols(MODELS[1], D)
    fit.anova()
    fit.ftest("firm", alpha=0.01)
    fit.ftest("x1 = x2")
    assert len(built) == 1


def test_a_sum_without_an_equals_sign_is_ambiguous(fit):
    with pytest.raises(lotest.InputError, match=r"'x1, x2' to test them jointly.*'x1 \+ x2 = 0'"):
        fit.ftest("x1 + x2")


@pytest.mark.parametrize(
    ("right", "hypothesis", "shared"),
    [
        ("x1:C(firm) + x1:C(region)", "x1:firm", "x1"),
        ("C(region):C(firm) + C(region):C(year)", "region:firm", "C(region)"),
        ("x1:C(region) + x1:C(firm)", "x1:firm", None),
        ("x1 + x1:C(firm) + x1:C(region)", "x1:firm", None),
        ("x1:C(firm) + x2:C(firm)", "x1:firm", None),
    ],
)
def test_a_term_that_holds_a_shared_effect_warns(right, hypothesis, shared):
    """Exactly where the test differs from comparing with the formula that lacks the term."""
    fit = lotest.ols(f"y ~ {right}", data := panel(workers=50))
    result = fit.ftest(hypothesis)
    rest = [term for term in fit.terms[1:] if f"no effect of {term}" != result.hypothesis]
    without = lotest.ols(f"y ~ {' + '.join(rest)}", data)
    assert (result.df_num > without.df_resid - fit.df_resid) == (shared is not None)
    warnings = [warning for warning in result.warnings if "also holds" in warning]
    assert [f"add {shared} to" in warning for warning in warnings] == [True] * bool(shared)
