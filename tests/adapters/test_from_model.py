"""Fits from the real libraries, against the test on arrays with hand-built dummies."""

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest import InputError, LotestWarning, from_model

statsmodels = pytest.importorskip("statsmodels")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
lm = pytest.importorskip("linearmodels")
pf = pytest.importorskip("pyfixest")
AbsorbingLS = pytest.importorskip("linearmodels.iv.absorbing").AbsorbingLS

pytestmark = pytest.mark.filterwarnings("ignore")
weighted = pytest.mark.parametrize("w", [None, "w"])


@pytest.fixture
def df():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "firm": np.repeat([f"f{k}" for k in rng.permutation(12)], 8),
            "year": np.tile(np.arange(2000, 2008), 12),
            "g": rng.choice(list("abc"), 96),
            "h": rng.choice([10, 20], 96),
            "x": rng.normal(size=96),
            "z": rng.normal(size=96),
            "w": rng.uniform(0.5, 3, 96),
            "one": 1.0,
        },
        index=rng.permutation(96) + 100,
    )
    frame["size"] = np.repeat(rng.normal(size=12), 8)
    frame["y"] = 2 + frame.x + 0.3 * frame["size"] + rng.normal(size=96) * frame.w
    frame.iloc[[3, 40], frame.columns.get_loc("x")] = np.nan
    return frame


def dummies(*ids, first=1):
    cells = ["^".join(map(str, row)) for row in zip(*ids, strict=True)]
    return pd.get_dummies(cells).to_numpy(float)[:, first:]


def agrees(fit, term, data, kept, tested, w=None):
    """`tested` is what the term adds to a constant and `kept`."""
    X = np.column_stack([data.one, *kept, tested])
    columns = slice(X.shape[1] - np.column_stack([tested]).shape[1], None)
    expected = lotest.ftest(data.y, X, columns=columns, weights=data[w] if w else None)
    result = fit.ftest(term)
    for field in ("statistic", "critical_value", "pvalue"):
        assert getattr(result, field) == pytest.approx(getattr(expected, field), rel=1e-8)


def panel(df):
    return df.set_index(["firm", "year"])


@weighted
@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize("formula", ["y ~ x + C(firm) + g:z", "y ~ 0 + C(firm) + x + g:z"])
def test_statsmodels_formula(df, w, engine, formula, monkeypatch):
    if options := getattr(statsmodels.formula, "options", None):
        monkeypatch.setattr(options, "formula_engine", engine)
    elif engine != "patsy":
        pytest.skip("this statsmodels has only patsy")
    fit = from_model((smf.wls(formula, df, weights=df.w) if w else smf.ols(formula, df)).fit())
    d = df.dropna()
    slopes = dummies(d.g, first=0) * d[["z"]].to_numpy()
    agrees(fit, "firm", d, [d.x, slopes], dummies(d.firm), w)
    agrees(fit, "g:z", d, [d.x, dummies(d.firm)], slopes, w)
    assert list(fit.dropped_rows) == [3, 40]


def test_statsmodels_arrays_with_a_zero_weight(df):
    df.loc[df.index[7], "w"] = 0
    X = df[["one", "x", "z"]].to_numpy()
    fit = from_model(sm.WLS(df.y.to_numpy(), X, df.w.to_numpy(), missing="drop").fit())
    d = df.dropna()
    agrees(fit, "x2", d, [d.x], d.z, "w")
    assert list(fit.dropped_rows) == [3, 7, 40]


def test_later_changes_do_not_matter_and_earlier_ones_are_caught(df):
    fitted = sm.OLS(df.y.to_numpy(copy=True), df[["one", "z"]].to_numpy(copy=True)).fit()
    fit = from_model(fitted)
    fitted.model.endog[:20] = 0
    fitted.model.exog[:20] = 1
    agrees(fit, "x1", df, [], df.z)
    with pytest.raises(InputError, match="residuals"):
        from_model(fitted)


@weighted
@pytest.mark.parametrize("constant", ["", "1 + "])
def test_panel(df, w, constant):
    p, d = panel(df), df.dropna()
    formula = f"y ~ {constant}x + C(g) + EntityEffects + TimeEffects"
    model = lm.PanelOLS.from_formula(formula, p, weights=p.w if w else None, drop_absorbed=True)
    fit = from_model(model.fit())
    agrees(fit, "firm", d, [d.x, dummies(d.g), dummies(d.year)], dummies(d.firm), w)
    agrees(fit, "year", d, [d.x, dummies(d.g), dummies(d.firm)], dummies(d.year), w)
    agrees(fit, "g", d, [d.x, dummies(d.year), dummies(d.firm)], dummies(d.g), w)
    assert list(fit.dropped_rows) == [3, 40]


def test_panel_interaction_owns_its_margins(df):
    fit = from_model(lm.PanelOLS.from_formula("y ~ 1 + z + C(g):C(h)", panel(df)).fit())
    agrees(fit, "C(g):C(h)", df, [df.z], dummies(df.g, df.h))


def test_panel_other_effects_and_singletons(df):
    df.loc[df.index[50], "g"] = "alone"
    p, d = panel(df), df.dropna().query("g != 'alone'")
    model = lm.PanelOLS(p.y, p[["x"]], entity_effects=True, other_effects=p.g, singletons=False)
    fit = from_model(model.fit())
    agrees(fit, "g", d, [d.x, dummies(d.firm)], dummies(d.g))
    assert list(fit.dropped_rows) == [3, 40, 50]
    pytest.importorskip("linearmodels", minversion="7.1")  # older ones keep no labels
    assert fit.names[-3:] == ("g[a]", "g[b]", "g[c]")


