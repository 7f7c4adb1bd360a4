"""The leave-out test's warning that a few rows carry it."""

import re

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest.simulate import Continuous, Mixed

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def heavy(result):
    return next((own for own in result.warnings if own.startswith("few rows carry")), "")


def named(result):
    return set(re.findall(r"row (\w+) \(\d+%\)", heavy(result)))


def groups(sizes, seed=0):
    group = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"y": np.random.default_rng(seed).normal(size=len(group)), "g": group})


@pytest.mark.parametrize("seed", range(10))
def test_four_treated_rows(seed):
    X = np.column_stack([np.ones(200), np.arange(200) < 4])
    with pytest.warns(lotest.FewClustersWarning, match="few rows carry the test"):
        result = lotest.ftest(np.random.default_rng(seed).normal(size=200), X, columns=[1])
    leverages = (X[:, 1] - 0.02) ** 2
    assert f"effectively {leverages.sum() ** 2 / (leverages @ leverages):.1f} of 200" in heavy(
        result
    )
    assert named(result) == set("0123")


@pytest.mark.parametrize("formula", ["y ~ 1 | g", "y ~ g"])
def test_heavy_rows_far_apart_in_a_long_sample(formula):
    n, treated = 30_000, [5, 9_000, 20_000, 29_999]
    data = groups([n])
    data.loc[treated, "g"] = 1
    result = lotest.ols(formula, data).ftest("g")
    leverages = (data["g"] - 4 / n) ** 2
    effective = leverages.sum() ** 2 / (leverages @ leverages)
    assert f"effectively {round(effective, 1):g} of {n}" in heavy(result)
    assert named(result) == set(map(str, treated))


@pytest.mark.parametrize("formula", ["y ~ 1 | g", "y ~ g", "y ~ x + C(g)"])
def test_rows_are_named_by_the_callers_labels(formula):
    data = groups([196, 4]).assign(x=np.arange(200) % 7).rename(index=lambda at: f"r{at}")
    data.loc["r5", "y"] = np.nan
    assert named(lotest.ols(formula, data).ftest("g")) == {"r196", "r197", "r198", "r199"}
    plain = {name: column.to_numpy() for name, column in data.items()}
    assert named(lotest.ols(formula, plain).ftest("g")) == {"196", "197", "198", "199"}


def test_arrays_with_an_index_are_too():
    data = groups([196, 4]).assign(one=1).rename(index=lambda at: 1000 + at)
    result = lotest.ftest(data.y, data[["one", "g"]], columns=[1])
    assert named(result) == {"1196", "1197", "1198", "1199"}


@pytest.mark.parametrize(
    ("sizes", "warns"),
    [([190, 10], True), ([180, 20], False), ([150, *[4] * 5], True), ([4] * 6, False)],
)
def test_small_groups_warn_only_beside_many_more_residuals(sizes, warns):
    assert bool(heavy(lotest.ols("y ~ 1 | g", groups(sizes)).ftest("g"))) == warns


@pytest.mark.parametrize("errors", [[9, -7, 6, -8], [8, 8.5, 7.5, 9]], ids=["apart", "together"])
@pytest.mark.parametrize("formula", ["y ~ 1 | g", "y ~ x | g"])
def test_a_small_group_with_large_errors(formula, errors):
    data = groups([4, *[20] * 10]).assign(x=np.arange(204) % 3)
    assert not heavy(lotest.ols(formula, data).ftest("g"))
    data.loc[:3, "y"] = errors
    result = lotest.ols(formula, data).ftest("g")
    assert "by their large residuals" in heavy(result)
    assert named(result) >= set("0123")


@pytest.mark.parametrize(
    "design", [Continuous(80), Continuous(80, m=32, r=24), Continuous(160), Mixed(80)], ids=str
)
def test_the_papers_designs_seldom_warn(design):
    assert sum(bool(heavy(lotest.ftest(*design.draw(seed)))) for seed in range(40)) <= 2


def test_rows_of_other_libraries_fits_go_by_label_or_say_that_they_do_not():
    import pyfixest
    import statsmodels.api as sm

    data = groups([196, 4]).assign(one=1).rename(index=lambda at: 1000 + at)
    data.loc[1003, "y"] = np.nan
    fitted = sm.OLS(data.y, data[["one", "g"]], missing="drop").fit()
    assert named(lotest.from_model(fitted).ftest("g")) == {"1196", "1197", "1198", "1199"}
    warning = heavy(lotest.from_model(pyfixest.feols("y ~ g", data)).ftest("g"))
    assert re.findall(r"the row at position (\d+)", warning) == ["196", "197", "198", "199"]


def test_a_cluster_that_is_called_row_is_no_row():
    data = groups([8] * 5).assign(row=lambda own: 1000 * own.g, x=np.arange(40) % 7)
    arrays = lotest.ftest(data.y, data[["x"]], columns=[0], cluster=data.row)
    for result in (arrays, lotest.ols("y ~ x", data).ftest("x", cluster="row")):
        assert re.search(r"row [1-4]000 \(", result.warnings[0])
