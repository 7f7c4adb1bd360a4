"""drop="singletons" keeps the rows of leverage one. The default says what dropping them cost."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import lotest
from checks import assert_same
from flip_oracle import solved_by
from lotest import _cli
from lotest.simulate import Register
from panels import matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::lotest.LotestWarning")

FORMULA = "wage ~ x1 | worker + firm"
EVENTS = "y ~ lead + lag | unit + year"


@pytest.fixture(scope="module")
def data():
    frame = Register(300, 150, periods=3, mobility=0.3, firm_sd=0.3).draw(1)
    return frame.sample(frac=0.8, random_state=0).reset_index(drop=True)


@pytest.fixture(scope="module")
def events():
    """One unit is treated, so each of its event dummies has a single row."""
    unit, year = np.indices((30, 6)).reshape(2, -1)
    y, x = np.random.default_rng(0).normal(size=(2, 180))
    frame = pd.DataFrame({"y": y, "x": x, "unit": unit, "year": year, "fixed": unit % 2})
    return frame.assign(lead=1 * ((unit == 0) & (year == 1)), lag=1 * ((unit == 0) & (year == 4)))


def without_singletons(frame, names):
    while True:
        alone = np.any([frame.groupby(name)[name].transform("size") == 1 for name in names], axis=0)
        if not alone.any():
            return frame
        frame = frame[~alone]


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(own.message) for own in caught]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_only_singletons_go(data, solver):
    fit = solved_by(solver, lotest.ols(FORMULA, data), "singletons")
    kept = without_singletons(data, ["worker", "firm"])
    assert fit.residuals.dropna().index.equals(kept.index)
    assert lotest.ols(FORMULA, data).nobs < fit.nobs < len(data)
    X = matrix_of(fit._model)[kept.index]
    beta = pd.Series(np.linalg.pinv(X) @ kept.wage, fit.names)
    assert fit.df_resid == len(kept) - np.linalg.matrix_rank(X)
    np.testing.assert_allclose(fit.fitted.dropna(), X @ beta, atol=1e-9)
    firms = fit.effects("firm").query("component == 0").effect
    assert np.ptp(firms.to_numpy() - beta[[f"firm[{level}]" for level in firms.index]]) < 1e-8
    assert len(firms) > len(lotest.ols(FORMULA, data).effects("firm").query("component == 0"))


def test_a_long_chain_of_singletons_is_followed_to_its_end():
    steps = np.r_[np.arange(100)[::-1], 100, 100, 100]
    chain = pd.DataFrame({"a": steps // 2, "b": (steps + 1) // 2, "y": np.sin(np.arange(103))})
    assert lotest.ols("y ~ 1 | a + b", chain, drop="singletons").nobs == 3


@pytest.mark.filterwarnings("ignore")
def test_rows_and_errors_are_pyfixests(data):
    pyfixest = pytest.importorskip("pyfixest", minversion="0.50")
    exactly = {"demeaner": pyfixest.MapDemeaner(fixef_tol=1e-13, fixef_maxiter=10**6)}
    theirs = pyfixest.feols(FORMULA, data, {"CRV1": "worker"}, **exactly)
    fit = lotest.ols(FORMULA, data, cluster="worker", drop="singletons")
    assert fit.nobs == theirs._N
    assert fit.coefficients(kind="CR1").stderr["x1"] == pytest.approx(theirs.se()["x1"], rel=1e-8)


@pytest.mark.parametrize("kind", ["CR1", "CR2", "CR3"])
def test_rows_that_missing_clusters_leave_alone_go_too(data, kind):
    gaps = data.assign(unit=data.worker.where(data.index % 4 > 0))
    ours, expected = (
        lotest.ols(FORMULA, rows, cluster="unit", drop="singletons").coefficients(kind=kind)
        for rows in (gaps, gaps.dropna())
    )
    pd.testing.assert_frame_equal(ours, expected, rtol=1e-8)
    assert ours.attrs["clusters"] == expected.attrs["clusters"]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_methods_that_cannot_use_them_drop_them_and_say_so(data, solver):
    plain = lotest.ols(FORMULA, data)
    default, wider = solved_by(solver, plain), solved_by(solver, plain, "singletons")
    assert_same(wider.ftest("firm"), default.ftest("firm"), 1e-7)
    for call in (
        lambda fit: fit.ftest("firm", cluster="worker"),
        lambda fit: fit.wald("x1", "WL"),
        lambda fit: fit.decompose("worker", "firm"),
    ):
        ours, expected = call(wider), call(default)
        assert ours.nobs == expected.nobs < wider.nobs
        assert np.array_equal(ours.dropped_rows, expected.dropped_rows)
        assert solver == "iterative" or str(ours) == str(expected)  # which draws probes
        assert "Dropped" in str(ours)
    ours, expected = (own.ftest("firm", cluster="worker") for own in (wider, default))
    assert ours.statistic == pytest.approx(expected.statistic, rel=1e-9)
    assert wider.wald("firm", "F").df_num > default.wald("firm", "F").df_num
    pd.testing.assert_frame_equal(
        wider.coefficients()[["estimate"]], default.coefficients()[["estimate"]], rtol=1e-8
    )


def test_effects_name_the_cause_of_a_split_set(data):
    [text] = messages(lambda: lotest.ols(FORMULA, data).effects("firm"))
    assert "leverage one" in text
    assert "split the connected sets of firm" in text
    assert 'drop="singletons"' in text
    assert messages(lambda: lotest.ols(FORMULA, data, drop="singletons").effects("firm")) == []
    with_years = lotest.ols(f"{FORMULA} + year", data)
    assert messages(lambda: with_years.effects("year")) == []


@pytest.mark.parametrize("cluster", [None, "unit"])
def test_an_event_study_with_one_treated_unit(events, cluster):
    default = lotest.ols(EVENTS, events, cluster=cluster)
    [text] = messages(default.coefficients)
    assert text.startswith("lead, lag: no estimate, because the rows")
    assert 'drop="singletons"' in text
    assert 'drop="singletons"' in " ".join(default.summary().split())
    assert "Collinear" not in default.summary()

    fit = lotest.ols(EVENTS, events, cluster=cluster, drop="singletons")
    table = fit.coefficients()
    expected = np.linalg.pinv(matrix_of(fit._model)) @ events.y
    np.testing.assert_allclose(table.estimate, expected[:2], rtol=1e-9)
    assert table.note.str.len().all()  # no residual shows the noise of their own rows
    assert table.stderr.isna().all() == (cluster is None)
    assert messages(fit.coefficients)


def test_other_estimates_keep_their_leave_out_errors(events):
    fit = lotest.ols(EVENTS.replace("~", "~ x +"), events, drop="singletons")
    table, dropped = fit.coefficients(), events.query("lead + lag == 0")
    assert table.note.tolist() == ["", "leverage one", "leverage one"]
    expected = lotest.ols("y ~ x | unit + year", dropped).coefficients(demean=False)
    assert fit.coefficients(demean=False).stderr["x"] == pytest.approx(expected.stderr["x"])


def test_leverage_is_not_blamed_for_collinearity(events):
    fit = lotest.ols(EVENTS.replace("~", "~ fixed +"), events)
    collinear, lost = messages(fit.coefficients)
    assert collinear.startswith("fixed: no estimate, being collinear")
    assert "singletons" not in collinear
    assert lost.startswith("lead, lag:")


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("cause", ["w", "x1"])
def test_a_row_that_is_merely_heavy_is_never_dropped_silently(data, cause, solver):
    row = without_singletons(data, ["worker", "firm"]).duplicated(["worker", "firm"]).idxmax()
    heavy = data.assign(w=1.0)
    heavy.loc[row, cause] = 1e10 if cause == "w" else 1e6
    plain = lotest.ols(FORMULA, heavy, weights="w")
    default, wider = solved_by(solver, plain), solved_by(solver, plain, "singletons")
    assert row in default.dropped_rows
    assert row not in wider.dropped_rows
    for call in (
        default.coefficients,
        lambda: default.effects("worker"),
        lambda: default.ftest("firm", cluster="worker"),
        lambda: wider.ftest("firm"),
        lambda: wider.wald("x1"),
        lambda: wider.decompose("worker", "firm"),
    ):
        assert sum(f"1 row(s), such as row {row}," in text for text in messages(call)) == 1
    assert not any("extreme weight" in text for text in messages(lotest.ols(FORMULA, data).vcov))


def test_the_flag(data, tmp_path, capsys):
    data.to_csv(path := tmp_path / "data.csv", index=False)
    assert _cli.main(["effects", str(path), FORMULA, "firm"]) == 0
    assert "--drop singletons" in capsys.readouterr().err
    assert _cli.main(["effects", str(path), FORMULA, "firm", "--drop", "singletons", "--json"]) == 0
    expected = lotest.ols(FORMULA, data, drop="singletons").effects("firm").effect
    printed = [row["effect"] for row in json.loads(capsys.readouterr().out)]
    np.testing.assert_allclose(printed, expected, atol=1e-9)


def test_another_word_is_refused(data):
    with pytest.raises(lotest.InputError, match=r"drop.*singletons"):
        lotest.ols(FORMULA, data, drop="none")
