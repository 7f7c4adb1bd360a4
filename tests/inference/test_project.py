"""Regressions on effects, against dense algebra."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import command
from lotest.simulate import Panel, Register
from panels import indicators

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")
MODEL = "wage ~ x1 | worker + firm + year"


def market(seed=0, shape=(150, 12), mobility=0.3):
    data = Panel(*shape, periods=4, mobility=mobility, firm_sd=0.5, job_sd=0.5).draw(seed)
    rng = np.random.default_rng(seed)
    return data.assign(
        size=rng.normal(size=shape[1])[data.firm] + 0.3 * rng.normal(size=len(data)),
        industry=np.array(list("abc"))[data.firm % 3],
        w=rng.uniform(0.5, 2, len(data)),
    )


def dense(data, fit, table, Z, weights=None, over="rows", sets=None, slopes=None):
    """The estimates, and their CR2 and leave-out errors, from the effects of a pseudo-inverse."""
    is_fitted = ~np.isin(np.arange(len(data)), fit.dropped_rows)
    is_used = ~np.isin(np.arange(len(data)), table.attrs["dropped_rows"])[is_fitted]
    data, Z = data[is_fitted], np.asarray(Z, float)[is_fitted][is_used]
    w = np.ones(len(data)) if weights is None else data[weights].to_numpy()
    D = indicators(data.firm)
    own = [] if slopes is None else [D * data[[slopes]].to_numpy()]
    X = np.column_stack([*own, D, indicators(data.worker), indicators(data.year), data.x1])
    X, y = X * np.sqrt(w)[:, None], data.wage.to_numpy() * np.sqrt(w)
    H = np.linalg.pinv(X)
    levels, v = D[is_used], w[is_used]
    Z = np.column_stack(
        [Z, indicators(np.zeros(len(Z)) if sets is None else sets[is_fitted][is_used])]
    )
    if over == "levels":
        means = (levels * v[:, None]).T[levels.any(0)]
        means /= means.sum(1, keepdims=True)
        Z, levels, v = means @ Z, means @ levels, np.ones(len(means))
    h = (np.linalg.pinv(Z * np.sqrt(v)[:, None]) * np.sqrt(v)) @ levels @ H[: D.shape[1]]
    h, M = h[: len(table)], np.eye(len(y)) - X @ H
    e, scores = M @ y, []
    for rows in data.groupby("worker").indices.values():
        values, vectors = np.linalg.eigh(M[np.ix_(rows, rows)])
        assert np.abs(h[:, rows] @ vectors[:, values < 1e-9]).max(initial=0) < 1e-9  # nothing hides
        vectors, values = vectors[:, values > 1e-9], values[values > 1e-9]
        scores.append(h[:, rows] @ vectors @ (vectors.T @ e[rows] / np.sqrt(values)))
    centred = y - np.sqrt(w) * (np.sqrt(w) @ y) / w.sum()
    return h @ y, np.linalg.norm(scores, axis=0), np.sqrt(h**2 @ (centred * e / np.diag(M)))


@pytest.mark.parametrize("over", ["rows", "levels"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_estimates_and_errors_equal_dense_algebra(over, weights):
    data = market()
    fit = lotest.ols(MODEL, data, weights=weights, cluster="worker")
    table = fit.project("firm", on="C(industry) + size", over=over)
    assert list(table.index) == ["C(industry)[T.b]", "C(industry)[T.c]", "size"]
    assert list(table) == list(fit.coefficients())
    Z = np.column_stack([indicators(data.industry)[:, 1:], data["size"]])
    estimates, clustered, leave_out = dense(data, fit, table, Z, weights, over)
    assert table.estimate.to_numpy() == pytest.approx(estimates, rel=1e-8)
    assert table.stderr.to_numpy() == pytest.approx(clustered, rel=1e-7)
    plain = fit.project("firm", on=["C(industry)", "size"], over=over, cluster=False)
    assert plain.stderr.to_numpy() == pytest.approx(leave_out, rel=1e-7)
    assert (table.attrs["kind"], plain.attrs["kind"]) == ("CR2", "leave-out")


def test_slopes_are_projected_too():
    data = market(1)
    fit = lotest.ols("wage ~ x1 | worker + firm[x2] + year", data, cluster="worker")
    table = fit.project("firm[[x2]]", on="size")
    estimates, errors, _ = dense(data, fit, table, data[["size"]], slopes="x2")
    assert [*table.estimate, *table.stderr] == pytest.approx([*estimates, *errors], rel=1e-7)
    shared = lotest.ols("wage ~ x1 + x2 | worker + firm[x2] + year", data, cluster="worker")
    pd.testing.assert_frame_equal(shared.project("firm[[x2]]", on="size"), table, rtol=1e-6)


def test_effects_are_compared_within_connected_sets():
    first, second = market(2), market(3)
    second = second.assign(
        worker=second.worker + 1000, firm=second.firm + 100, size=second["size"] + 5
    )
    data = pd.concat([first, second.assign(wage=second.wage + 7)], ignore_index=True)
    fit = lotest.ols(MODEL, data, cluster="worker")
    table = fit.project("firm", on="size")
    estimates, errors, _ = dense(data, fit, table, data[["size"]], sets=data.firm.to_numpy() // 100)
    assert table.attrs["components"] == 2
    assert [*table.estimate, *table.stderr] == pytest.approx([*estimates, *errors], rel=1e-7)


@pytest.mark.parametrize("drop", ["leverage", "singletons"])
def test_firms_whose_noise_no_residual_shows_are_left_out_and_reported(drop):
    data = Register(250, 60, periods=4, firm_sd=0.2).draw(0)
    data["size"] = np.log(data.groupby("firm").firm.transform("size"))
    data.loc[:3, "size"] = np.nan
    fit = lotest.ols(MODEL, data, cluster="worker", drop=drop)
    with pytest.warns(lotest.DataWarning, match="once a cluster is left out") as caught:
        table = fit.project("firm", on="size")
    assert any("4 rows in which one of its columns is missing" in str(w.message) for w in caught)
    used = data.drop(list(table.attrs["dropped_rows"]))
    assert (table.attrs["nobs"], table.attrs["levels"]) == (len(used), used.firm.nunique())
    assert table.attrs["levels"] < (fit.effects("firm").component == 0).sum()
    estimates, errors, _ = dense(data, fit, table, data[["size"]])
    assert [*table.estimate, *table.stderr] == pytest.approx([*estimates, *errors], rel=1e-7)


def test_rows_that_the_fit_dropped_do_not_shift_the_columns():
    data = market().sample(frac=1, random_state=0)
    data.loc[data.index[::7], "wage"] = np.nan
    data.loc[data.index[::11], "size"] = np.nan
    whole = lotest.ols(MODEL, data, cluster="worker").project("firm", on="size")
    fewer = lotest.ols(MODEL, data[data.wage.notna()], cluster="worker").project("firm", on="size")
    pd.testing.assert_frame_equal(whole, fewer)
    assert whole.attrs["nobs"] == fewer.attrs["nobs"] < data.dropna().shape[0] + 1


def test_without_clusters_a_panel_warns_unless_that_is_accepted():
    fit = lotest.ols(MODEL, market())
    with pytest.warns(lotest.LotestWarning, match="independent rows.*cluster by worker"):
        fit.project("firm", on="size")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.project("firm", on="size", cluster=False)


def test_a_large_mean_costs_no_digits():
    fit = lotest.ols(MODEL, market().assign(year_of=lambda d: d.firm + 2.0**40), cluster="worker")
    shifted, plain = (fit.project("firm", on=on) for on in ("year_of", "I(1.0 * firm)"))
    assert shifted.stderr.iloc[0] == pytest.approx(plain.stderr.iloc[0], rel=1e-10)


def test_collinear_columns_have_no_estimate():
    fit = lotest.ols(MODEL, market(), cluster="worker")
    with pytest.warns(lotest.DataWarning, match="no estimate, being collinear"):
        table = fit.project("firm", on="size + I(2 * size) + x3")
    assert list(table.estimate.isna()) == [True, True, False]
    assert table.estimate["x3"] == pytest.approx(fit.project("firm", "size + x3").estimate["x3"])


def test_tables_are_joined_pickled_and_saved(tmp_path):
    fit = lotest.ols(MODEL, Register(250, 60).draw(0), cluster="worker")
    table = fit.project("firm", on="x2")
    assert len(pd.concat([table, table.round(2)])) == 2
    assert pickle.loads(pickle.dumps(table)).attrs == table.attrs
    assert b"lotest" not in pickle.dumps(table)
    table.to_parquet(tmp_path / "table.parquet")


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        ("firm", {"on": "sise"}, "on: .*no column 'sise'.*'size'"),
        ("firm", {"on": "size + one"}, "one is constant among the levels of firm"),
        ("firm", {"on": "nothing"}, "nothing is missing in"),
        ("firm", {"on": "0 + C(industry)"}, "intercepts of their own"),
        ("firm", {"on": "1"}, "only a constant"),
        ("firm", {"on": ""}, "on is empty"),
        ("firm", {"on": "wage ~ size"}, "terms alone"),
        ("firm", {"on": "size | year"}, "terms alone"),
        ("firm", {"on": np.ones(600)}, "must name columns"),
        ("firm", {"on": "size", "over": "firms"}, "over"),
        ("firm", {"on": "size", "cluster": "firm"}, "each lies in one cluster"),
        ("worker", {"on": "size"}, "each lies in one cluster"),
        ("frim", {"on": "size"}, "no factor 'frim'"),
    ],
)
def test_bad_requests_name_the_cause(factor, options, message):
    fit = lotest.ols(MODEL, market().assign(one=0.1, nothing=np.nan), cluster="worker")
    with pytest.raises(lotest.InputError, match=message):
        fit.project(factor, **options)


def test_the_shell_gives_the_same_table(tmp_path):
    data, path = market(), tmp_path / "data.csv"
    data.to_csv(path, index=False)
    arguments = (
        MODEL,
        "firm",
        "--on",
        "size + C(industry)",
        "--cluster",
        "worker",
        "--over",
        "levels",
    )
    rows = json.loads(command(path, "project", *arguments, "--json").stdout)
    table = lotest.ols(MODEL, data, cluster="worker").project(
        "firm", "size + C(industry)", over="levels"
    )
    assert {row["term"]: row["stderr"] for row in rows} == pytest.approx(table.stderr.to_dict())
    assert "Levels of firm  12" in command(path, "project", *arguments).stdout
    assert "--on: " in command(path, "project", MODEL, "firm", "--on", "sise").stderr
