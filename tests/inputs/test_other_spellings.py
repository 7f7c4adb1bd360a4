"""More ways to write a formula, an id or a cluster, each of which could be misread in silence."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lotest

ROW = np.arange(120)
GAP = ROW == 5


@pytest.fixture
def d():
    x, z, error = np.random.default_rng(0).normal(size=(3, len(ROW)))
    numbers = {"y": 0.3 * x + error, "x": x, "z": z, "g": ROW // 15, "t": ROW % 6}
    return pd.DataFrame(numbers).assign(s=np.array(list("abcd"))[ROW % 4])


def figures(fit, hypothesis="x", **options):
    result = fit.ftest(hypothesis, **options)
    return [result.nobs, result.df_num, result.statistic, result.pvalue]


def same(found, right):
    assert found == pytest.approx(right)


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("x 0", r"\+ 0"),
        ("x + z:0", r"\+ 0"),
        ("x + (z > 0)", "in I"),
        ("x | (g + t + 1)", "each fixed effect"),
        ("x | (C(g) + C(t))", "each fixed effect"),
        ("x | i(g, t)", "several columns"),
        ("x + i(t, 2)", "ref="),
        ("x + i(t, z, ref=9)", "ref=9 is no level"),
        ("x + i(t, z, ref=c(1, 2))", r"\[1, 2\]"),
        ("x + c.s", "not numbers"),
        ("x + i.g#c.s", "not numbers"),
    ],
)
def test_what_is_refused(d, right, advice):
    with pytest.raises(lotest.InputError, match=advice):
        lotest.ols(f"y ~ {right}", d)


def test_statas_prefixes_beside_columns_named_i_and_c(d):
    fit = lotest.ols("y ~ x + i.t + c.z + i.s#c.z", d.assign(i=ROW, c=ROW))
    same(figures(fit), figures(lotest.ols("y ~ x + C(t) + z + s:z", d)))


def test_a_callers_frame_named_c_is_no_prefix(d):
    c = d.assign(z=d.z**2)
    same(figures(lotest.ols("y ~ x + c.z", d)), figures(lotest.ols("y ~ x + z", c)))


@pytest.mark.parametrize(
    ("written", "meant"),
    [("i.s#c.z", "s:z"), ("c.x#c.x", "I(x * x)"), ("c.x", "x"), ("ib2.t", "t")],
)
def test_a_hypothesis_spelled_as_statas_term(d, written, meant):
    fit = lotest.ols("y ~ c.x##c.x + i.s#c.z + ib2.t", d)
    same(figures(fit, written), figures(fit, meant))


@pytest.mark.parametrize("square", ["x:x", "x#x", "c.x#c.x"])
def test_a_square_as_the_hypothesis_is_not_its_root(d, square):
    with pytest.raises(lotest.InputError, match="no term"):
        lotest.ols("y ~ x + z", d).ftest(square)


def test_a_whole_level_of_floats_as_the_hypothesis(d):
    fit = lotest.ols("y ~ x + C(t)", d.assign(t=d.t.mask(GAP)))
    same(figures(fit, "C(t)[T.2]"), figures(fit, "C(t)[T.2.0]"))


@pytest.mark.parametrize("route", ["pyarrow", "polars", "masked", "decimal", "mixed"])
def test_long_ids_in_a_dict(d, route):
    whole = (2**53 + d.g).tolist()
    ids = [None if gap else each for gap, each in zip(GAP, whole, strict=True)]
    ids = {
        "pyarrow": lambda: pa.array(ids),
        "polars": lambda: pytest.importorskip("polars").Series(ids),
        "masked": lambda: np.ma.masked_array(whole, GAP),
        "decimal": lambda: [each and Decimal(each) for each in ids],
        "mixed": lambda: [float(ids[0]), *ids[1:]],
    }[route]()
    given, right = {"y": d.y, "x": d.x, "g": ids}, d.assign(g=d.g.mask(GAP))
    for formula in ("y ~ x | g", "y ~ x + x.groupby(g).shift()"):
        same(figures(lotest.ols(formula, given)), figures(lotest.ols(formula, right)))
    same(
        figures(lotest.ols("y ~ x", d), cluster=ids),
        figures(lotest.ols("y ~ x", right), cluster="g"),
    )


def test_long_ids_in_a_callers_list(d):
    ids = [None if gap else 2**53 + int(g) for gap, g in zip(GAP, d.g, strict=True)]
    assert None in ids
    same(figures(lotest.ols("y ~ x | ids", d)), figures(lotest.ols("y ~ x | g", d[~GAP])))


def test_numpy_does_not_pair_series_by_position(d):
    other = {"shuffled": d.z[::-1], "foreign": d.z.set_axis(ROW + 500)}
    assert not other["shuffled"].index.equals(d.index)
    fit = lotest.ols("y ~ x + np.where(t > 2, other['shuffled'], 0)", d)
    same(figures(fit), figures(lotest.ols("y ~ x + np.where(t > 2, z, 0)", d)))
    with pytest.raises(lotest.InputError, match="another index"):
        lotest.ols("y ~ x + np.where(t > 2, other['foreign'], 0)", d)


@pytest.mark.parametrize("code", ["vectorized(t)", "universal(t)", "t.agg([fails])"])
def test_a_wrapped_function_that_fails_is_not_tried_again(d, code):
    calls = []

    def fails(value):
        calls.append(value)
        raise LookupError("no such code")

    scope = {"vectorized": np.vectorize(fails), "universal": np.frompyfunc(fails, 1, 1)}
    with pytest.raises(LookupError):
        eval(code, scope | {"fails": fails, "t": d.t})
    once = len(calls)
    vectorized, universal = scope.values()  # noqa: RUF059
    with pytest.raises(lotest.InputError, match="no such code"):
        lotest.ols(f"y ~ x + {code}", d)
    assert len(calls) == 2 * once


def test_a_cluster_series_for_a_fit_that_kept_only_the_labels_it_used(d):
    sm = pytest.importorskip("statsmodels.api")
    rows = d.assign(x=d.x.mask(GAP)).sample(frac=1, random_state=0)
    fit = lotest.from_model(sm.OLS(rows.y, sm.add_constant(rows[["x"]]), missing="drop").fit())
    same(figures(fit, cluster=rows.g), figures(lotest.ols("y ~ x", rows), cluster="g"))
    with pytest.raises(lotest.InputError, match="cannot be aligned"):
        fit.ftest("x", cluster=d.g)


@pytest.mark.parametrize("name", ["g", "region"])
def test_a_cluster_series_that_pyfixest_cannot_vouch_for(d, name):
    d["g"] = ROW // 8
    fit = lotest.from_model(pytest.importorskip("pyfixest").feols("y ~ x", d))
    regions = (d.g // 2).rename(name)
    with pytest.warns(lotest.LotestWarning, match="by position"):
        found = figures(fit, cluster=regions)
    same(found, figures(lotest.ols("y ~ x", d), cluster=regions))


@pytest.mark.filterwarnings("error")
def test_a_comma_inside_a_factor_is_no_reference_level(d):
    lotest.ols("y ~ C(t.clip(1, 4)):x", d)


@pytest.mark.parametrize("twins", [("100000", "1e+05"), ("120000", "1.2E+05"), ("7", "+7")])
def test_one_number_in_two_spellings(d, twins):
    with pytest.warns(lotest.LotestWarning, match="different levels"):
        lotest.ols("y ~ x | g", d.assign(g=np.array([*twins, "3"])[ROW % 3]))


def test_clusters_that_changed_after_an_absorbing_fit(d):
    model = pytest.importorskip("linearmodels.iv").AbsorbingLS(d.y, d[["x"]].assign(one=1.0))
    groups = ROW // 15
    fitted = model.fit(cov_type="clustered", clusters=groups)
    same(figures(lotest.from_model(fitted)), figures(lotest.ols("y ~ x", d), cluster="g"))
    groups[:] = ROW % 8
    with pytest.raises(lotest.InputError, match="clusters have changed"):
        lotest.from_model(fitted)
