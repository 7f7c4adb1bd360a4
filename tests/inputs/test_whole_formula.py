"""Every piece of a formula is used or refused, and its size is checked before it is expanded."""

import re

import numpy as np
import pandas as pd
import pytest
from formulaic.parser import DefaultFormulaParser

import lotest
from lotest._inputs.formula import Formula

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.fixture(scope="module")
def d():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 4)), columns=list("yxzq"))
    row = np.arange(200)
    return data.assign(g=row % 3, h=row % 2, t=row // 20, **{"my g": row % 4, "my x": data.q})


@pytest.mark.parametrize(
    ("spelled", "plain"),
    [
        *((f"g##c.(x{gap}z)", "g##c.(x z)") for gap in ("\n  ", "\t", "\r\n", "\xa0")),
        ("g##c.(\nx z\n)", "g##c.(x z)"),
        ("x | g##c.(z\nq)", "x | g[z, q]"),
        ("x | g[\n z,\n q ]", "x | g[z, q]"),
        ("g##c.(x `my x`)", "g##c.(x q)"),
        ("z + g#c.x - 1", "z + C(g):x - 1"),
        ("g##h - g#h", "C(g) + C(h)"),
        ("`my g`[x]", "C(`my g`) + C(`my g`):x"),
        ("z + `my g`[[x, `my x`]] + h", "z + h + C(`my g`):(x + q)"),
        ("x | C(g)^C(h)[z]", "x | g^h[z]"),
        ("(x + z)**1000", "x * z"),
        ("x | (t - g)", "x | I(t - g)"),
        ("x | (-g + t)", "x | I(t - g)"),
        ("x | (t - g + 1) + h", "x | I(t - g) + h"),
        ("x | (t + h - g)", "x | I(t + h - g)"),
    ],
)
def test_spellings_of_one_model(d, spelled, plain):
    found, expected = (lotest.ols(f"y ~ {right}", d) for right in (spelled, plain))
    assert found.df_resid == expected.df_resid
    np.testing.assert_allclose(found.residuals, expected.residuals, atol=1e-10)


@pytest.mark.parametrize("effect", ["(t / `my g`)", "(g & h)"])
def test_arithmetic_that_may_be_a_list_of_effects_warns(d, effect):
    with pytest.warns(lotest.DataWarning, match="is one fixed effect"):
        lotest.ols(f"y ~ x | {effect}", d[d["my g"] > 0])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ g##c.(x z) + i.h",
        "y ~ x | g[z] + h^t",
        "y ~ g[[x, z]] + I(x * z):C(h)",
        "y ~ x | g#c.z + h#t",
        "y / z ~ (x + `my g`[z])**2",
    ],
)
def test_a_column_put_anywhere_is_used_or_refused(d, formula):
    accepted = 0
    for at in range(len(formula) + 1):
        for piece in (" q ", "\nq\n", "(q)", "[q]", "{q}", "#q", ", q", " `q` ", ".q", ";q", ")q("):
            text = formula[:at] + piece + formula[at:]
            try:
                parsed = Formula(text, list(d), (), {})
            except lotest.InputError:
                continue
            accepted += 1
            assert any(re.search(r"\bq\b", name) for name in parsed.mentioned), text
    assert accepted


