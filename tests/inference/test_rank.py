"""Collinearity is judged with the precision that the columns were stored in."""

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import assert_fields

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

ROWS = np.arange(180)


@pytest.fixture
def data():
    values = np.random.default_rng(3).normal(size=(180, 4))
    return pd.DataFrame(values, columns=["y", "a", "b", "w"]).assign(g=ROWS // 9, t=ROWS % 9)


def assert_same_test(result, expected, rel):
    names = ("df_num", "df_denom", "statistic", "pvalue")
    assert_fields(result, {name: getattr(expected, name) for name in names}, rel)


STORED = {
    "float32": lambda values: values.astype("float32"),
    "widened": lambda values: values.astype("float32").astype(float),
    "float32 as text": lambda values: values.astype("float32").astype(str).astype(float),
    "ten digits": lambda values: values.map("{:.10g}".format).astype(float),
}


@pytest.mark.parametrize("hypothesis", ["a, b, total", "w", "g"])
@pytest.mark.parametrize("stored", STORED)
def test_a_rounded_sum_is_collinear(data, stored, hypothesis):
    exact = data.assign(total=data.a + data.b)
    rounded = exact.assign(**{name: STORED[stored](exact[name]) for name in ("a", "b", "total")})
    fits = [lotest.ols("y ~ a + b + total + w | g", each) for each in (rounded, exact)]
    result, expected = (fit.ftest(hypothesis) for fit in fits)
    assert_same_test(result, expected, 1e-5)
    assert result.warnings[0].startswith("total is collinear")
    assert not expected.warnings
    assert "Collinear with the other columns, on the rows in use: total." in expected.notes
    assert fits[0].coefficients().estimate.isna().tolist() == [True, True, True, False]
    with pytest.raises(lotest.InputError, match="nothing is left to test"):
        fits[0].ftest("a")


def test_rounded_shares_and_ages_are_collinear_with_a_constant_and_with_effects(data):
    shares = np.random.default_rng(0).dirichlet([2, 2, 2], 180)
    X = np.column_stack([np.ones(180), shares])
    result, expected = (lotest.ftest(data.y, X.astype(kind), columns=[1, 2, 3]) for kind in "fd")
    assert_same_test(result, expected, 1e-5)
    assert "column 3 of X is collinear" in result.warnings[0]
    aged = data.assign(age=(30 + np.sin(data.g) + data.t).astype("float32"))
    result = lotest.ols("y ~ w + age | g + t", aged).ftest("w")
    assert_same_test(result, lotest.ols("y ~ w | g + t", data).ftest("w"), 1e-5)


@pytest.mark.parametrize(
    ("origin", "step", "count", "degree", "is_close"),
    [
        (45_000, 2, 180, 3, False),
        (45_000, 1, 30, 3, True),
        (2010, 1, 11, 3, False),
        (2010, 1, 11, 4, True),
        (2010, 0.125, 80, 3, False),
        (20_200_101, 100, 12, 2, False),
        (41.8001, 0.0007, 180, 2, False),
    ],
)
def test_powers_far_from_zero_are_kept(data, origin, step, count, degree, is_close):
    def tested(values):
        powers = {f"p{k}": values**k for k in range(1, degree + 1)}
        frame = data.assign(a=data.a.astype("float32"), **powers)
        return lotest.ols(f"y ~ a + b + {' + '.join(powers)}", frame).ftest("a, b")

    steps = step * (ROWS % count).astype(float)
    result = tested(np.round(origin + steps, 4))
    assert_same_test(result, tested(steps - steps.mean()), 1e-3 if is_close else 1e-5)
    assert any("rounding may decide" in warning for warning in result.warnings) == is_close


def test_a_power_that_double_precision_cannot_hold_is_named(data):
    days = 2_460_000.0 + ROWS
    fit = lotest.ols("y ~ a + d + d2 + d3", data.assign(d=days, d2=days**2, d3=days**3))
    for text in (fit.ftest("a").summary(), fit.wald("a").summary(), fit.summary()):
        assert "Collinear with the other columns" in text


def test_a_rounded_sum_of_finer_columns_is_too_close_to_call(data):
    fit = lotest.ols("y ~ a + b + total", data.assign(total=(data.a + data.b).astype("float32")))
    for call in (fit.vcov, lambda: fit.wald("a"), lambda: fit.ftest("a", cluster="g")):
        with pytest.warns(lotest.LotestWarning, match="total is so nearly collinear"):
            call()


@pytest.mark.parametrize("seed", range(30))
def test_rounded_sums_among_other_columns_are_all_found(seed):
    rng = np.random.default_rng(seed)
    rows, free, sums = rng.integers(60, 900), rng.integers(4, 20), rng.integers(1, 4)
    X = (rng.normal(size=(rows, free)) * rng.lognormal(size=free)).astype("float32")
    X = np.column_stack([X, *(X[:, rng.choice(free, 3)].sum(axis=1) for _ in range(sums))])
    X = rng.permutation(np.column_stack([X, rng.normal(size=(rows, 2))]), axis=1)
    result = lotest.ftest(rng.normal(size=rows), X, columns=slice(None))
    assert (result.df_num, result.df_denom) == (free + 2, rows - free - 2)


@pytest.mark.parametrize("rows", [50, 5000, 300_000])
def test_exact_collinearity_raises_no_doubt(rows):
    rng = np.random.default_rng(rows)
    dummies, (a, b) = np.eye(4)[rng.integers(4, size=rows)], rng.lognormal(size=(2, rows))
    X = np.column_stack([np.ones(rows), dummies, a, 1000 * a + b, b, np.full(rows, 0.1), a / 3])
    result = lotest.ftest(
        rng.normal(size=rows), X, columns=range(1, 5), cluster=np.arange(rows) % 25
    )
    assert result.df_denom == rows - 6
    assert all("few clusters" in warning for warning in result.warnings)
