"""Formulas, clusters, ids and fitted models are read as they are meant, or lotest says so."""

import re

import numpy as np
import pandas as pd
import pytest

import lotest

pytestmark = pytest.mark.filterwarnings("error::lotest.DataWarning")
N = 120
ROW = np.arange(N)
COMPARED = ("nobs", "df_num", "df_denom", "statistic", "pvalue")


@pytest.fixture
def d():
    """Numbers y, x and z, eight groups g, half of them treated, six periods t, words s and h."""
    rng = np.random.default_rng(0)
    x, z, error = rng.normal(size=(3, N))
    words = {"s": rng.choice(list("abc"), N), "h": rng.choice(list("pq"), N)}
    numbers = {"y": 1 + 0.3 * x + error, "x": x, "z": z, "g": ROW // 15, "t": ROW % 6}
    return pd.DataFrame(numbers | words).assign(treated=ROW // 15 % 2)


def api(formula, data, hypothesis, **options):
    return lotest.ols(formula, data, **options).ftest(hypothesis).to_dict()


def adopted(fitted, hypothesis, **options):
    return lotest.from_model(fitted).ftest(hypothesis, **options).to_dict()


def figures(result):
    return [result[k] for k in COMPARED] + [result["clusters"] or 0]


def same(found, right):
    assert figures(found) == pytest.approx(figures(right), rel=1e-5)


def refused(cause):
    return pytest.raises(lotest.InputError, match=re.escape(cause))


def warned(cause, kind=lotest.DataWarning):
    return pytest.warns(kind, match=re.escape(cause))


# Part of what was written is thrown away, or read as arithmetic


@pytest.mark.parametrize(
    ("written", "meant"),
    [("s#t", "s^t"), ("g + s##t", "g + s^t"), ("g#c.z", "g[[z]]"), ("s##c.(z t)", "s[z, t]")],
)
def test_statas_interactions_after_the_bar(d, written, meant):
    same(api(f"y ~ x | {written}", d, "x"), api(f"y ~ x | {meant}", d, "x"))


@pytest.mark.parametrize("written", ["(g + t)", "h^(g + t)"])
def test_fixed_effects_in_parentheses(d, written):
    with refused("write each fixed effect as in 'y ~ x | a + b^c', not as '(g + t)'"):
        api(f"y ~ x | {written}", d, "x")


def test_a_sum_among_varying_slopes(d):
    with refused("in s[z + t], write the slopes as in g[x, z], and arithmetic in I()"):
        api("y ~ x | s[z + t]", d, "x")


def test_two_names_in_a_call_as_the_cluster(d):
    with refused("cluster: the data has no column 'i(g, h)'"):
        api("y ~ x", d, "x", cluster="i(g, h)")


def test_two_names_in_a_call_as_the_hypothesis(d):
    formula = "y ~ x * C(s)"
    same(api(formula, d, "i(s, x)"), api(formula, d, "x:C(s)"))


def test_the_reference_period_of_an_event_study(d):
    with warned("every level has a coefficient, so the reference level or coding is not used"):
        lotest.ols("y ~ C(t, contr.treatment(base=2)):treated | g + t", d)


# Models fitted by other libraries. With eight clusters every sign pattern is taken, so the p-value
# does not depend on how the clusters are numbered.


@pytest.mark.parametrize("library", ["statsmodels", "linearmodels"])
def test_a_cluster_series_in_another_order(d, library):
    right = api("y ~ x", d, "x", cluster="g")
    if library == "statsmodels":
        fitted = pytest.importorskip("statsmodels.formula.api").ols("y ~ x", d).fit()
    else:
        d = d.set_index([d.g.rename("unit"), pd.Index(ROW % 15, name="period")])
        panel = pytest.importorskip("linearmodels.panel")
        fitted = panel.PanelOLS.from_formula("y ~ 1 + x", d).fit()
    same(adopted(fitted, "x", cluster=d.sort_values("z").g), right)


def test_a_frame_sorted_in_place_after_the_fit(d):
    fitted = pytest.importorskip("statsmodels.formula.api").ols("y ~ x", d).fit()
    d.sort_values("z", inplace=True)
    with refused("its rows have changed since"):
        adopted(fitted, "x", cluster="g")


def test_a_term_inside_a_pyfixest_interaction(d):
    fitted = pytest.importorskip("pyfixest").feols("y ~ x + i(s, x, ref='a') | g", d)
    assert re.search("interaction|reference", " ".join(adopted(fitted, "x")["warnings"]))


def test_a_pyfixest_interaction_taken_for_its_factor(d):
    fitted = pytest.importorskip("pyfixest").feols("y ~ i(s, x) | g", d)
    with refused("the model has no term or coefficient 's'"):
        adopted(fitted, "s")


def test_a_clustered_pyfixest_fit_without_regressors(d):
    fitted = pytest.importorskip("pyfixest").feols("y ~ 1 | g + t", d, vcov={"CRV1": "g"})
    with warned("does not record whether it was clustered", lotest.LotestWarning):
        found = adopted(fitted, "t")
    same(found, api("y ~ 1 | g + t", d, "t"))


# Ids that split or merge


def test_ids_as_both_numbers_and_text(d):
    mixed = pd.concat([d[::2], d[1::2].astype({"g": str})]).sort_index()
    with warned("g has both 0 and '0', whose types make them different levels"):
        api("y ~ x | g", mixed, "g")


def test_float32_ids_that_have_merged(d):
    stored = d.assign(g=(d.g + 20_000_000).astype("float32"))
    with warned("g holds ids as float32, which lacks the precision"):
        api("y ~ x | g", stored, "g")


@pytest.mark.parametrize("route", ["dict", "polars expression", "polars frame as cluster"])
def test_long_ids_with_a_null(d, route):
    ids = [None if row == 5 else 2**53 + int(g) for row, g in enumerate(d.g)]
    columns = {"y": list(d.y), "x": list(d.x), "g": ids}
    if route == "dict":
        same(api("y ~ x | g", columns, "g"), api("y ~ x | g", d.drop(5), "g"))
        return
    table = pytest.importorskip("polars").DataFrame(columns)
    if route == "polars expression":
        same(api("y ~ x | I(g % 100)", table, "x"), api("y ~ x | g", d.drop(5), "x"))
    else:
        right = api("y ~ x", table, "x", cluster="g")
        same(api("y ~ x", table, "x", cluster=table.select("g")), right)


def backed_by_arrow(frame):
    return pytest.importorskip("pyarrow").table(frame).to_pandas(types_mapper=pd.ArrowDtype)


def test_numbered_categories_backed_by_arrow(d):
    d = d.astype({"t": "category"})
    same(api("y ~ x + t", backed_by_arrow(d), "t"), api("y ~ x + t", d, "t"))


def test_the_order_of_categories_backed_by_arrow(d):
    d["grade"] = pd.Categorical.from_codes(ROW % 3, ["low", "mid", "high"], ordered=True)
    same(api("y ~ x * grade", backed_by_arrow(d), "x"), api("y ~ x * grade", d, "x"))


def test_a_multiindex_as_the_clusters(d):
    with refused("cluster has shape (120, 2), but must be one column"):
        api("y ~ x", d, "x", cluster=d.set_index(["s", "h"]).index)


# Weights


def test_a_reference_level_with_tiny_weights(d):
    weights = np.where(d.g == 0, 1e-12, 1)
    with refused("weights: the largest is 1e+12 times the smallest"):
        api("y ~ x + C(g)", d, "g", weights=weights)


# The caller's functions


@pytest.mark.parametrize("fails", [False, True])
def test_a_function_is_called_once_on_complete_data(d, fails):
    calls = []

    def decade(values):
        calls.append(str(values.dtype))
        if fails:
            raise LookupError("no such code")
        return values // 2

    def run(decade=decade):
        return lotest.ols("y ~ x + decade(g)", d)

    if fails:
        with pytest.raises((lotest.InputError, LookupError), match="no such code"):
            run()
    else:
        run()
    assert calls == ["int64"]


def test_a_function_that_is_tried_again_after_writing_to_its_argument(d):
    def steps(values):
        values -= 1
        return values.clip(lower=0).astype(int)

    def run(steps=steps):
        return lotest.ols("y ~ x + steps(dose)", d).ftest("x").to_dict()

    d["dose"] = (d.t * 1.0).mask(ROW == 5)
    same(run(), api("y ~ x + w", d.assign(w=(d.dose - 1).clip(lower=0)), "x"))
