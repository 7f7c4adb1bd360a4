"""Effects, fitted values and residuals: against dense least squares and pyfixest."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lotest
from flip_oracle import solved_by
from lotest.simulate import Register
from panels import indicators, panel

FORMULA = "wage ~ x1 + x2 | worker + firm + year"
FACTORS = ("worker", "firm", "year")


@pytest.fixture(scope="module")
def data():
    """Three islands with text labels and shuffled rows, a missing value and a singleton."""
    islands = [
        Register(size, size // 5, mobility=0.5, firm_sd=0.5)
        .draw(size)
        .assign(worker=lambda d, k=k: d.worker + 1000 * k, firm=lambda d, k=k: d.firm + 100 * k)
        for k, size in enumerate((60, 150, 30))
    ]
    frame = pd.concat(islands, ignore_index=True).sample(frac=1, random_state=0)
    frame = frame.assign(firm="f" + frame.firm.astype(str), wage=frame.wage + 10)
    frame["w"] = np.random.default_rng(0).lognormal(size=len(frame))
    frame.loc[5, "x1"], frame.loc[17, "worker"] = np.nan, -1
    return frame.set_axis([f"row {label}" for label in frame.index])


def used_rows(fit, data):
    return data.drop(data.index[fit.dropped_rows])


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_they_are_a_least_squares_solution_in_the_stated_normalisation(data, solver, weights):
    fit = solved_by(solver, lotest.ols(FORMULA, data, weights=weights))
    used = used_rows(fit, data)
    w = used.w if weights else 1 + 0 * used.w
    X = np.column_stack([used[["x1", "x2"]], *(indicators(used[name]) for name in FACTORS)])
    root = np.sqrt(w).to_numpy()
    beta = np.linalg.lstsq(X * root[:, None], used.wage * root, rcond=None)[0]
    expected = pd.Series(X @ beta, used.index).reindex(data.index)
    assert expected.isna().sum() >= 2
    pd.testing.assert_series_equal(fit.fitted, expected, check_names=False, atol=1e-9, rtol=0)
    np.testing.assert_allclose(fit.residuals, data.wage - expected, atol=1e-9)

    rows = {name: fit.effects(name).loc[used[name]].set_axis(used.index) for name in FACTORS}
    total = sum(each.effect for each in rows.values()) + used[["x1", "x2"]] @ beta[:2]
    np.testing.assert_allclose(total, X @ beta, atol=1e-8)
    for name in ("firm", "year"):
        assert abs((w * rows[name].effect).groupby(rows[name].component).sum()).max() < 1e-7
    assert rows["worker"].component.equals(rows["firm"].component)
    island = rows["firm"].component.groupby(used.worker // 1000).agg(lambda c: c.mode()[0])
    assert island.tolist() == [1, 0, 2]
    assert fit.effects("firm").nobs.to_dict() == used.firm.value_counts().to_dict()


@pytest.mark.parametrize("weights", [None, "w"])
def test_differences_within_a_component_are_pyfixests(data, weights):
    pyfixest = pytest.importorskip("pyfixest")
    fit = lotest.ols(FORMULA, data, weights=weights)
    theirs = pyfixest.feols(FORMULA, used_rows(fit, data), weights=weights)
    found = theirs.fixef(atol=1e-12, btol=1e-12)
    ours = fit.effects("firm")
    if isinstance(found, dict):
        found = pd.Series(found["C(firm)"])
    else:
        found = found[found.variable == "firm"].set_index("level").coefficient
    gaps = ours.effect - found.reindex(ours.index).fillna(0)
    assert ours.effect.std() > 0.3
    assert gaps.groupby(ours.component).std().max() < 1e-5


def test_teachers_are_compared_within_their_school():
    data = panel().assign(school=lambda d: d.worker // 4)
    fit = lotest.ols("y ~ 1 | school + worker", data)
    means = data.groupby("worker").y.mean()
    np.testing.assert_allclose(fit.effects("school").effect, data.groupby("school").y.mean())
    teachers = fit.effects("worker")
    np.testing.assert_allclose(
        teachers.effect, means - means.groupby(means.index // 4).transform("mean")
    )
    assert teachers.component.tolist() == (means.index // 4).tolist()


def test_crossed_factors_and_tables_without_an_index():
    data = panel()
    fit = lotest.ols("y ~ 1 | firm^region", pl.from_pandas(data))
    means = data.groupby(["firm", "region"]).y.mean()
    assert fit.effects("firm^region").effect.to_dict() == pytest.approx(means.to_dict())
    assert fit.residuals.index.equals(data.index)


def test_effects_that_other_terms_confound_warn():
    fit = lotest.ols("y ~ x1 + rank | worker + firm", panel().assign(rank=lambda d: d.firm**2))
    with pytest.warns(lotest.LotestWarning, match="effects of firm are collinear"):
        fit.effects("firm")
    assert len(fit.effects("worker")) == 16


@pytest.mark.parametrize(
    ("name", "message"),
    [("frim", "did you mean 'firm'"), ("x1", "no factor 'x1'"), ("year", "reference level")],
)
def test_refusals(name, message):
    with pytest.raises(lotest.InputError, match=message):
        lotest.ols("y ~ x1 + C(year) | firm", panel()).effects(name)