@weighted
def test_absorbing(df, w):
    pytest.importorskip("linearmodels", minversion="7.1")  # 6.1 fails on missing values
    c, d = df.astype(dict.fromkeys(["firm", "g", "h"], "category")), df.dropna()
    model = AbsorbingLS(
        c.y,
        c[["one", "x", "size"]],
        absorb=c[["firm", "z"]],
        interactions=[c[["g", "h"]], c[["h", "w"]]],
        weights=c.w if w else None,
        drop_absorbed=True,
    )
    fit = from_model(model.fit())
    blocks = {
        "x": d.x,
        "z": d.z,
        "firm": dummies(d.firm),
        "g^h": dummies(d.g, d.h),
        "h:w": dummies(d.h, first=0) * d[["w"]].to_numpy(),
    }
    for term, tested in blocks.items():
        agrees(fit, term, d, [block for name, block in blocks.items() if name != term], tested, w)
    assert list(fit.dropped_rows) == [3, 40]
    assert any("collinear: size" in text for text in fit.ftest("x").notes)


@weighted
def test_feols(df, w):
    df.loc[df.index[50], "firm"] = "alone"
    fit = from_model(pf.feols("y ~ x + size + i(year) + log(w) | firm + g^h", df, weights=w))
    d = df.dropna().query("firm != 'alone'")
    blocks = {
        "x": d.x,
        "log(w)": np.log(d.w),
        "i(year)": dummies(d.year),
        "firm": dummies(d.firm),
        "g^h": dummies(d.g, d.h),
    }
    for term, tested in blocks.items():
        agrees(fit, term, d, [block for name, block in blocks.items() if name != term], tested, w)
    assert list(fit.dropped_rows) == [3, 40, 50]
    assert {"firm[f3]", "g^h[a^10]"} <= set(fit.names)
    assert any("collinear: size" in text for text in fit.ftest("x").notes)


@pytest.mark.parametrize("formula", ["y ~ C(firm)", "y ~ 1 | firm"])
def test_feols_with_one_factor(df, formula):
    agrees(from_model(pf.feols(formula, df, weights="w")), "firm", df, [], dummies(df.firm), "w")


@pytest.mark.parametrize("term", ["C(g)", "i(g)", "i(g, ref='b')"])
def test_feols_first_level_only_in_a_singleton(df, term):
    df.loc[df.index[50], ["firm", "g"]] = "alone", "A"
    fitted, d = pf.feols(f"y ~ {term} + i(h, z) | firm", df), df.query("g != 'A'")
    from_model(fitted)  # Reading a fit leaves it as it was.
    fit = from_model(fitted)
    slopes = dummies(d.h, first=0) * d[["z"]].to_numpy()
    agrees(fit, term, d, [slopes, dummies(d.firm)], dummies(d.g))


def test_feols_regressor_that_depends_on_dropped_rows(df):
    with pytest.raises(InputError, match="rows that it kept; compute"):
        from_model(pf.feols("y ~ x + I(z / z.std()) | firm", df))


def stripped(df):
    fitted = smf.ols("y ~ z", df).fit()
    fitted.remove_data()
    return fitted


REFUSED = [
    ("type DataFrame", lambda d: d),
    ("not fitted", lambda d: smf.ols("y ~ z", d)),
    ("not fitted", lambda d: lm.PanelOLS.from_formula("y ~ z", panel(d))),
    ("GLS", lambda d: smf.gls("y ~ z", d).fit()),
    ("GLSAR", lambda d: smf.glsar("y ~ z", d).fit()),
    ("GLM", lambda d: smf.glm("y ~ z", d).fit()),
    ("regularised", lambda d: smf.ols("y ~ z", d).fit_regularized(alpha=0.1)),
    ("remove_data", stripped),
    ("random effects", lambda d: lm.RandomEffects.from_formula("y ~ z", panel(d)).fit()),
    ("BetweenOLS", lambda d: lm.BetweenOLS.from_formula("y ~ z", panel(d)).fit()),
    ("differences", lambda d: lm.FirstDifferenceOLS.from_formula("y ~ z", panel(d)).fit()),
    ("instrumental", lambda d: lm.IV2SLS.from_formula("y ~ [z ~ w]", d).fit()),
    ("instrumental", lambda d: pf.feols("y ~ 1 | z ~ w", d)),
    ("Fepois", lambda d: pf.fepois("h ~ z", d)),
    ("fetch_model", lambda d: pf.feols("y ~ sw(z, w)", d)),
    ("frequency", lambda d: pf.feols("y ~ z", d, weights="h", weights_type="fweights")),
    ("lean=False", lambda d: pf.feols("y ~ z", d, lean=True)),
    ("store_data=True", lambda d: pf.feols("y ~ z", d, store_data=False)),
]


@pytest.mark.parametrize(("message", "make"), REFUSED, ids=[case[0] for case in REFUSED])
def test_refused(df, message, make):
    fitted = make(df)
    with pytest.raises(InputError, match=message):
        from_model(fitted)


DEPENDENT = [
    lambda d: smf.ols("y ~ z", d).fit().get_robustcov_results("HAC", maxlags=1),
    lambda d: lm.PanelOLS.from_formula("y ~ z", panel(d)).fit(cov_type="kernel"),
]


@pytest.mark.parametrize("make", DEPENDENT)
def test_dependent_errors_warn(df, make):
    fitted = make(df)
    with pytest.warns(LotestWarning, match="independent rows") as caught:
        fit = from_model(fitted)
    assert fit.ftest("z").warnings == tuple(str(warning.message) for warning in caught)


def test_robust_errors_do_not_warn(df):
    assert not from_model(smf.ols("y ~ z", df).fit(cov_type="HC1")).ftest("z").warnings
