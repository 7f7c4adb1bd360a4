"""All results of a fit describe the same rows, and keep their digits under a large mean."""

import numpy as np
import pandas as pd
import pytest

import lotest
from lotest._inference import fit as fitting
from lotest.simulate import Register
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


@pytest.mark.parametrize("cluster", ["team", "team^year", "year + team", "labels"])
def test_rows_without_a_cluster_leave_every_result(cluster):
    data = panel(30).sample(frac=1, random_state=0)
    data["team"] = (data.worker // 2).where((data.index % 7 > 0) & (data.region != "east"))
    rows = data.dropna()
    fit, expected = (
        lotest.ols("y ~ x1 + region | firm", d, cluster=d.team if cluster == "labels" else cluster)
        for d in (data, rows)
    )
    assert (fit.nobs, fit.df_resid, fit.names) == (len(rows), expected.df_resid, expected.names)
    assert fit.dropped_rows.tolist() == np.flatnonzero(data.team.isna()).tolist()
    pd.testing.assert_series_equal(fit.residuals.dropna(), expected.residuals)
    pd.testing.assert_frame_equal(fit.effects("firm"), expected.effects("firm"))
    pd.testing.assert_frame_equal(fit.coefficients(), expected.coefficients())
    assert fit.ftest("x1", cluster=False).dropped_missing == len(data) - len(rows)


@pytest.mark.parametrize(
    "right", ["x1 | worker + firm", "x1 | year + worker + firm", "x1 + C(worker) | year + firm"]
)
def test_a_large_mean_costs_no_digits(right):
    data = Register(workers=20_000, firms=4000, firm_sd=0.2).draw(0)
    high = data.assign(wage=data.wage + 1e9)
    low = high.assign(wage=high.wage - 1e9)  # which holds the same digits
    found, expected = (lotest.ols(f"wage ~ {right}", d, cluster="worker") for d in (high, low))
    gaps = found.effects("firm").query("component == 0").effect - expected.effects("firm").effect
    assert gaps.max() - gaps.min() < 1e-6
    assert gaps.abs().max() < 1e-5 or "C(" in right
    slopes = (fit.coefficients("x1", kind="CR1").estimate["x1"] for fit in (found, expected))
    assert next(slopes) == pytest.approx(next(slopes), abs=1e-10)


def test_a_large_mean_goes_to_the_intercept():
    data = panel().assign(y=lambda own: own.y.round(3))
    low, high = (
        lotest.ols("y ~ x1 + C(firm)", data.assign(y=data.y + shift)).coefficients().estimate
        for shift in (0, 1e9)
    )
    np.testing.assert_allclose(high - low, [1e9, *[0] * 5], atol=1e-5, rtol=0)


def test_slopes_have_effects_on_a_sample_whose_columns_were_let_go(monkeypatch):
    expected = lotest.ols("y ~ 1 | firm[x1]", panel()).effects("firm[[x1]]")
    monkeypatch.setattr(fitting, "LARGE_SAMPLE", 1)
    found = lotest.ols("y ~ 1 | firm[x1]", panel()).effects("firm[[x1]]")
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("rows_each", [1, 2])
def test_firms_that_are_dropped_do_not_swap_the_factors_roles(rows_each):
    core = lotest.simulate.Panel(100, 8, mobility=0.4, firm_sd=0.3).draw(0)
    firms = np.repeat(np.arange(150), rows_each)
    temps = pd.DataFrame({"worker": 500 + firms // 10, "firm": 500 + firms})
    data = pd.concat([core, temps.assign(wage=np.sin(np.arange(len(temps))))], ignore_index=True)
    found, expected = (
        lotest.ols("wage ~ 1 | worker + firm", rows).decompose("worker", "firm").table
        for rows in (data, core)
    )
    pd.testing.assert_frame_equal(found, expected)
