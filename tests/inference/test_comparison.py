"""Wald tests and the leave-out covariance, against their textbook formulas."""

import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lotest
from panels import contrasts, indicators, panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
DATA = panel()
UNEVEN = DATA.assign(y=DATA.y * np.where(DATA.worker < 4, 30, 1))
CONTROLS = DATA[["x1", "x2", "x3"]].to_numpy()
X = np.column_stack([CONTROLS, indicators(DATA.worker), contrasts(DATA.firm)])
UNIT = np.eye(X.shape[1])
FORMULAS = [
    "y ~ x1 + x2 + x3 | worker + firm",
    "y ~ x1 + x2 + x3 + C(firm) | worker",
    "y ~ x1 + x2 + x3 + C(firm) + C(worker)",
]
HYPOTHESES = {
    "firm": (UNIT[-4:], 0),
    "worker": (UNIT[4:19] - UNIT[3], 0),
    "x1 = x2, x3 = 0.5": (np.array([UNIT[0] - UNIT[1], UNIT[2]]), np.array([0, 0.5])),
}


def textbook(R, kind, weights=None, data=DATA):
    """R beta, its covariance, and the residual degrees of freedom."""
    root = np.sqrt(DATA[weights].to_numpy()) if weights else np.ones(len(DATA))
    A, y = X * root[:, None], data.y.to_numpy() * root
    solver = R @ np.linalg.pinv(A)
    M = np.eye(len(y)) - A @ np.linalg.pinv(A)
    e, df = M @ y, len(y) - X.shape[1]
    variances = {
        "F": lambda: np.full(len(y), e @ e / df),
        "W1": lambda: e**2 * len(y) / df,
        "WK": lambda: np.linalg.solve((M + np.linalg.pinv(solver) @ solver) ** 2, e**2),
        "WL": lambda: (y - root * (root @ y) / (root @ root)) * e / np.diag(M),
    }[kind]()
    return solver @ y, solver * variances @ solver.T, df


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("kind", ["F", "W1", "WK", "WL"])
@pytest.mark.parametrize("hypothesis", HYPOTHESES)
@pytest.mark.parametrize("formula", FORMULAS)
def test_wald_matches_the_textbook(formula, hypothesis, kind, weights):
    R, q = HYPOTHESES[hypothesis]
    estimate, covariance, df = textbook(R, kind, weights)
    wald = (estimate - q) @ np.linalg.solve(covariance, estimate - q)
    statistic, null = (
        (wald / len(R), stats.f(len(R), df)) if kind == "F" else (wald, stats.chi2(len(R)))
    )
    result = lotest.ols(formula, DATA, weights=weights).wald(hypothesis, kind)
    assert (result.statistic, result.pvalue) == pytest.approx((statistic, null.sf(statistic)), 1e-9)
    assert (result.df_num, result.df_denom, result.reject) == (len(R), df, result.pvalue < 0.05)
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert result.covariance == "positive definite"


@pytest.mark.parametrize("kind", ["WK", "WL"])
def test_an_indefinite_covariance_is_reported(kind):
    R, _ = HYPOTHESES["worker"]
    estimate, covariance, _ = textbook(R, kind, data=UNEVEN)
    assert np.linalg.eigvalsh(covariance).min() < 0
    with pytest.warns(lotest.LotestWarning, match="indefinite"):
        result = lotest.ols(FORMULAS[0], UNEVEN).wald("worker", kind)
    assert result.statistic == pytest.approx(estimate @ np.linalg.solve(covariance, estimate), 1e-9)
    assert "indefinite" in result.summary()


