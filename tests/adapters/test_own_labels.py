"""Whatever library made a fit, its labels and rows are the caller's, or are said to be lost."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lotest
from panels import panel

smf = pytest.importorskip("statsmodels.formula.api")
pyfixest = pytest.importorskip("pyfixest")
linearmodels = pytest.importorskip("linearmodels")
pytestmark = pytest.mark.filterwarnings("ignore")


def panel_ols(data, wrap):
    rows = data.set_index(["worker", "year"])
    effects = {"entity_effects": True, "other_effects": wrap(rows.firm)}
    return linearmodels.PanelOLS(rows.y, rows[["x1"]], **effects).fit()


def absorbing(data):
    from linearmodels.iv import AbsorbingLS

    absorb = data[["worker", "firm"]].astype("category")
    return AbsorbingLS(data.y, data[["x1"]], absorb=absorb).fit()


SOURCES = {
    "statsmodels": lambda data: smf.ols("y ~ x1 + C(worker) + C(firm)", data).fit(),
    "pyfixest": lambda data: pyfixest.feols("y ~ x1 | worker + firm", data),
    "pyfixest, in C()": lambda data: pyfixest.feols("y ~ x1 | C(worker) + C(firm)", data),
    "PanelOLS": lambda data: panel_ols(data, lambda firms: firms),
    "PanelOLS, from an array": lambda data: panel_ols(data, np.asarray),
    "AbsorbingLS": absorbing,
}


def disguised(seed):
    """Other ids, the rows in another order, and some of them missing or gone."""
    rng, data = np.random.default_rng(seed), panel(30, 6, 6)
    for name in ("worker", "firm"):
        ids = rng.permutation(data[name].max() + 1) * (1 + seed % 3) + 1
        data[name] = (np.char.add("id", ids.astype(str)) if seed % 2 else ids)[data[name]]
    data["x1"] = data.x1.mask(rng.random(len(data)) < 0.05)
    return data.sample(frac=0.95, random_state=seed)


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(own.message) for own in caught)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("source", SOURCES)
def test_effects_and_residuals_sit_under_the_callers_labels(source, seed):
    if source.startswith(("PanelOLS", "AbsorbingLS")):
        pytest.importorskip("linearmodels", minversion="7.1")
    data = disguised(seed)
    fit, own = lotest.from_model(SOURCES[source](data)), lotest.ols("y ~ x1 | worker + firm", data)
    if source != "statsmodels":
        for term, name in zip(fit.terms[1:], ("worker", "firm"), strict=True):
            found = fit.effects(term).rename_axis(name)
            pd.testing.assert_frame_equal(found, own.effects(name), atol=1e-8)
    for values in ("residuals", "fitted"):
        found, said = heard(lambda values=values: getattr(fit, values))
        np.testing.assert_allclose(found, getattr(own, values), atol=1e-8)
        assert ("did not keep the data's index" in said) == source.startswith("pyfixest")
        if not said:
            rows = data.set_index(["worker", "year"]) if source.startswith("Panel") else data
            assert found.index.equals(rows.index)


def test_a_fit_that_kept_only_the_labels_of_its_rows_says_so():
    import statsmodels.api as sm

    data = disguised(0)
    fit = lotest.from_model(sm.OLS(data.y, data[["x1"]], missing="drop").fit())
    assert "by position" in heard(lambda: fit.residuals)[1]


@pytest.mark.parametrize("effect", ["firm^region", "I(year - cohort)"])
def test_pyfixests_computed_effects_have_the_labels_of_ols(effect):
    data = panel(30).assign(cohort=lambda own: own.worker % 3)
    formula = f"y ~ x1 | {effect}"
    fit, own = lotest.from_model(pyfixest.feols(formula, data)), lotest.ols(formula, data)
    found, expected = fit.effects(fit.terms[-1]), own.effects(own.terms[-1])
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found.effect, expected.effect, atol=1e-8)


@pytest.mark.parametrize("cause", ["the caller reused the array", "linearmodels before 7.1"])
def test_labels_that_are_lost_pass_for_no_ids(cause):
    if cause.endswith("array"):
        pytest.importorskip("linearmodels", minversion="7.1")
        fitted = panel_ols(panel(30), np.array)
        fitted.model._other_effects_input[:] = 0
    else:
        fitted = panel_ols(panel(30), pd.Series)
        vars(fitted.model).pop("_other_effects_input", None)
    fit = lotest.from_model(fitted)
    table, said = heard(lambda: fit.effects(fit.terms[-1]))
    assert "are lost" in said
    assert table.index.tolist() == [f"unnamed {at}" for at in range(5)]


def same_test(found, expected):
    assert (found.df_num, found.clusters) == (expected.df_num, expected.clusters)
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-4)


@pytest.mark.parametrize("kind", ["cluster-crv3", "cluster-jk"])
def test_statsmodels_jackknife_clusters_carry_over(kind):
    data, formula = panel(30), "y ~ x1 + C(firm)"
    try:
        fitted = smf.ols(formula, data).fit(cov_type=kind, cov_kwds={"groups": data.worker})
    except ValueError:
        pytest.skip("this statsmodels has no jackknife")
    expected = lotest.ols(formula, data, cluster="worker").ftest("firm")
    same_test(lotest.from_model(fitted).ftest("firm"), expected)


def test_an_outcome_in_float32_is_not_taken_for_changed_data():
    data = panel(30)
    data["before"] = (1000 + data.worker).astype("float32")
    data["after"] = data.before + np.round(data.y).astype("float32")
    formula = "np.log(after / before) ~ x1 + C(firm)"
    fit, own = lotest.from_model(smf.ols(formula, data).fit()), lotest.ols(formula, data)
    same_test(fit.ftest("firm", cluster="worker"), own.ftest("firm", cluster="worker"))
    same_test(fit.ftest(null="np.log(after / before) ~ x1"), own.ftest("firm"))


def test_panelols_keeps_no_data_for_a_null_model():
    rows = panel().set_index(["worker", "year"])
    fitted = linearmodels.PanelOLS.from_formula("y ~ x1 + x2 + EntityEffects", rows).fit()
    with pytest.raises(lotest.InputError, match="name the terms to test"):
        lotest.from_model(fitted).ftest(null="y ~ x1 | worker")


@pytest.mark.parametrize("name", ["firm", "region"])
def test_a_column_that_linearmodels_expands_is_one_term(name):
    data = panel(30).astype({"firm": "category"})
    rows = data.set_index(["worker", "year"])
    fitted = linearmodels.PanelOLS(rows.y, rows[["x1", name]], entity_effects=True).fit()
    expected = lotest.ols(f"y ~ x1 + {name} | worker", data).ftest(name)
    same_test(lotest.from_model(fitted).ftest(name), expected)


def test_an_older_pyfixest_is_named():
    fitted = pyfixest.feols("y ~ x1 | firm", panel())
    fitted._model_spec = {"fml_second_stage": fitted._model_spec["second_stage"]}
    with pytest.raises(lotest.InputError, match=r"0\.50 or later"):
        lotest.from_model(fitted)


def test_a_direction_that_statsmodels_dropped_is_named():
    fitted = smf.ols("y ~ x1 + year + I(year**2) + I(year**3) + C(firm)", panel(60)).fit()
    with pytest.raises(lotest.InputError, match="centre and scale"):
        lotest.from_model(fitted)


def test_dummies_of_statsmodels_point_to_ols_for_a_decomposition():
    fit = lotest.from_model(smf.ols("y ~ C(worker) + C(firm)", panel()).fit())
    with pytest.raises(lotest.InputError, match=r"lotest\.ols"):
        fit.decompose("worker", "firm")


@pytest.mark.parametrize("second", ["x1", "var2=x1"])
def test_a_term_inside_pyfixests_i_warns_of_the_interaction(second):
    fitted = pyfixest.feols(f"y ~ x1 + i(firm, {second}, ref=0) | worker", panel())
    with pytest.warns(lotest.LotestWarning, match="also part of the interaction"):
        lotest.from_model(fitted).ftest("x1")
