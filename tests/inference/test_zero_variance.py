"""A standard error that the design hides is no result, or is flagged."""

import numpy as np
import pytest

import lotest
from panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")


def treated(units, periods):
    data = panel(units, periods)
    return data.assign(policy=1 * ((data.worker == 1) & (data.year > data.year.mean())))


@pytest.mark.parametrize("kind", ["CR1", "CR2", "CR3"])
def test_one_treated_cluster_against_one_other(kind):
    fit = lotest.ols("y ~ policy | worker + year", treated(2, 24), cluster="worker")
    with pytest.warns(lotest.FewClustersWarning, match="policy: no standard error"):
        row = fit.coefficients(kind=kind).loc["policy"]
    assert np.isfinite(row.estimate)
    assert row[["stderr", "z", "pvalue", "conf_low"]].isna().all()
    assert row.note == "zero variance"
    assert fit.vcov(kind=kind).isna().all(axis=None)
    assert fit.wald("policy", kind).pvalue is None


@pytest.mark.parametrize("cluster", ["firm", "firm + job", "job + firm"])
def test_dummies_of_the_clusters_themselves(cluster):
    data = panel().assign(job=lambda own: own.firm * 100 + own.worker)
    table = lotest.ols("y ~ C(firm)", data, cluster=cluster).coefficients(kind="CR1")
    assert (table.note == "zero variance").all()


@pytest.mark.parametrize("cluster", [False, "worker"])
def test_a_group_whose_outcome_never_varies(cluster):
    data = panel().assign(y=lambda own: (own.y > 1) * (own.firm > 0) + 1.0)
    table = lotest.ols("y ~ C(firm)", data).coefficients(cluster=cluster)
    assert table.pvalue.isna().tolist() == [True] + [False] * 4


def test_small_errors_are_not_taken_for_none():
    data = panel().assign(y=lambda own: own.y * np.where(own.firm > 0, 1, 1e-7))
    assert lotest.ols("y ~ C(firm)", data, cluster="worker").coefficients().stderr.notna().all()


def test_the_jackknife_flags_an_estimate_that_needs_one_cluster():
    fit = lotest.ols("y ~ policy + x1 | worker + year", treated(12, 8), cluster="worker")
    notes = fit.coefficients(kind="CR3").note
    assert (notes == "within clusters").tolist() == [True, False]
    assert "within single clusters" in fit.wald("policy", "CR3").warnings[-1]


@pytest.mark.parametrize("cluster", ["year + worker", "worker + year"])
def test_each_way_is_checked_for_few_clusters(cluster):
    fit = lotest.ols("y ~ x1 | worker + year", panel(60, 3), cluster=cluster)
    with pytest.warns(lotest.FewClustersWarning, match="heaviest are year 200") as caught:
        assert fit.coefficients().note["x1"] == "few clusters"
    assert "CR2" not in str(caught[0].message)


def test_a_variable_beside_its_own_slopes_is_said_to_be_one_levels():
    fit = lotest.ols("y ~ x1 + x2 | worker + year[x2]", panel(30), cluster="worker")
    with pytest.warns(lotest.LotestWarning, match="x2 is the slope at the reference level of year"):
        fit.coefficients("x2")
    assert "reference" not in fit.summary("x1")