@pytest.mark.parametrize(
    ("formula", "hypothesis", "kind"),
    [("y ~ 1 | g", "g", "W1"), ("y ~ 1 | g", "g", "WL"), ("y ~ x | pair", "x", "WK")],
)
def test_a_singular_covariance_gives_no_statistic(formula, hypothesis, kind):
    """Two groups have no residuals, and M o M has equal rows for a pair."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(24) // 4, "pair": np.arange(24) // 2})
    data["x"] = rng.normal(size=24)
    data["y"] = np.where(data.g < 2, data.g, rng.normal(size=24))
    with pytest.warns(lotest.LotestWarning, match="singular"):
        result = lotest.ols(formula, data).wald(hypothesis, kind)
    assert (result.statistic, result.pvalue, result.reject) == (None, None, False)
    assert json.loads(json.dumps(result.to_dict()))["covariance"] == "singular"
    assert "not rejected" not in result.summary()


def test_compare_holds_all_five_tests():
    fit = lotest.ols(FORMULAS[0], UNEVEN)
    table = fit.compare("worker", alpha=0.2)
    each = [fit.ftest("worker", alpha=0.2)]
    each += [fit.wald("worker", kind, alpha=0.2) for kind in table.index[1:]]
    assert list(table.index) == ["LO", "F", "W1", "WK", "WL"]
    for column in ("statistic", "pvalue", "reject"):
        assert list(table[column]) == [getattr(result, column) for result in each]
    assert table.pvalue["F"] == pytest.approx(each[0].classical_pvalue, rel=1e-12)
    assert "many restrictions" in table.valid_with["LO"]
    assert "indefinite" in table.note["WK"]


def test_compare_goes_on_past_a_test_that_is_too_large():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=12_001), "g": rng.integers(5, size=12_001)})
    table = lotest.ols("y ~ 1 | g", data).compare("g")
    assert list(table.index[table.pvalue.isna()]) == ["WK"]
    assert "12000 rows" in table.note["WK"]


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_covariance_matches_the_textbook(formula, weights):
    fit = lotest.ols(formula, DATA, weights=weights)
    firm = [name for name in fit.names if "firm" in name]
    which = ["x1", re.compile("x[23]"), "x1 - 2 * x3", f"{firm[-1]} - {firm[-2]}"]
    R = np.vstack([UNIT[:3], UNIT[0] - 2 * UNIT[2], UNIT[-1] - UNIT[-2]])
    estimate, covariance, _ = textbook(R, "WL", weights)
    np.testing.assert_allclose(fit.vcov(which), covariance, rtol=1e-9)
    table = fit.coefficients(which)
    assert list(table.index) == ["x1", "x2", "x3", *which[2:]]
    np.testing.assert_allclose(table.estimate, estimate, rtol=1e-9)
    z = estimate / np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(table.pvalue, 2 * stats.norm.sf(abs(z)), rtol=1e-9)


def test_defaults_leave_out_fixed_effects_and_a_matrix_gives_contrasts():
    fit = lotest.ols(FORMULAS[0], DATA)
    covariance = fit.vcov()
    assert list(covariance.index) == list(covariance.columns) == ["x1", "x2", "x3"]
    assert fit.vcov("x1, x2, x3").equals(covariance)
    R = np.array([[1, -1, 0], [0, 2, 1]])
    for given in (R, R.tolist()):
        np.testing.assert_allclose(fit.vcov(given), R @ covariance.to_numpy() @ R.T, rtol=1e-12)
    assert lotest.ols("y ~ 1 | firm", DATA).vcov().shape == (0, 0)


def test_the_covariance_is_exactly_unbiased():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=7), "g": [0, 0, 0, 1, 1, 1, 1]})
    sigma = rng.uniform(0.5, 2, 7)
    fits = [
        lotest.ols("y ~ x | g", data.assign(y=3 + data.x + data.g + sigma * signs))
        for signs in product([-1, 1], repeat=7)
    ]
    estimates = [fit.coefficients().estimate["x"] for fit in fits]
    variances = [fit.vcov(demean=False).x["x"] for fit in fits]
    assert np.mean(variances) == pytest.approx(np.var(estimates), rel=1e-12)


def test_a_negative_variance_is_flagged():
    # The rows with extreme x have residuals of the opposite sign to y less its mean.
    data = pd.DataFrame(
        {"x": [-3, -1, -1, 0, 0, 1, 1, 3], "y": [-2.5, -2, -1.5, 0, 0, 1.5, 2, 2.5]}
    )
    fit = lotest.ols("y ~ x", data)
    with pytest.warns(lotest.LotestWarning, match="x: a negative leave-out variance"):
        assert fit.vcov().x["x"] < 0
    with pytest.warns(lotest.LotestWarning, match="negative"):
        assert fit.coefficients().note["x"] == "negative variance"
    assert "negative variance" in fit.summary()
    assert "nan" not in fit.summary().lower()


def test_what_is_not_identified_is_flagged():
    fit = lotest.ols("y ~ x1 + level | worker", DATA.assign(level=DATA.worker**2.0))
    with pytest.warns(lotest.LotestWarning, match="level: no estimate"):
        table = fit.coefficients()
    assert list(table.note) == ["", "not identified"]
    alone = lotest.ols("y ~ x1 | worker", DATA).coefficients()
    assert table.stderr["x1"] == pytest.approx(alone.stderr["x1"], rel=1e-10)


def test_summary_shows_the_estimates_and_what_was_left_out():
    fit = lotest.ols(FORMULAS[0], DATA.assign(x2=DATA.x2.where(DATA.index > 1)))
    text = fit.summary()
    assert f"{fit.coefficients().stderr['x3']:.5g}" in text
    assert re.search("Not shown +worker, firm", text)
    assert "2 rows with missing values" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.wald("firm", "HC3"), "kind"),
        (lambda fit: fit.vcov("x11"), "x1"),
        (lambda fit: fit.vcov("x1 = x2"), "contrast"),
        (lambda fit: fit.vcov("x1 + 1"), "contrast"),
        (lambda fit: fit.vcov([[1, 2]]), "columns"),
        (lambda fit: fit.vcov([[1, 2, np.nan]]), "NaN"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(lotest.InputError, match=message):
        call(lotest.ols(FORMULAS[0], DATA))
