"""Above 2,000 restrictions: F-bar from the leading eigenvalues, or equal weights."""

import numpy as np
import pytest
from scipy import stats

import lotest

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def critical_values(weights, df):
    """Less the centre and over the spread, as the test uses them."""
    quantiles = lotest.fbar(weights, df).isf([0.05, 1e-3, 1e-6])
    return (quantiles - 1) / np.sqrt(2 * weights @ weights + 2 / df)


def groups(scales, size, seed=0):
    rng, group = np.random.default_rng(seed), np.arange(size * len(scales)) // size
    x, noise = rng.normal(size=(2, len(group)))
    return {"y": scales[group] * noise, "x": x, "g": group, "school": group // 6}


def test_a_few_groups_carry_the_variance():
    rng, group = np.random.default_rng(272), np.arange(42_000) // 20
    y = rng.lognormal(0, 1, 2100)[group] * rng.normal(size=42_000)
    fit = lotest.ols("y ~ 1 | g", {"y": y, "g": group})
    scores = stats.norm.isf([fit.ftest("g").pvalue, fit.ftest("g", critical="fbar").pvalue])
    assert scores[0] == pytest.approx(scores[1], rel=0.01)


SCALES = {
    "log-normal": np.random.default_rng(0).lognormal(0, 0.8, 2430),
    "one large": np.r_[6, np.ones(2429)],
    "many large": np.where(np.arange(2430) % 40 == 0, 5.0, 1),
}


@pytest.mark.parametrize("formula", ["y ~ 1 | g", "y ~ 1 | school + g", "y ~ x | g"])
@pytest.mark.parametrize("scales", SCALES)
def test_the_leading_eigenvalues_give_the_tail_of_them_all(scales, formula):
    fit = lotest.ols(formula, groups(SCALES[scales], 6))
    found, exact = (fit.ftest("g", critical=own, rtol=0.2) for own in ("auto", "fbar"))
    assert (found.critical, "Lanczos" in found.plan, "Lanczos" in exact.plan) == ("fbar", 1, 0)
    assert len(found.fbar_weights) == found.df_num
    assert critical_values(found.fbar_weights, found.df_denom) == pytest.approx(
        critical_values(exact.fbar_weights, exact.df_denom), rel=0.02
    )


@pytest.mark.parametrize("count", [8, 16, 17, 25, 100])
def test_tied_eigenvalues_keep_their_number(count):
    y = np.zeros((2100, 10))
    y[:count, 0] = 1
    result = lotest.ols("y ~ 1 | g", {"y": y.ravel(), "g": np.arange(21_000) // 10}).ftest("g")
    assert "Lanczos" in result.plan
    assert result.fbar_weights[: count - 1] == pytest.approx(1 / count, rel=0.02)
    assert result.fbar_weights[count:].sum() < 1e-9


@pytest.mark.parametrize("critical", ["auto", "fbar"])
def test_no_size_needs_all_the_eigenvalues(critical):
    data = groups(np.random.default_rng(1).lognormal(0, 1, 60_000), 4)
    result = lotest.ols("y ~ 1 | g", data).ftest("g", critical=critical)
    variances = data["y"].reshape(-1, 4).var(axis=1)  # which interlace with the eigenvalues
    assert critical_values(result.fbar_weights, 180_000) == pytest.approx(
        critical_values(variances / variances.sum(), 180_000), rel=0.02
    )


@pytest.mark.parametrize("formula", ["y ~ 1 | g", "y ~ x | g"])
def test_equal_weights_stay_where_they_are_accurate(formula):
    fit = lotest.ols(formula, groups(np.ones(2100), 6))
    assert fit.ftest("g").to_dict() == fit.ftest("g", critical="simplified").to_dict()