@pytest.mark.parametrize("seed", range(40))
def test_terms_are_those_of_formulaic_in_its_order(seed):
    rng = np.random.default_rng(seed)

    def drawn(depth):
        if depth == 0:
            return f"({' + '.join(rng.choice(list('abcde'), 2, replace=False))})"
        if (operator := rng.choice(["+", "*", ":", "/", "**"])) == "**":
            return f"({drawn(depth - 1)} + f)**{rng.integers(1, 4)}"
        return f"({drawn(depth - 1)} {operator} {drawn(depth - 1)})"

    right = f"{drawn(2)} - a:b + {seed % 2}"
    expected = sorted(DefaultFormulaParser().get_terms(right).root, key=lambda term: term.degree)
    found = Formula(f"y ~ {right}", list("yabcdef"), (), {}).terms
    assert list(map(str, found)) == list(map(str, expected))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("*".join(f"v{at}" for at in range(20)), "over 20,000 terms"),
        ("##".join(f"v{at}" for at in range(20)), "over 20,000 terms"),
        ("1 | " + "##".join(f"v{at}" for at in range(12)), "4,095 fixed effects"),
        (":".join(f"poly(y + {at}, 9)" for at in range(8)), "43,046,721 cells"),
        ("(.)**9", "over 20,000 terms"),
        (":".join(f"C(v{at})" for at in range(20)), "crosses 20 factors"),
        ("C(y):C(I(y + 1)):C(I(y + 2))", "8,000,000 cells"),
    ],
)
def test_a_vast_formula_is_refused(right, message):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(2, size=(200, 20))).add_prefix("v")
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols(f"y ~ {right}", data.assign(y=rng.normal(size=200)))


@pytest.mark.parametrize("ending", ["", " + (", " + absent"])
def test_the_cause_comes_before_a_long_formula(ending):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3000))).add_prefix("v")
    with pytest.raises(lotest.InputError) as refusal:
        lotest.ols(f"v0 ~ {' + '.join(data.columns[1:])}{ending}", data)
    assert len(str(refusal.value)) < 400
    assert "v1 + v2" not in str(refusal.value)[:40]


def test_a_function_that_needs_floats_gets_them(d):
    def inverse(values):
        return (values + 1) ** -1

    found, expected = lotest.ols("y ~ inverse(g)", d), lotest.ols("y ~ I(1 / (g + 1))", d)
    np.testing.assert_allclose(found.residuals, expected.residuals)


@pytest.mark.parametrize("blank", [" ", "\t", "\xa0", "\u200b", "\ufeff "])
def test_an_id_of_white_space_warns(d, blank):
    with pytest.warns(lotest.DataWarning, match="white space as a level"):
        lotest.ols("y ~ x | id", d.assign(id=np.array(["a", "b", blank])[d.g]))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_contrasts_in_a_table_are_read_by_name(d, library):
    module, weights = pytest.importorskip(library), {"z": [1.0, 0], "x": [-1.0, 2]}
    R = module.table(weights) if library == "pyarrow" else module.DataFrame(weights)
    fit = lotest.ols("y ~ x + z | g", d)
    expected = fit.coefficients(["z - x", "2 * x"])
    np.testing.assert_allclose(fit.coefficients(R).estimate, expected.estimate)
    assert fit.ftest((R, [0, 1])).statistic == pytest.approx(fit.ftest("z = x, 2*x = 1").statistic)


def test_contrasts_keep_their_names(d):
    fit, R = lotest.ols("y ~ x + z", d), pd.DataFrame({"x": [1, 1], "z": [1, -1]}, ["sum", "gap"])
    assert list(fit.coefficients(R).index) == list(fit.vcov(R)) == ["sum", "gap"]
    assert list(fit.coefficients(R.loc["gap"]).index) == ["gap"]
    assert list(fit.coefficients(R.reset_index(drop=True)).index) == ["contrast 0", "contrast 1"]


def test_contrasts_in_a_list_of_series_are_read_by_name(d):
    fit = lotest.ols("y ~ x + z | g", d)
    found = fit.coefficients([pd.Series({"z": 1, "x": 0}), pd.Series({"x": 1})])
    np.testing.assert_allclose(found.estimate, fit.coefficients(["z", "x"]).estimate)


def test_crossed_labels_that_hold_a_caret_stay_apart(d):
    data = d.assign(a=np.where(d.h, "p^q", "p"), b=np.where(d.g, "q^r", "r"))
    assert len(set(lotest.ols("y ~ 1 | a^b", data).names)) == 4


@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (1, 1e9)])
def test_a_null_model_with_a_slightly_different_outcome_is_refused(d, scale, shift):
    fit = lotest.ols("y ~ x | g", d.assign(y=scale * d.y + shift))
    with pytest.raises(lotest.InputError, match="another outcome"):
        fit.ftest(null="I(y + np.tanh(z) / 2) ~ 1 | g")
